"""TIFF's numbers, and the directories of a classic little-endian file."""

import struct
from collections.abc import Mapping, Sequence
from itertools import accumulate

SUBFILE, WIDTH, HEIGHT, BITS, COMPRESSION = 254, 256, 257, 258, 259
PHOTOMETRIC, FILL_ORDER = 262, 266
STRIP_OFFSETS, SAMPLES, STRIP_ROWS, STRIP_LENGTHS, PLANAR, PREDICTOR = 273, 277, 278, 279, 284, 317
TILE_WIDTH, TILE_HEIGHT, TILE_OFFSETS, TILE_LENGTHS, SUB_DIRECTORIES = 322, 323, 324, 325, 330
EXTRA_SAMPLES, SAMPLE_FORMAT, JPEG_TABLES, SUBSAMPLING, BLACK_WHITE = 338, 339, 347, 530, 532
NODATA, LERC_PARAMETERS = 42113, 50674

NONE, LZW, JPEG, DEFLATE, PACKBITS, OLD_DEFLATE = 1, 5, 7, 8, 32773, 32946
LERC, LZMA, ZSTD, WEBP = 34887, 34925, 50000, 50001

REDUCED, MASK = 1, 4  # bits of SUBFILE
GREY, TRANSPARENCY, YCBCR = 1, 4, 6  # values of PHOTOMETRIC

SHORT, LONG, LONG8 = 3, 4, 16
TYPE_BYTES = {1: 1, 2: 1, SHORT: 2, LONG: 4, 5: 8, 7: 1, 12: 8, 13: 4, LONG8: 8, 18: 8}

Tag = tuple[int, int, bytes]  # type, count, value

_INLINE, _POINTER = struct.Struct("<HHI4s"), struct.Struct("<HHII")


def short(value: int) -> Tag:
    return SHORT, 1, value.to_bytes(2, "little")


def longs(*values: int) -> Tag:
    return LONG, len(values), struct.pack(f"<{len(values)}I", *values)


def header(images: Sequence[tuple[Mapping[int, Tag], Sequence[int]]]) -> bytes:
    """All that comes before the chunks, given each image's tags and its chunks' lengths."""
    written, link, tables = bytearray(b"II*\0\0\0\0\0"), 4, []
    for tags, lengths in images:
        struct.pack_into("<I", written, link, len(written))
        offsets_code, lengths_code = chunk_codes(TILE_WIDTH in tags)
        table = longs(*lengths)
        entries = sorted({**tags, offsets_code: table, lengths_code: table}.items())
        written += struct.pack("<H", len(entries))
        link, values = len(written) + 12 * len(entries), bytearray()
        for code, (kind, count, value) in entries:
            if len(value) <= 4:
                place = len(written) + 8
                written += _INLINE.pack(code, kind, count, value)
            else:
                place = link + 4 + len(values)
                written += _POINTER.pack(code, kind, count, place)
                values += value + bytes(len(value) % 2)
            if code == offsets_code:
                tables.append((place, lengths))
        written += bytes(4) + values
    end = len(written)
    for place, lengths in tables:
        *offsets, end = accumulate(lengths, initial=end)
        struct.pack_into(f"<{len(offsets)}I", written, place, *offsets)
    return bytes(written)


def chunk_codes(is_tiled: bool) -> tuple[int, int]:
    return (TILE_OFFSETS, TILE_LENGTHS) if is_tiled else (STRIP_OFFSETS, STRIP_LENGTHS)
