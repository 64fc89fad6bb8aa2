"""What GDAL says of a file."""

import codecs
import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pyproj.crs import is_wkt
from rasterio.enums import ColorInterp
from rasterio.io import DatasetReader

from ...errors import NeedsCrs, Unusable
from ...geometry.crs import Crs, identify
from ...geometry.grid import IMAGE, Grid, Transform
from ...model import Field, Raster, Size, nodata_value
from ...text import ncname, printable, unique
from ..names import WORLD_FILES
from ..notes import not_served
from ..source import Scan, Source
from . import dataset as gdal
from . import int64, mounts, text_grids, vsi
from .location import Location
from .meaning import with_meaning

_COLOURS = {"red", "green", "blue", "alpha", "cyan", "magenta", "yellow", "black", "nir", "swir"}
_WORLD_FILES = (".wld", ".tfw", ".tifw", ".jgw", ".pgw", ".j2w")
_NUMBER = re.compile(rb"[-+]?(\d+[.,]?\d*|[.,]\d+)([eEdD][-+]?\d+)?")
_BAD_WORLD_FILE = (
    "Its world file cannot be read. Save it as six numbers, one a line, without thousands marks."
)
_PLACEHOLDERS = ("undefined geographic srs", "undefined cartesian srs", "undefined srs")


def scan_raster(location: Location, name: str, crs: Crs | None) -> Scan:
    """`name` is the one by which the location has been reached."""
    with gdal.inspect(name, **location.options) as dataset:
        if not dataset.count:
            raise Unusable(
                "The file holds several rasters or none. Extract one with gdal_translate."
            )
        if any(dtype.startswith("complex") for dtype in dataset.dtypes):
            raise Unusable("Its cells are complex numbers. Split them into real bands first.")
        notes = (*text_grids.check(dataset), *_pages(dataset))
        grid = _grid(dataset, crs)
        _check_end(dataset)
        if dataset.count > 1 and not all(dataset.mask_flag_enums):
            raise Unusable(
                "Each band has a mask of its own, and a coverage has one. "
                "Split it with gdal_translate -b N -mask mask,N."
            )
        overviews = tuple(_overviews(dataset, location))
        has_palette = dataset.colorinterp[0] == ColorInterp.palette
        raster = Raster(
            grid,
            _fields(dataset),
            palette=tuple(dataset.colormap(1).values()) if has_palette else (),
            is_masked=gdal.has_mask(dataset),
            is_one_bit=dataset.tags(1, ns="IMAGE_STRUCTURE").get("NBITS") == "1",
            overviews=overviews,
        )
        source = Source(
            location.path,
            dataset.driver,
            grid.whole,
            tuple(dataset.indexes),
            sidecars=_sidecars(dataset, location),
            details=location.details,
            overviews=overviews,
            block=dataset.block_shapes[0][::-1],
        )
        return with_meaning(Scan(raster, source, notes=notes), dataset, location)


def _check_end(dataset: DatasetReader) -> None:
    """A file that was cut short fails at its last cell. A remote TIFF's table spares that fetch."""
    row, col, band = dataset.height - 1, dataset.width - 1, dataset.count
    if dataset.driver == "GTiff" and dataset.name.startswith(mounts.PREFIX):
        down, across = dataset.block_shapes[-1]
        keys = (f"BLOCK_{each}_{col // across}_{row // down}" for each in ("OFFSET", "SIZE"))
        start, length = (int(dataset.get_tag_item(key, "TIFF", bidx=band) or 0) for key in keys)
        if length and start + length <= (mounts.size(dataset.name) or 0):
            return
    dataset.read(band, window=((row, row + 1), (col, col + 1)))


def _sidecars(dataset: DatasetReader, location: Location) -> tuple[str, ...]:
    if location.entry:  # they are in the zip
        return ()
    if location.endings:
        return tuple(location.stem + ending for ending in location.endings[1:])
    files = [name for name in dataset.files if name != location.path]
    if dataset.driver == "AIG":  # GDAL reads these without listing them
        files += filter(os.path.lexists, (f"{location.path}.clr", f"{location.path}.CLR"))
    return tuple(files)


def _pages(dataset: DatasetReader) -> tuple[str, ...]:
    count = sum(key.endswith("_NAME") for key in dataset.tags(ns="SUBDATASETS"))
    if dataset.driver != "GTiff" or count < 2:
        return ()
    cure = "Only a TIFF's first is; extract the others with gdal_translate -sds."
    return tuple(not_served(("page", "pages"), [str(page + 1) for page in range(1, count)], cure))


def _overviews(dataset: DatasetReader, location: Location) -> Iterator[Size]:
    """Their sizes, for as long as they keep the file's mask."""
    for level in range(len(dataset.overviews(1))):
        with gdal.inspect(dataset.name, overview_level=level, **location.options) as overview:
            if gdal.has_mask(dataset) and not gdal.has_mask(overview):
                return
            yield overview.width, overview.height


