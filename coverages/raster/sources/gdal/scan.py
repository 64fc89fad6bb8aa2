"""What GDAL says of a file."""

import codecs
import math
import os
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
from ..source import Scan, Source
from . import dataset as gdal
from . import int64

_COLOURS = {"red", "green", "blue", "alpha", "cyan", "magenta", "yellow", "black", "nir", "swir"}
_WORLD_FILES = (".wld", ".tfw", ".tifw", ".jgw", ".pgw", ".j2w")


def scan_file(path: str, crs: Crs | None) -> list[Scan]:
    with gdal.inspect(path) as dataset:
        if not dataset.count:
            raise Unusable(
                "The file holds several rasters or none. Extract one with gdal_translate."
            )
        if any(dtype.startswith("complex") for dtype in dataset.dtypes):
            raise Unusable("Its cells are complex numbers. Split them into real bands first.")
        grid = _grid(dataset, crs)
        # A file that was cut short fails at its last cell.
        dataset.read(
            dataset.count, window=((grid.height - 1, grid.height), (grid.width - 1, grid.width))
        )
        if dataset.count > 1 and not all(dataset.mask_flag_enums):
            raise Unusable(
                "Each band has a mask of its own, and a coverage has one. "
                "Split it with gdal_translate -b N -mask mask,N."
            )
        overviews = tuple(_overviews(dataset))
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
            path,
            dataset.driver,
            grid.whole,
            tuple(dataset.indexes),
            sidecars=tuple(name for name in dataset.files if name != path),
            overviews=overviews,
            block=dataset.block_shapes[0][::-1],
        )
        return [Scan(raster, source)]


def _overviews(dataset: DatasetReader) -> Iterator[Size]:
    """Their sizes, for as long as they keep the file's mask."""
    for level in range(len(dataset.overviews(1))):
        with gdal.inspect(dataset.name, overview_level=level) as overview:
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
        if any(os.path.exists(stem + suffix) for suffix in _WORLD_FILES):
            raise Unusable(
                "Its world file cannot be read. Save it as six numbers, one a line, in plain ASCII."
            )
        if crs:
            raise Unusable(
                "It has no geotransform for the CRS to apply to. Add a world file, or give no CRS."
            )
        return Grid(dataset.width, dataset.height, IMAGE, None)
    if not all(map(math.isfinite, transform)) or dataset.transform.is_degenerate:
        raise Unusable("Its geotransform gives the cells no size. Mend it with gdal_edit.")
    crs = crs or (identify(dataset.crs.to_wkt(version="WKT2_2019")) if dataset.crs else _prj(stem))
    return Grid(dataset.width, dataset.height, transform, crs)


def _prj(stem: str) -> Crs:
    """GDAL reads a .prj for few formats, and only without a byte-order mark."""
    cure = "Name one with --crs, such as EPSG:4326."
    if not os.path.isfile(f"{stem}.prj"):
        raise NeedsCrs(f"It has a geotransform but no readable CRS. {cure}")
    with open(f"{stem}.prj", "rb") as file:
        content = file.read(2**16)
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
