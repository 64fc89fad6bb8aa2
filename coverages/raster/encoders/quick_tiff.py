"""The usual GeoTIFF, without GDAL's cost for each file.

GDAL writes a one-cell file once for each kind of result. Its tags are reused as they are; only the
size, the strips and the position are set here. A property test holds both ways to the same answer.
"""

import struct
import sys
from dataclasses import replace
from functools import lru_cache

import numpy as np
import rasterio
from isal import isal_zlib

from ..grid import Grid, Transform
from ..model import Raster
from ..reading import Reader
from . import geotiff
from .format import About
from .tiff_layout import PLAIN, TiffLayout

MAX_BYTES = 2**30
STRIP_BYTES = 512 * 1024  # long strips win back what the quick DEFLATE level loses

Tag = tuple[int, int, bytes]  # type, count, value
_SHORT, _LONG, _DOUBLE = 3, 4, 12
_TYPE_BYTES = {1: 1, 2: 1, _SHORT: 2, _LONG: 4, 5: 8, _DOUBLE: 8}
_WIDTH, _HEIGHT, _COMPRESSION, _OFFSETS, _ROWS, _LENGTHS = 256, 257, 259, 273, 278, 279
_CELL_SIZE, _TIE_POINT = 33550, 33922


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


def encode(reader: Reader, about: About, layout: TiffLayout) -> list[bytes | memoryview]:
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

    one_cell = Grid(1, 1, Transform(2.0, 0.0, 0.0, 0.0, -2.0, 0.0), grid.crs)
    a, _, c, _, e, f = grid.transform
    tags = _tags(replace(result, grid=one_cell, axes=()), about.attribution) | {
        _WIDTH: _tag(_LONG, grid.width),
        _HEIGHT: _tag(_LONG, grid.height),
        _COMPRESSION: _tag(_SHORT, 8 if is_deflated else 1),
        _ROWS: _tag(_LONG, rows),
        _LENGTHS: _tag(_LONG, *lengths),
        _OFFSETS: _tag(_LONG, *lengths),  # holds the place until the header's length is known
    }
    tags[_CELL_SIZE] = _tag(_DOUBLE, a, -e, *struct.unpack("<3d", tags[_CELL_SIZE][2])[2:])
    tags[_TIE_POINT] = _tag(_DOUBLE, 0, 0, 0, c, f, *struct.unpack("<6d", tags[_TIE_POINT][2])[5:])
    offsets = [len(_header(tags))]
    for length in lengths[:-1]:
        offsets.append(offsets[-1] + length)
    tags[_OFFSETS] = _tag(_LONG, *offsets)
    return [_header(tags), *packed] if is_deflated else [_header(tags), body]


def _tag(kind: int, *values: float) -> Tag:
    letter = {_SHORT: "H", _LONG: "I", _DOUBLE: "d"}[kind]
    return kind, len(values), struct.pack(f"<{len(values)}{letter}", *values)


def _header(tags: dict[int, Tag]) -> bytes:
    entries, values = [], bytearray()
    start = 8 + 2 + 12 * len(tags) + 4
    for code, (kind, count, value) in sorted(tags.items()):
        if len(value) > 4:
            entries.append(struct.pack("<HHII", code, kind, count, start + len(values)))
            values += value + bytes(len(value) % 2)
        else:
            entries.append(struct.pack("<HHI4s", code, kind, count, value))
    return b"".join([b"II*\0", struct.pack("<IH", 8, len(tags)), *entries, bytes(4), values])


@lru_cache(maxsize=256)
def _tags(one_cell: Raster, attribution: str) -> dict[int, Tag]:
    with rasterio.MemoryFile() as memory:
        with geotiff.create(memory.name, one_cell, attribution, PLAIN):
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
    return tags
