"""GeoTIFF and Cloud Optimized GeoTIFF, written by GDAL."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from affine import Affine
from rasterio.enums import ColorInterp

from .. import classes
from ..errors import Refusal
from ..model import Block, Cells, Palette, Raster, Tag
from ..reading import TILE, BlockReader
from ..sources.gdal import int64
from ..tags import as_text, is_structure
from . import tiff_layout, tiff_sign, words
from .format import About, require_even_plane, unfit
from .gdal import writing
from .tiff_crs import can_hold, spelling
from .tiff_layout import TiffLayout

_CODECS = {None: "none", "huffman": "ccittrle"}
_RGB = ["red", "green", "blue"]


def check(result: Raster, layout: TiffLayout) -> None:
    require_even_plane(result, "GeoTIFF")
    if not can_hold(result.grid.crs):
        raise unfit(
            "GeoTIFF cannot hold this CRS. Ask for application/netcdf, or name an outputCrs."
        )
    if result.dtype.name in int64.TYPES and not _shares_nodata(result):
        raise unfit(
            "These 64-bit integers differ in nodata, and a GeoTIFF has one value. "
            "Ask for application/netcdf, or for one field."
        )
    tiff_layout.check(layout, result, storage(result)[0])


def check_cog(result: Raster, layout: TiffLayout) -> None:
    check(
        result,
        replace(
            layout, compression=layout.compression or "deflate", tile=layout.tile or (512, 512)
        ),
    )
    if layout.compression in ("packbits", "huffman") or (
        layout.compression == "jpeg" and len(result.fields) not in (1, 3)
    ):
        raise tiff_layout.unsupported_compression(
            layout, "A COG of these fields takes DEFLATE, LZW or None."
        )
    if layout.is_planar:
        raise Refusal(
            "InterleavingNotSupported", "A COG is interleaved by pixel.", layout.asked.interleave
        )
    if (layout.asked.tiling and not layout.tile) or (
        layout.tile and (layout.tile[0] != layout.tile[1] or layout.tile[0] < 64)
    ):
        raise Refusal("TilingNotSupported", "A COG has square tiles of 64 cells or more.")


def storage(result: Raster) -> tuple[str, float | None]:
    """A GeoTIFF has one type and one nodata value. Fields that disagree become floats with NaN."""
    if _shares_nodata(result):
        return result.dtype.name, result.fields[0].nodata
    return np.result_type(result.dtype, np.float32).name, math.nan


def stored(result: Raster, cells: Cells) -> Cells:
    if _shares_nodata(result):
        return cells
    cells = cells.astype(storage(result)[0], copy=False)
    for field, plane in zip(result.fields, cells, strict=True):
        plane[field.missing(plane)] = np.nan
    return cells


def _shares_nodata(result: Raster) -> bool:
    return len({str(field.nodata) for field in result.fields}) == 1  # as text, NaN equals NaN


def _palette(result: Raster, layout: TiffLayout) -> Palette:
    """The colour table, if the file can hold one. The classes' tags have their colours too."""
    fits = storage(result)[0] in ("uint8", "uint16", "int16") and len(result.fields) <= 2
    return classes.colour_table(result) if fits and layout.compression != "jpeg" else ()


def lacks_sign(result: Raster) -> bool:
    """Whether `create` makes a file of uint16 for int16 cells; see tiff_sign."""
    return storage(result)[0] == "int16" and bool(_palette(result, tiff_layout.PLAIN))


def _as_texts(tags: dict[str, Tag]) -> dict[str, str]:
    taken = ("bidx", "ns")  # by rasterio's own arguments; GDAL ignores a name's case
    return {
        name.upper() if name in taken else name: as_text(value)
        for name, value in tags.items()
        if not is_structure(name)
    }


@contextmanager
def create(path: Path | str, result: Raster, about: About, layout: TiffLayout) -> Iterator[Any]:
    """An open GeoTIFF with all of the result but its cells."""
    grid, fields = result.grid, result.fields
    dtype, nodata = storage(result)
    colours = [field.colour for field in fields]
    palette = _palette(result, layout)
    is_unsigned = lacks_sign(result)
    profile: dict[str, Any] = {
        "compress": _CODECS.get(layout.compression, layout.compression),
        "interleave": "band" if layout.is_planar else "pixel",
        # Unless told, GDAL takes any three bytes for RGB and a fourth for alpha.
        "photometric": "palette" if palette else "rgb" if colours[:3] == _RGB else "minisblack",
        "bigtiff": "yes"
        if grid.width * grid.height * len(fields) * np.dtype(dtype).itemsize > _bigtiff_from(layout)
        else "if_needed",
    }
    if grid.crs:
        profile |= {"crs": spelling(grid.crs), "transform": Affine(*grid.transform)}
    if layout.tile:
        profile |= {"tiled": True, "blockxsize": layout.tile[0], "blockysize": layout.tile[1]}
    if layout.compression == "jpeg":
        profile["jpeg_quality"] = layout.jpeg_quality
    if layout.predictor > 1:
        profile["predictor"] = layout.predictor
    if result.is_one_bit and dtype == "uint8":
        profile["nbits"] = 1
    if result.alpha == (3 if colours[:3] == _RGB else 1):
        profile["alpha"] = "yes"
    with (
        writing(),
        rasterio.open(
            path,
            "w",
            "GTiff",
            grid.width,
            grid.height,
            len(fields),
            dtype="uint16" if is_unsigned else dtype,
            nodata=None if is_unsigned or dtype in int64.TYPES else nodata,
            **profile,
        ) as file,
    ):
        if is_unsigned and nodata is not None:
            file.nodata = nodata  # which may be negative here
        if palette:
            file.write_colormap(1, dict(enumerate(palette[: 256 if dtype == "uint8" else 2**16])))
        elif set(colours) - {"gray", "undefined", "palette"}:
            file.colorinterp = [
                ColorInterp["undefined" if colour == "palette" else colour] for colour in colours
            ]
        file.descriptions = [field.label or field.name for field in fields]
        if any(field.unit for field in fields):
            file.units = [field.unit for field in fields]
        if any((field.scale, field.offset) != (1, 0) for field in fields):
            file.scales, file.offsets = zip(
                *((field.scale, field.offset) for field in fields), strict=True
            )
        titled = replace(about, title="") if about.title == about.identifier else about
        file.update_tags(**_as_texts(words.of_file(result, titled, "TIFFTAG_COPYRIGHT")))
        for band, field in enumerate(fields, 1):
            file.update_tags(band, **_as_texts(words.of_field(field)) | classes.as_tags(field))
        yield file
    if dtype in int64.TYPES and nodata is not None:
        with writing():
            int64.write_nodata(str(path), dtype, int(nodata))


