"""The usual GeoTIFF, without GDAL's cost for each file.

GDAL writes a one-cell file once for each kind of result. Its tags are reused as they are; only the
size, the chunks and the position are set here. A property test holds both ways to the same answer.
"""

import struct
import sys
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import imagecodecs
import numpy as np
import rasterio
from isal import isal_zlib

from ..geometry.grid import Grid, Transform
from ..model import Cells, Mask, Raster
from ..reading import BlockReader
from ..sources.tiff import tags
from ..sources.tiff.tags import Tag
from . import geotiff, tiff_sign
from .format import About
from .tiff_layout import PLAIN, TiffLayout

MAX_BYTES = 2**30
STRIP_BYTES = 512 * 1024  # long strips win back what the quick DEFLATE level loses

_CELL_SIZE, _TIE_POINT = 33550, 33922
_ONE_CELL = Transform(2.0, 0.0, 0.0, 0.0, -2.0, 0.0)
# Each takes rows of bytes.
_CODECS: dict[str, tuple[int, Callable[[Any], Any]]] = {
    "deflate": (tags.DEFLATE, lambda rows: isal_zlib.compress(rows.data, 2)),
    "lzw": (tags.LZW, imagecodecs.lzw_encode),
    "packbits": (tags.PACKBITS, lambda rows: imagecodecs.packbits_encode(rows, axis=-1)),
}
_MASK = {
    tags.SUBFILE: tags.longs(tags.MASK),
    tags.BITS: tags.short(1),
    tags.COMPRESSION: tags.short(tags.DEFLATE),
    tags.PHOTOMETRIC: tags.short(tags.TRANSPARENCY),
    tags.SAMPLES: tags.short(1),
}

Parts = list[bytes | memoryview]


def suits(result: Raster, layout: TiffLayout) -> bool:
    grid, (across, down) = result.grid, layout.tile or (0, 0)
    is_north_up = not grid.is_rotated and grid.transform.a > 0 > grid.transform.e
    return (
        bool(grid.crs)
        and is_north_up
        and layout.compression in (None, "none", *_CODECS)
        and not result.is_one_bit
        and (grid.width + across) * (grid.height + down) * result.cell_bytes <= MAX_BYTES
        and sys.byteorder == "little"
    )