def _grid(dataset: DatasetReader, crs: Crs | None) -> Grid:
    transform = Transform(*(value + 0.0 for value in dataset.transform[:6]))
    stem = os.path.splitext(dataset.name)[0]
    if dataset.transform.is_identity:
        if dataset.gcps[0] or dataset.rpcs:
            raise Unusable(
                "It is placed by control points, not on a grid. Rectify it with gdalwarp."
            )
        if any(_sidecar(stem, suffix) is not None for suffix in _WORLD_FILES):
            raise Unusable(_BAD_WORLD_FILE)
        if crs:
            raise Unusable(
                "It has no geotransform for the CRS to apply to. Add a world file, or give no CRS."
            )
        return Grid(dataset.width, dataset.height, IMAGE, None)
    if not all(map(math.isfinite, transform)) or dataset.transform.is_degenerate:
        raise Unusable("Its geotransform gives the cells no size. Mend it with gdal_edit.")
    for name in dataset.files:
        if name.lower().endswith(WORLD_FILES):
            _check_world_file(vsi.start(name, 2**16) or b"")
    return Grid(dataset.width, dataset.height, transform, crs or _crs(dataset, stem))


def _sidecar(stem: str, suffix: str) -> bytes | None:
    content = vsi.start(stem + suffix, 2**16)
    return vsi.start(stem + suffix.upper(), 2**16) if content is None else content


def _check_world_file(content: bytes) -> None:
    """GDAL takes as much of each line as looks like a number, and 0 for none."""
    lines = [line for line in content.splitlines() if line.strip()][:6]
    words = [line.split()[0].rstrip(b",;") for line in lines]
    has_both_marks = all(mark in b"".join(words) for mark in (b".", b","))
    is_grouped = any(re.match(rb"\s*[-+]?\d{1,3} \d{3}\b", line) for line in lines)
    if has_both_marks or is_grouped or not all(map(_NUMBER.fullmatch, words)):
        raise Unusable(_BAD_WORLD_FILE)


def _crs(dataset: DatasetReader, stem: str) -> Crs:
    """The file's own, unless that is missing or a placeholder and a .prj lies beside it."""
    prj = None if has_own_crs(dataset) else _sidecar(stem, ".prj")
    if prj is None and dataset.crs:
        return identify(dataset.crs.to_wkt(version="WKT2_2019"))
    return _prj(prj)


def has_own_crs(dataset: DatasetReader) -> bool:
    crs = dataset.crs
    if not (crs and (crs.is_geographic or crs.is_projected)):
        return False
    return crs.to_wkt(version="WKT2_2019").split('"')[1].lower() not in _PLACEHOLDERS


def _prj(content: bytes | None) -> Crs:
    """GDAL reads a .prj for few formats."""
    cure = "Name one with --crs, such as EPSG:4326."
    if content is None:
        raise NeedsCrs(f"It has a geotransform but no readable CRS. {cure}")
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if is_utf16 else "utf-8-sig", "replace").strip()
    with suppress(Unusable):
        if is_wkt(text):
            return identify(text)
    raise NeedsCrs(f"Its .prj file does not hold a usable CRS as WKT. {cure}")


def _fields(dataset: DatasetReader) -> tuple[Field, ...]:
    fields: dict[str, Field] = {}
    columns = (dataset.dtypes, dataset.nodatavals, dataset.units, dataset.scales, dataset.offsets)
    bands = zip(dataset.indexes, dataset.descriptions, dataset.colorinterp, *columns, strict=True)
    for index, label, interpretation, dtype, nodata, unit, scale, offset in bands:
        colour, label, tags = interpretation.name, printable(label or ""), dataset.tags(index)
        # GDAL describes a GRIB band by its level alone.
        grib = " ".join(tags.get(key, "") for key in ("GRIB_ELEMENT", "GRIB_SHORT_NAME")).strip()
        wanted = grib if dataset.driver == "GRIB" else label
        name = unique(ncname(wanted, colour if colour in _COLOURS else f"band{index}"), fields)
        if dtype in int64.TYPES:
            nodata = int64.read_nodata(dataset.name, dataset.driver, index, dtype)
        fields[name] = Field(
            name,
            dtype,
            _nodata(nodata, dtype),
            printable(unit or tags.get("GRIB_UNIT", "").strip("[]-")),
            scale,
            offset,
            printable(tags.get("GRIB_COMMENT", "")) or (label if label != name else ""),
            colour,
            label,
        )
    return tuple(fields.values())


def _nodata(value: Any, dtype: str) -> float | None:
    try:
        return None if value is None else nodata_value(value, dtype)
    except ValueError:  # no cell can hold it, so it marks none
        return None
