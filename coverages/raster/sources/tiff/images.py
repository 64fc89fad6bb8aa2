"""How a TIFF's full image, its overviews and their masks are cut into chunks and stored."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...model import Size
from ..recent import Recent
from ..source import Source, Version
from . import tags
from .directories import Directory, Head, Table, Unfamiliar
from .tags import Tag

MAX_CHUNK = 32 * 2**20  # bytes, decoded; GDAL reads a larger strip row by row

_PLAIN = {tags.NONE, tags.PACKBITS}
_PREDICTED = {tags.LZW, tags.DEFLATE, tags.OLD_DEFLATE, tags.ZSTD}
BY_GDAL = {tags.JPEG, tags.WEBP, tags.LERC, tags.LZMA}  # see `codecs`
_CODEC_TAGS = (
    *(tags.BITS, tags.COMPRESSION, tags.PHOTOMETRIC, tags.SAMPLES, tags.PREDICTOR),
    *(tags.EXTRA_SAMPLES, tags.SAMPLE_FORMAT, tags.JPEG_TABLES, tags.SUBSAMPLING),
    *(tags.BLACK_WHITE, tags.LERC_PARAMETERS),
)
_TYPES = {
    (form, bits): f"{letter}{bits // 8}"
    for form, letter in ((1, "u"), (2, "i"), (3, "f"))
    for bits in (8, 16, 32, 64)
    if letter != "f" or bits >= 32
} | {(1, 1): "u1"}


@dataclass(frozen=True, slots=True, eq=False)
class Image:
    size: Size
    chunk: Size
    is_tiled: bool
    planes: int
    samples: int  # of a cell, in one chunk
    bits: int
    dtype: np.dtype[np.generic]  # in the file's byte order
    compression: int
    predictor: int
    offsets: Table
    lengths: Table
    nodata: bytes
    codec_tags: dict[int, Tag]

    @property
    def row_bytes(self) -> int:
        return -(-self.chunk[0] * self.samples * self.bits // 8)

    def rows_in(self, index: int) -> int:
        """The last strip of a plane has no padding."""
        if self.is_tiled:
            return self.chunk[1]
        top = index % (self.offsets.size // self.planes) * self.chunk[1]
        return min(self.chunk[1], self.size[1] - top)


class Level(NamedTuple):
    cells: Image
    mask: Image | None


class _Parsed(NamedTuple):
    levels: list[Level]
    nbytes: int


_files = Recent(16 * 2**20)


def levels(source: Source, version: Version) -> list[Level]:
    """The full image and then its overviews, or none if the file is unfamiliar."""
    key = source.path, version
    parsed: _Parsed | None = _files.get(key)
    if parsed is None:
        found: list[Level] = []
        with suppress(Unfamiliar):
            found = _arranged(list(Head(source, version).directories()))
        images = [image for level in found for image in level if image]
        parsed = _Parsed(found, sum(700 + 2 * len(image.offsets.held or b"") for image in images))
        _files.put(key, parsed)
    return parsed.levels


def _arranged(directories: list[Directory]) -> list[Level]:
    """As GDAL has them: overviews in the file's order, and each mask by its size."""
    first, *rest = directories
    if tags.SUB_DIRECTORIES in first:
        raise Unfamiliar
    found = [Level(_image(first), None)]
    for directory in rest:
        kind = directory.number(tags.SUBFILE) & (tags.REDUCED | tags.MASK)
        if kind == tags.REDUCED:
            if directory.number(tags.SAMPLES, 1) != first.number(tags.SAMPLES, 1):
                raise Unfamiliar
            found.append(Level(_image(directory), None))
        elif kind:
            mask = _image(directory)
            places = range(1, len(found)) if kind & tags.REDUCED else [0]
            free = [at for at in places if found[at].cells.size == mask.size and not found[at].mask]
            if not free or mask.planes * mask.samples > 1 or mask.dtype != np.uint8:
                raise Unfamiliar
            found[free[0]] = Level(found[free[0]].cells, mask)
    return found


def _image(directory: Directory) -> Image:
    number = directory.number
    width, height, bands = number(tags.WIDTH), number(tags.HEIGHT), number(tags.SAMPLES, 1)
    if is_tiled := tags.TILE_WIDTH in directory:
        across, down = number(tags.TILE_WIDTH), number(tags.TILE_HEIGHT)
    else:
        across, down = width, min(number(tags.STRIP_ROWS, height), height)
    planes = bands if number(tags.PLANAR, 1) == 2 else 1
    bits, compression = number(tags.BITS, 1), number(tags.COMPRESSION, tags.NONE)
    dtype = _TYPES.get((number(tags.SAMPLE_FORMAT, 1), bits))
    predictor = number(tags.PREDICTOR, 1) if compression in _PREDICTED else 1
    if not (dtype and width and height and across and down and bands):
        raise Unfamiliar
    colours = number(tags.PHOTOMETRIC, tags.GREY)
    is_familiar = (
        compression in _PLAIN | _PREDICTED | BY_GDAL
        # GDAL turns the other colour spaces into RGBA.
        and (colours <= tags.TRANSPARENCY or (colours, compression) == (tags.YCBCR, tags.JPEG))
        and number(tags.FILL_ORDER, 1) == 1
        and predictor in ((1,) if bits == 1 else (1, 2, 3) if "f" in dtype else (1, 2))
        and (bits > 1 or bands == 1)
        and (compression not in BY_GDAL or (directory.order == "<" and planes == 1 and bits > 1))
        and (compression == tags.NONE or across * down * bands // planes * bits <= MAX_CHUNK * 8)
    )
    if not is_familiar:
        raise Unfamiliar
    count = -(-width // across) * -(-height // down) * planes
    offsets, lengths = (directory.table(code, count) for code in tags.chunk_codes(is_tiled))
    codes = _CODEC_TAGS if compression in BY_GDAL else ()
    return Image(
        (width, height),
        (across, down),
        is_tiled,
        planes,
        bands // planes,
        bits,
        np.dtype(directory.order + dtype),
        compression,
        predictor,
        offsets,
        lengths,
        directory.tag(tags.NODATA)[2].rstrip(b"\0") if tags.NODATA in directory else b"",
        {code: directory.tag(code) for code in codes if code in directory},
    )