def encode(reader: BlockReader, about: About, layout: TiffLayout) -> Parts:
    result, grid = reader.result, reader.result.grid
    block = reader.read(grid.whole, interleaved=not layout.is_planar)
    cells = geotiff.stored(result, block.cells)
    planes = cells[..., None] if layout.is_planar else cells.transpose(1, 2, 0)[None]
    rows = min(max(STRIP_BYTES // planes[0, 0].nbytes, 1), grid.height)
    stacks = [stack for plane in planes for stack in _cut(plane, layout.tile, rows)]
    parts: Parts
    if layout.compression is None or layout.compression == "none":
        parts = [stack.data.cast("B") for stack in stacks]
        lengths = [[size for stack in stacks for size in [stack[0].nbytes] * len(stack)]]
    else:
        compress = _CODECS[layout.compression][1]
        parts = [compress(_predicted(each, layout.predictor)) for stack in stacks for each in stack]
        lengths = [list(map(len, parts))]
    if block.valid is not None:
        masks = _mask_chunks(block.valid, layout.tile, rows)
        lengths.append(list(map(len, masks)))
        parts.append(b"".join(masks))

    kind = Raster(
        Grid(1, 1, _ONE_CELL, grid.crs), result.fields, palette=result.palette, tags=result.tags
    )
    a, _, c, _, e, f = grid.transform
    values = {
        tags.WIDTH: struct.pack("<I", grid.width),
        tags.HEIGHT: struct.pack("<I", grid.height),
        tags.STRIP_ROWS: struct.pack("<I", rows),
        _CELL_SIZE: struct.pack("<2d", a, -e),
        _TIE_POINT: struct.pack("<5d", 0, 0, 0, c, f),
    }
    template = _template(kind, about, layout, tuple(map(len, lengths)))
    return [template.header(lengths, values), *parts]


@lru_cache(maxsize=1024)
def _template(
    one_cell: Raster, about: About, layout: TiffLayout, chunks: tuple[int, ...]
) -> tags.Template:
    """With room for so many chunks of the cells, and of any mask."""
    shape = dict.fromkeys((tags.WIDTH, tags.HEIGHT), tags.longs(0))
    if layout.tile:
        shape[tags.TILE_WIDTH], shape[tags.TILE_HEIGHT] = map(tags.longs, layout.tile)
    else:
        shape[tags.STRIP_ROWS] = tags.longs(0)
    own = _tags(one_cell, about) | shape
    own[tags.PLANAR] = tags.short(2 if layout.is_planar else 1)
    if layout.compression in _CODECS:
        own[tags.COMPRESSION] = tags.short(_CODECS[layout.compression][0])
    if layout.predictor > 1:
        own[tags.PREDICTOR] = tags.short(layout.predictor)
    return tags.Template(list(zip((own, _MASK | shape), chunks, strict=False)))


def _cut(plane: Cells, tile: tuple[int, int] | None, rows: int) -> list[Cells]:
    """Stacks of tiles or strips, each by chunk, row, column and sample, and whole in memory."""
    height, width, samples = plane.shape
    if not tile:
        plane, whole = np.ascontiguousarray(plane), height - height % rows
        stacks = plane[:whole].reshape(-1, rows, width, samples), plane[None, whole:]
        return [stack for stack in stacks if stack.size]
    across, down = tile
    if width % across or height % down:
        padded = np.zeros((height + -height % down, width + -width % across, samples), plane.dtype)
        padded[:height, :width] = plane
        plane = padded
    tiles = plane.reshape(len(plane) // down, down, -1, across, samples).swapaxes(1, 2)
    return [np.ascontiguousarray(tiles).reshape(-1, down, across, samples)]


def _predicted(chunk: Cells, predictor: int) -> Cells:
    """As rows of bytes."""
    height, _, samples = chunk.shape
    values = chunk.reshape(height, -1)
    if predictor == 1:
        return values.view(np.uint8)
    size = chunk.itemsize
    if predictor == 2:
        values = values.view(f"u{size}")
    else:  # a row holds the highest byte of every value, then the next, and so on
        woven = values.view(np.uint8).reshape(height, -1, size)
        values = np.concatenate([woven[..., place] for place in reversed(range(size))], axis=1)
    steps = np.empty_like(values)
    steps[:, :samples] = values[:, :samples]
    np.subtract(values[:, samples:], values[:, :-samples], out=steps[:, samples:])
    return steps.view(np.uint8)


def _mask_chunks(valid: Mask, tile: tuple[int, int] | None, rows: int) -> list[bytes]:
    bits = np.packbits(valid, axis=1)[..., None]
    stacks = _cut(bits, tile and (tile[0] // 8, tile[1]), rows)
    return [isal_zlib.compress(chunk.data, 1) for stack in stacks for chunk in stack]


@lru_cache(maxsize=256)
def _tags(one_cell: Raster, about: About) -> dict[int, Tag]:
    with rasterio.MemoryFile() as memory:
        with geotiff.create(memory.name, one_cell, about, PLAIN):
            pass
        file = memory.read()
    (directory,) = struct.unpack_from("<I", file, 4)
    found = {}
    for index in range(struct.unpack_from("<H", file, directory)[0]):
        entry = directory + 2 + 12 * index
        code, kind, count, offset = struct.unpack_from("<HHII", file, entry)
        length = count * tags.TYPE_BYTES[kind]
        start = offset if length > 4 else entry + 8
        if code not in (tags.STRIP_OFFSETS, tags.STRIP_ROWS, tags.STRIP_LENGTHS):
            found[code] = kind, count, file[start : start + length]
    if geotiff.lacks_sign(one_cell):
        bands = len(one_cell.fields)
        found[tags.SAMPLE_FORMAT] = tags.SHORT, bands, struct.pack("<H", tiff_sign.SIGNED) * bands
    return found