def _bigtiff_from(layout: TiffLayout) -> float:
    """Classic TIFF ends at 4 GiB.

    A mask adds to the cells, and LZW can make noise half as large again.
    """
    return 3.5e9 if layout.compression in (None, "none") else 2.5e9


def write(reader: BlockReader, path: Path, about: About, layout: TiffLayout) -> None:
    _write_result(reader, path, about, layout)
    if lacks_sign(reader.result):
        tiff_sign.mark_signed(path)


def _write_result(
    reader: BlockReader, path: Path, about: About, layout: TiffLayout, *, is_lossy: bool = False
) -> None:
    def blocks(window: Any) -> Block:
        block = reader.read(window)
        return Block(stored(reader.result, block.cells), block.valid)

    if reader.is_wide and not (layout.tile or layout.asked.tiling):
        layout = replace(layout, tile=(TILE, TILE))
    result = classes.uncoloured(reader.result) if is_lossy else reader.result
    write_blocks(reader, result, blocks, path, about, layout)


def write_blocks(
    reader: BlockReader,
    result: Raster,
    read: Callable[[Any], Block],
    path: Path,
    about: About,
    layout: TiffLayout,
) -> None:
    with reader.in_any_windows(path.parent), create(path, result, about, layout) as file:
        is_unsigned = lacks_sign(result)
        down, across = file.block_shapes[0]
        for window in reader.patches((across, down)):
            block, area = read(window), rasterio.windows.Window(*window)
            file.write(block.cells.view("uint16") if is_unsigned else block.cells, window=area)
            if block.valid is not None:
                file.write_mask(block.valid, window=area)
            del block  # or two would be in memory at once
    _verify(path, has_mask=result.is_masked)


def write_cog(reader: BlockReader, path: Path, about: About, layout: TiffLayout) -> None:
    options: dict[str, Any] = {
        "compress": layout.compression or "deflate",
        "predictor": {1: "no", 2: "standard", 3: "floating_point"}[layout.predictor],
        "blocksize": layout.tile[0] if layout.asked.tilewidth and layout.tile else 512,
        "resampling": "nearest",  # overviews hold real values, whatever the cells mean
        "bigtiff": "if_safer",
    }
    if layout.compression == "jpeg":
        options["quality"] = layout.jpeg_quality
    with converted(path, "COG", options) as plain:
        # GDAL would turn a palette's cells into colours for JPEG.
        plain_layout = TiffLayout(tile=(512, 512))
        _write_result(reader, plain, about, plain_layout, is_lossy=layout.compression == "jpeg")
    _verify(path, has_mask=reader.result.is_masked)
    if lacks_sign(reader.result):
        tiff_sign.mark_signed(path)


@contextmanager
def converted(path: Path, driver: str, options: dict[str, Any]) -> Iterator[Path]:
    """For formats that GDAL can only copy to: gives the path of a GeoTIFF to write first."""
    plain = path.with_name(f"{path.name}.plain")
    try:
        yield plain
        with writing(), rasterio.open(plain, driver="GTiff") as file:
            rasterio.shutil.copy(file, path, driver=driver, **options)
    finally:
        plain.unlink(missing_ok=True)


def _verify(path: Path, *, has_mask: bool) -> None:
    """rasterio does not report a write that fails as the file closes, so find every block."""
    size = path.stat().st_size
    with writing():
        for name in (path, f"GTIFF_DIR:2:{path}") if has_mask else (path,):
            with rasterio.open(name, driver="GTiff", georef_sources="NONE") as file:
                down, across = file.block_shapes[0]
                is_planar = file.tags(ns="IMAGE_STRUCTURE").get("INTERLEAVE") == "BAND"
                rows, cols = math.ceil(file.height / down), math.ceil(file.width / across)
                for band, row, col in np.ndindex(file.count if is_planar else 1, rows, cols):
                    offset, length = (
                        int(file.get_tag_item(f"BLOCK_{key}_{col}_{row}", "TIFF", band + 1) or 0)
                        for key in ("OFFSET", "SIZE")
                    )
                    if not length or offset + length > size:
                        raise OSError("GDAL left the file incomplete")
