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


def short(value: int) -> Tag:
    return SHORT, 1, value.to_bytes(2, "little")


def longs(*values: int) -> Tag:
    return LONG, len(values), struct.pack(f"<{len(values)}I", *values)


class Template:
    """All that comes before the chunks, given each image's tags and its number of chunks."""

    def __init__(self, images: Sequence[tuple[Mapping[int, Tag], int]]) -> None:
        self._written, link = bytearray(b"II*\0\0\0\0\0"), 4
        self._places: list[dict[int, int]] = []  # of each tag's value
        for tags, chunks in images:
            struct.pack_into("<I", self._written, link, len(self._written))
            tables = dict.fromkeys(chunk_codes(TILE_WIDTH in tags), longs(*[0] * chunks))
            link = self._add({**tags, **tables})

    def _add(self, tags: dict[int, Tag]) -> int:
        """Returns the place of the link to the next directory."""
        self._written += struct.pack("<H", len(tags))
        link, values, places = len(self._written) + 12 * len(tags), b"", {}
        for code, (kind, count, value) in sorted(tags.items()):
            is_inline = len(value) <= 4
            places[code] = len(self._written) + 8 if is_inline else link + 4 + len(values)
            inline = value if is_inline else struct.pack("<I", places[code])
            self._written += struct.pack("<HHI4s", code, kind, count, inline)
            values += b"" if is_inline else value + bytes(len(value) % 2)
        self._written += bytes(4) + values
        self._places.append(places)
        return link

    def header(self, lengths: Sequence[Sequence[int]], values: Mapping[int, bytes]) -> bytes:
        """For each image's chunks of these lengths, and with new values wherever their tags are."""
        header, end = self._written.copy(), len(self._written)
        for places, own in zip(self._places, lengths, strict=True):
            *offsets, end = accumulate(own, initial=end)
            for code, table in zip(chunk_codes(TILE_WIDTH in places), (offsets, own), strict=True):
                struct.pack_into(f"<{len(table)}I", header, places[code], *table)
            for code, value in values.items():
                if code in places:
                    header[places[code] : places[code] + len(value)] = value
        return bytes(header)


def chunk_codes(is_tiled: bool) -> tuple[int, int]:
    return (TILE_OFFSETS, TILE_LENGTHS) if is_tiled else (STRIP_OFFSETS, STRIP_LENGTHS)
