"""PNG and JPEG, for the cells that they can hold. Neither carries georeferencing."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..classes import uncoloured
from ..geometry.grid import Window
from ..model import Block, Field, Mask, Raster
from ..reading import BlockReader
from . import geotiff
from .format import About, require_even_plane, unfit
from .tiff_layout import MAX_JPEG, PLAIN, TiffLayout

MAX_PNG = 1_000_000  # cells a side; libpng's limit


def check_png(result: Raster, layout: TiffLayout) -> None:
    count = len(result.fields)
    _check(result, "PNG", ("uint8", "uint16"), MAX_PNG)
    if count - (result.alpha == count - 1 > 0) not in (1, 3):
        raise unfit(
            "PNG holds one or three fields, and alpha after them. Choose them with rangesubset."
        )
    if result.palette and (result.is_masked or count > 1 or result.dtype != "uint8"):
        raise unfit("PNG cannot hold a palette beside a mask or 16-bit cells. Ask for image/tiff.")


def check_jpeg(result: Raster, layout: TiffLayout) -> None:
    _check(result, "JPEG", ("uint8",), MAX_JPEG)
    if result.palette or result.is_one_bit:
        raise unfit("JPEG would blur these classes into others. Ask for image/png.")
    if len(result.fields) not in (1, 3):
        raise unfit("JPEG holds one or three fields. Choose them with rangesubset.")


def _check(result: Raster, name: str, dtypes: tuple[str, ...], side: int) -> None:
    require_even_plane(result, name)
    dtype = geotiff.storage(result)[0]
    if dtype not in dtypes:
        raise unfit(
            f"{name} holds {' or '.join(dtypes)} cells, and these are {dtype}. Ask for image/tiff."
        )
    if any((field.scale, field.offset) != (1, 0) for field in result.fields):
        raise unfit(f"{name} would lose the cells' scale and offset. Ask for image/tiff.")
    if max(result.grid.width, result.grid.height) > side:
        raise unfit(f"{name} is at most {side} cells a side. Trim, scale, or ask for image/tiff.")


def write_png(reader: BlockReader, path: Path, about: About, layout: TiffLayout) -> None:
    result = replace(reader.result, is_masked=False)
    if reader.result.is_masked or result.dtype != "uint8":
        result = uncoloured(result)
    adds_alpha = reader.result.is_masked and result.alpha is None
    if adds_alpha:
        fields = (*result.fields, Field("alpha", result.dtype.name, colour="alpha"))
        result = replace(
            result, fields=tuple(replace(field, nodata=None) for field in fields), is_one_bit=False
        )

    def read(window: Window) -> Block:
        block = reader.read(window)
        if not adds_alpha:
            block.cells[-1] *= True if block.valid is None else block.valid
            return Block(block.cells)
        alpha = (_shown(reader.result, block) * np.iinfo(result.dtype).max).astype(result.dtype)
        return Block(np.concatenate([block.cells, alpha[None]]))

    with geotiff.converted(path, "PNG", {}) as plain:
        geotiff.write_blocks(reader, result, read, plain, about, PLAIN)


def write_jpeg(reader: BlockReader, path: Path, about: About, layout: TiffLayout) -> None:
    # A nodata value would not survive the compression; GDAL's mask after the picture does.
    has_gaps = reader.result.is_masked or reader.result.fields[0].nodata is not None
    fields = tuple(replace(field, nodata=None, classes=()) for field in reader.result.fields)

    def read(window: Window) -> Block:
        block = reader.read(window)
        return Block(block.cells, _shown(reader.result, block) if has_gaps else None)

    with geotiff.converted(path, "JPEG", {"quality": 90}) as plain:
        geotiff.write_blocks(
            reader,
            replace(reader.result, fields=fields, is_masked=has_gaps),
            read,
            plain,
            about,
            PLAIN,
        )


def _shown(result: Raster, block: Block) -> Mask:
    missing = [
        field.missing(plane) for field, plane in zip(result.fields, block.cells, strict=True)
    ]
    shown: Mask = ~np.logical_and.reduce(missing)
    return shown if block.valid is None else shown & block.valid
