"""The usual GeoTIFF, without GDAL's cost for each file.

GDAL writes a one-cell file once for each kind of result. Its tags are reused as they are; only the
size, the strips and the position are set here. A property test holds both ways to the same answer.
"""

import struct
import sys
from functools import lru_cache
from itertools import accumulate

import numpy as np
import rasterio
from isal import isal_zlib

from ..geometry.grid import Grid, Transform
from ..model import Raster
from ..reading import BlockReader
from . import geotiff, tiff_sign
from .format import About
from .tiff_layout import PLAIN, TiffLayout

MAX_BYTES = 2**30
STRIP_BYTES = 512 * 1024  # long strips win back what the quick DEFLATE level loses

Tag = tuple[int, int, bytes]  # type, count, value
_SHORT, _LONG, _DOUBLE = 3, 4, 12
_TYPE_BYTES = {1: 1, 2: 1, _SHORT: 2, _LONG: 4, 5: 8, _DOUBLE: 8}
_WIDTH, _HEIGHT, _COMPRESSION, _OFFSETS, _ROWS, _LENGTHS = 256, 257, 259, 273, 278, 279
_CELL_SIZE, _TIE_POINT = 33550, 33922
_ONE_CELL = Transform(2.0, 0.0, 0.0, 0.0, -2.0, 0.0)


def suits(result: Raster, layout: TiffLayout) -> bool:
    grid = result.grid
    is_north_up = not grid.is_rotated and grid.transform.a > 0 > grid.transform.e
    is_simple = layout.compression in (None, "none", "deflate") and not (
        layout.predictor > 1 or layout.is_planar or layout.tile
    )
    return (
        bool(grid.crs)
        and is_north_up
        and is_simple
        and not (result.is_masked or result.is_one_bit)
        and result.nbytes <= MAX_BYTES
        and sys.byteorder == "little"
    )


def encode(reader: BlockReader, about: About, layout: TiffLayout) -> list[bytes | memoryview]:
    result, grid = reader.result, reader.result.grid
    cells = geotiff.stored(result, reader.read(grid.whole, interleaved=True).cells)
    body = np.ascontiguousarray(cells.transpose(1, 2, 0)).data.cast("B")
    row_bytes = len(body) // grid.height
    rows = min(max(STRIP_BYTES // row_bytes, 1), grid.height)
    strips = [
        body[start : start + rows * row_bytes] for start in range(0, len(body), rows * row_bytes)
    ]
    is_deflated = layout.compression == "deflate"
    packed = [isal_zlib.compress(strip, 2) for strip in strips] if is_deflated else []
    lengths = [len(strip) for strip in packed or strips]

    kind = Raster(
        Grid(1, 1, _ONE_CELL, grid.crs), result.fields, palette=result.palette, tags=result.tags
    )
    template, places = _template(kind, about, len(strips), is_deflated)
    a, _, c, _, e, f = grid.transform
    header = bytearray(template)
    for code, letter, values in (
        (_WIDTH, "I", [grid.width]),
        (_HEIGHT, "I", [grid.height]),
        (_ROWS, "I", [rows]),
        (_LENGTHS, "I", lengths),
        (_OFFSETS, "I", list(accumulate(lengths[:-1], initial=len(header)))),
        (_CELL_SIZE, "d", [a, -e]),
        (_TIE_POINT, "d", [0, 0, 0, c, f]),
    ):
        struct.pack_into(f"<{len(values)}{letter}", header, places[code], *values)
    return [bytes(header), *packed] if is_deflated else [bytes(header), body]


@lru_cache(maxsize=1024)
def _template(
    one_cell: Raster, about: About, strips: int, is_deflated: bool
) -> tuple[bytes, dict[int, int]]:
    """A header with room for so many strips, and where each tag's value is in it."""
    tags = _tags(one_cell, about) | {_COMPRESSION: (_SHORT, 1, bytes([8 if is_deflated else 1, 0]))}
    tags |= dict.fromkeys((_WIDTH, _HEIGHT, _ROWS), (_LONG, 1, bytes(4)))
    tags |= dict.fromkeys((_OFFSETS, _LENGTHS), (_LONG, strips, bytes(4 * strips)))
    directory, values, places = b"II*\0" + struct.pack("<IH", 8, len(tags)), b"", {}
    start = len(directory) + 12 * len(tags) + 4
    for code, (kind, count, value) in sorted(tags.items()):
        places[code] = len(directory) + 8 if len(value) <= 4 else start + len(values)
        inline = value if len(value) <= 4 else struct.pack("<I", places[code])
        directory += struct.pack("<HHI4s", code, kind, count, inline)
        values += b"" if len(value) <= 4 else value + bytes(len(value) % 2)
    return directory + bytes(4) + values, places


@lru_cache(maxsize=256)
def _tags(one_cell: Raster, about: About) -> dict[int, Tag]:
    with rasterio.MemoryFile() as memory:
        with geotiff.create(memory.name, one_cell, about, PLAIN):
            pass
        file = memory.read()
    (directory,) = struct.unpack_from("<I", file, 4)
    tags = {}
    for index in range(struct.unpack_from("<H", file, directory)[0]):
        entry = directory + 2 + 12 * index
        code, kind, count, offset = struct.unpack_from("<HHII", file, entry)
        length = count * _TYPE_BYTES[kind]
        start = offset if length > 4 else entry + 8
        tags[code] = kind, count, file[start : start + length]
    if geotiff.lacks_sign(one_cell):
        bands = len(one_cell.fields)
        tags[tiff_sign.SAMPLE_FORMAT] = _SHORT, bands, struct.pack("<H", tiff_sign.SIGNED) * bands
    return tags
