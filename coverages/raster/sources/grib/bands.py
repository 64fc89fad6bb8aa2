"""Messages as GDAL has them: a field for each, with GDAL's names and units, and no axes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import Unusable
from ...geometry.grid import Grid
from ...model import Cells
from ...remote import objects
from ...remote.addresses import is_remote
from ..gdal import contents, remote
from ..gdal import dataset as gdal
from ..gdal.mounts import Mount
from ..source import ECCODES, Scan
from . import framing, grids
from .message import opened
from .records import Record

ALIGNED = 0.02  # of a cell: more than rounded coordinates explain
CELSIUS = -273.15


def gdals_scan(path: str) -> Scan:
    [found] = remote.scan(path, None, None) if is_remote(path) else contents.scan_file(path, None)
    return found


def with_addresses(found: Scan, records: list[Record]) -> Scan:
    """GDAL visits every message to open a file, so from a store it gets one message at a time."""
    source = found.source
    is_plain = not (source.overviews or found.raster.is_masked)
    if not (source.is_remote and is_plain and len(records) == len(source.bands)):
        return found
    messages = {str(band): {"": list(each.address)} for band, each in enumerate(records, 1)}
    return replace(found, source=replace(source, details={"messages": messages}))


def is_placed_rightly(found: Scan, records: list[Record]) -> bool:
    """Whether GDAL has its cells where ecCodes does, and the same values in them."""
    theirs, ours = found.raster.grid, records[0].grid
    if not (isinstance(ours, Grid) and ours.is_even and theirs.crs):
        return False
    is_one_grid = all(record.grid == ours for record in records)
    if not is_one_grid or ours.whole != theirs.whole or len(records) != len(found.raster.fields):
        return False
    cols, rows = grids.samples(theirs)
    places = np.array(grids.located(ours, *grids.centres(theirs, cols, rows)))
    if not (np.abs(places % 1 - 0.5) < ALIGNED).all():
        return False
    across, down = np.floor(places).astype(int)
    if min(across.min(), down.min()) < 0 or across.max() >= ours.width or down.max() >= ours.height:
        return False
    for band in {1, len(records)}:
        expected = _decoded(found, records[band - 1])[down, across]
        given = _through_gdal(found, band)[rows, cols]
        noise = 1e-5 * np.nanmax(np.abs(expected), initial=0)
        if not any(
            np.allclose(given, expected + shift, rtol=1e-5, atol=noise, equal_nan=True)
            for shift in (0, CELSIUS)
        ):
            return False
    return True


def corrected(found: Scan, records: list[Record]) -> Scan:
    """GDAL's fields on the first message's true grid, with cells that ecCodes decodes."""
    fields, first = found.raster.fields, records[0]
    for record in records:
        if isinstance(record.grid, Unusable):
            raise record.grid
    if len(records) != len(fields):
        raise Unusable("GDAL does not find all of its messages. Add it again with --cube.")
    assert isinstance(first.grid, Grid)
    grid, roll = _like(first.grid, found.raster.grid)
    details: dict[str, Any] = {"messages": {}, "shifts": {}, "elsewhere": {}, "roll": roll}
    notes = []
    for band, (field, record) in enumerate(zip(fields, records, strict=True), 1):
        details["messages"][str(band)] = {"": list(record.address)}
        if field.unit == "C" and dict(record.parameter.keys).get("units", "K") == "K":
            details["shifts"][str(band)] = CELSIUS if _is_shifted(found, band, record) else 0
        if record.grid != first.grid:
            details["elsewhere"][str(band)] = list(first.address)
            notes.append(
                f"{field.name} lies on another grid, and gives each cell its nearest value. "
                "To serve it untouched, add the file again with --cube."
            )
    marked = tuple(
        replace(field, nodata=np.nan)
        if field.nodata is None and str(band) in details["elsewhere"]
        else field
        for band, field in enumerate(fields, 1)
    )
    source = replace(
        found.source,
        driver=ECCODES,
        window=grid.whole,
        details=details,
        overviews=(),
        block=(grid.width, grid.height),
    )
    raster = replace(found.raster, grid=grid, fields=marked, overviews=(), is_masked=False)
    return replace(found, raster=raster, source=source, notes=(*found.notes, *notes))


def _like(grid: Grid, gdals: Grid) -> tuple[Grid, int]:
    """With GDAL's CRS and range of longitudes, and the columns that this moves round the globe."""
    if not (grid.crs and gdals.crs and gdals.crs.is_geographic):
        return grid, 0
    if grid.crs.method or gdals.crs.method:
        return grid, 0
    grid = replace(grid, crs=gdals.crs)
    if not grid.is_even:
        return grid, 0
    away, step = gdals.bounds.west - grid.bounds.west, grid.transform.a
    if grid.period != grid.width:
        return grid.shifted(round(away / 360) * 360), 0
    columns = int(np.floor(away / step + 0.5 + ALIGNED))
    return grid.shifted(columns * step), -columns


def _is_shifted(found: Scan, band: int, record: Record) -> bool:
    """GDAL turns most kelvins into degrees Celsius, and only calls some so."""
    given, expected = _through_gdal(found, band), _decoded(found, record)
    top, true_top = (np.nanmax(cells, initial=-1e9) for cells in (given, expected))
    return bool(abs(top - true_top - CELSIUS) < abs(top - true_top))


def _decoded(found: Scan, record: Record) -> Cells:
    with opened(framing.message_at(found.source.path, record.address)) as message:
        return message.cells()


def _through_gdal(found: Scan, band: int) -> Cells:
    with _reached(found.source.path) as name, gdal.inspect(name) as dataset:
        cells: Cells = dataset.read(band, masked=True).filled(np.nan)
    return cells


@contextmanager
def _reached(path: str) -> Iterator[str]:
    """A name for GDAL."""
    if is_remote(path):
        mount = Mount(path, {path: objects.stamp(path)})
        with mount.checked():
            yield mount.name
    else:
        yield path
