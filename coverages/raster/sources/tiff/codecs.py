"""Chunks from their stored bytes to cells. Every codec lets go of the GIL."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
import rasterio
from rasterio.io import DatasetReader

from ...model import Cells
from ..gdal.dataset import ERRORS
from . import tags
from .directories import Unfamiliar
from .images import BY_GDAL, Image


class Stored(NamedTuple):
    body: bytes
    rows: int  # that it holds
    needed: int  # of those, from the top


def decode(image: Image, chunks: Sequence[Stored], columns: int) -> Iterator[Cells]:
    """Each by row, column and sample. It may end after the rows and columns that are needed."""
    try:
        if image.compression in BY_GDAL:
            yield from _by_gdal(image, chunks)
            return
        row_bytes = image.row_bytes
        # The float predictor spreads a cell's bytes over its whole row.
        if image.predictor != 3 and all(chunk.needed == 1 for chunk in chunks):
            row_bytes = -(-columns * image.samples * image.bits // 8)
        for chunk, plain in zip(chunks, _expanded(image, chunks, row_bytes), strict=True):
            rows = np.frombuffer(plain, np.uint8, chunk.needed * row_bytes)
            yield _cells(image, rows.reshape(chunk.needed, row_bytes))
    except (RuntimeError, ValueError, IndexError, *ERRORS) as error:
        raise Unfamiliar from error


def _expanded(image: Image, chunks: Sequence[Stored], row_bytes: int) -> Iterator[Any]:
    if image.compression == tags.LZW:
        if len({chunk.needed for chunk in chunks}) == 1:
            yield from _lzw(chunks, chunks[0].needed * row_bytes)
        else:
            yield from (_lzw([chunk], chunk.needed * row_bytes)[0] for chunk in chunks)
        return
    for body, _, _ in chunks:
        size = image.chunk[1] * image.row_bytes  # some writers pad the last strip
        if image.compression == tags.NONE:
            yield body
        elif image.compression == tags.ZSTD:
            yield imagecodecs.zstd_decode(body, out=size)
        elif image.compression == tags.PACKBITS:
            yield imagecodecs.packbits_decode(body, out=size)
        else:  # to its end, where the checksum is
            yield imagecodecs.deflate_decode(body, out=size)


def _lzw(chunks: Sequence[Stored], size: int) -> Cells:
    """The first bytes of each. libtiff's decoder is the quickest, and it takes only a TIFF."""
    layout = {
        tags.WIDTH: tags.longs(size),
        tags.HEIGHT: tags.longs(len(chunks)),
        tags.STRIP_ROWS: tags.longs(1),
        tags.BITS: tags.short(8),
        tags.COMPRESSION: tags.short(tags.LZW),
        tags.PHOTOMETRIC: tags.short(tags.GREY),
    }
    plain: Cells = imagecodecs.tiff_decode(_wrapped(layout, chunks))
    return plain.reshape(len(chunks), size)


def _by_gdal(image: Image, chunks: Sequence[Stored]) -> list[Cells]:
    """From a TIFF of just these chunks, one below another. JPEG libraries differ in their cells."""
    across, down = image.chunk
    height = sum(chunk.rows for chunk in chunks)
    layout = image.codec_tags | {tags.WIDTH: tags.longs(across), tags.HEIGHT: tags.longs(height)}
    if image.is_tiled:
        layout |= {tags.TILE_WIDTH: tags.longs(across), tags.TILE_HEIGHT: tags.longs(down)}
    else:
        layout[tags.STRIP_ROWS] = tags.longs(down)
    cells = np.empty((height, across, image.samples), image.dtype)
    with (
        rasterio.Env(),
        rasterio.MemoryFile(_wrapped(layout, chunks)) as memory,
        DatasetReader(memory.name, driver="GTiff", georef_sources="NONE") as dataset,
    ):
        dataset.read(out=cells.transpose(2, 0, 1))
    return [cells[top : top + down] for top in range(0, height, down)]


def _wrapped(layout: dict[int, tags.Tag], chunks: Sequence[Stored]) -> bytes:
    bodies = [chunk.body for chunk in chunks]
    header = tags.Template([(layout, len(bodies))]).header([list(map(len, bodies))], {})
    return b"".join([header, *bodies])


def _cells(image: Image, rows: Cells) -> Cells:
    if image.bits == 1:
        return np.unpackbits(rows, axis=1)[..., None]
    shape, size = (len(rows), -1, image.samples), image.dtype.itemsize
    if image.predictor == 3:
        # A row holds the highest byte of every value, then the next, and so on.
        planes = imagecodecs.delta_decode(rows.reshape(shape), axis=1).reshape(len(rows), size, -1)
        woven = np.empty((len(rows), planes.shape[2], size), np.uint8)
        for place in range(size):
            woven[..., place] = planes[:, size - 1 - place]
        return woven.view(image.dtype.newbyteorder("<")).reshape(shape)
    cells = rows.view(image.dtype).reshape(shape)
    if image.predictor == 2:
        native = cells.astype(image.dtype.newbyteorder("="), copy=False)
        cells = imagecodecs.delta_decode(native.view(f"u{size}"), axis=1).view(native.dtype)
    return cells
