"""Which of the two readings a GRIB file gets."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ... import dates
from ...errors import Unavailable, Unusable
from ...geometry.crs import Crs
from ...remote.addresses import is_remote
from .. import ranges
from ..gdal import vsi
from ..gdal.location import MAX_COPY, Location
from ..source import GDAL_GRIB, Reading, Scan, run_order
from . import bands, framing
from .cubes import cubes
from .grids import UnknownGrid
from .records import Record, records_of

_HINT = (
    "Each message is a field, with GDAL's names and units. For time, level and member as axes, "
    "with cfgrib's names and units, add it with --cube."
)


def scan(path: str, crs: Crs | None, reading: Reading = Reading.AS_FITS) -> list[Scan]:
    with ranges.opened(path) as file:
        records = records_of(file, skims=is_remote(path))
    if not records:
        raise Unusable(framing.DAMAGED)
    scans = _scans(path, records, reading)
    if crs is None:
        return scans
    return [
        replace(each, raster=replace(each.raster, grid=replace(each.raster.grid, crs=crs)))
        for each in scans
    ]


def _scans(path: str, records: list[Record], reading: Reading) -> list[Scan]:
    first = records[0]
    is_left_to_gdal = isinstance(first.grid, UnknownGrid) and all(
        record.grid is first.grid for record in records
    )
    if reading == Reading.BANDS:
        found = bands.gdals_scan(path)
        is_right = is_left_to_gdal or bands.is_placed_rightly(found, records)
        return [(bands.with_addresses if is_right else bands.corrected)(found, records)]
    if reading == Reading.AS_FITS and _is_one_moment(records):
        with _if_gdal_can():
            found = bands.gdals_scan(path)
            if (is_left_to_gdal and found.raster.grid.crs) or bands.is_placed_rightly(
                found, records
            ):
                found = bands.with_addresses(found, records)
                order = run_order(dates.from_seconds(first.run), path)
                source = replace(found.source, dates=(dates.from_seconds(first.time),), order=order)
                return [replace(found, source=source, notes=(*found.notes, _HINT))]
    if is_left_to_gdal:
        with _if_gdal_can():
            grid = bands.gdals_scan(path).raster.grid
            records = [replace(record, grid=grid) for record in records] if grid.crs else records
    return cubes(path, records)


@contextmanager
def _if_gdal_can() -> Iterator[None]:
    try:
        yield
    except Unavailable:
        raise
    except Unusable:
        pass


def check_packed(found: Scan) -> Scan:
    """GDAL reads the GRIB in a zip or a .gz, so it must be such that GDAL loses nothing."""
    with (
        Location.of(found.source).reached() as name,
        vsi.open_file(name) or io.BytesIO() as packed,
        tempfile.NamedTemporaryFile(prefix="gridhouse-", suffix=".grib") as copy,
    ):
        copy.write(packed.read(MAX_COPY))
        copy.flush()
        plain = scan(copy.name, None)[0].source
    if plain.driver != GDAL_GRIB:
        raise Unusable("This GRIB file must be read as cubes, which needs it plain. Unpack it.")
    note = "Each message is a field, with GDAL's names and units. For cubes, unpack it."
    source = replace(found.source, dates=plain.dates)
    return replace(found, source=source, notes=(*found.notes, note))


def _is_one_moment(records: list[Record]) -> bool:
    """Of one time and one member."""
    members = {dict(record.numbers).get("number", 0) for record in records}
    return len({record.time for record in records}) == len(members) == 1
