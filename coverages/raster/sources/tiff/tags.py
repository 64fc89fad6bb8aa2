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

SIGNATURE = b"II*\0\x08\0\0\0"  # with a directory right after it


def short(value: int) -> Tag:
    return SHORT, 1, value.to_bytes(2, "little")


def longs(*values: int) -> Tag:
    return LONG, len(values), struct.pack(f"<{len(values)}I", *values)


def header(images: Sequence[tuple[Mapping[int, Tag], Sequence[int]]]) -> bytes:
    """All that comes before the chunks, given each image's tags and its chunks' lengths."""
    directories = []
    for tags, lengths in images:
        offsets_code, lengths_code = chunk_codes(TILE_WIDTH in tags)
        whole = {**tags, **dict.fromkeys((offsets_code, lengths_code), longs(*lengths))}
        directories.append((whole, offsets_code, lengths))
    sizes = [_size(tags) for tags, _, _ in directories]
    written, end = SIGNATURE, len(SIGNATURE) + sum(sizes)
    for (tags, code, lengths), size in zip(directories, sizes, strict=True):
        *offsets, end = accumulate(lengths, initial=end)
        is_last = tags is directories[-1][0]
        following = 0 if is_last else len(written) + size
        written += _directory(tags | {code: longs(*offsets)}, len(written), following)
    return written


def chunk_codes(is_tiled: bool) -> tuple[int, int]:
    return (TILE_OFFSETS, TILE_LENGTHS) if is_tiled else (STRIP_OFFSETS, STRIP_LENGTHS)


def _size(tags: Mapping[int, Tag]) -> int:
    lengths = [len(value) for _, _, value in tags.values()]
    return 6 + 12 * len(tags) + sum(length + length % 2 for length in lengths if length > 4)


def _directory(tags: Mapping[int, Tag], start: int, following: int) -> bytes:
    entries, values = struct.pack("<H", len(tags)), b""
    start += 6 + 12 * len(tags)
    for code, (kind, count, value) in sorted(tags.items()):
        if len(value) <= 4:
            entries += struct.pack("<HHI4s", code, kind, count, value)
        else:
            entries += struct.pack("<HHII", code, kind, count, start + len(values))
            values += value + bytes(len(value) % 2)
    return entries + struct.pack("<I", following) + values
