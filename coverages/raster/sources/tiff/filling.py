"""Windows of a TIFF's images, filled from the chunks under them."""

import itertools
import os
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...geometry.grid import Window
from ...model import Cells
from .. import ranges
from ..ranges import Span
from ..source import Source, Version
from . import codecs, tags
from .codecs import Stored
from .directories import Unfamiliar
from .images import MAX_CHUNK, Image
from .tables import locate

FETCH_BYTES = 64 * 2**20
DECODE_BYTES = 2 * 2**20  # by one call of a codec


class Target(NamedTuple):
    image: Image
    bands: tuple[int, ...]
    window: Window
    rows: tuple[int, ...] | None
    out: Cells  # by band, row and column


class Copy(NamedTuple):
    """From a chunk to a target."""

    rows: Any  # a slice, or an array of the sampled ones
    cols: slice
    samples: Any
    out: Cells  # by row, column and sample
    out_rows: Any


@dataclass(slots=True)
class Chunk:
    image: Image
    index: int
    top: int  # its first row that is needed
    bottom: int = 0
    right: int = 0
    copies: list[Copy] = field(default_factory=list)
    span: Span = Span(0, 0)  # noqa: RUF009


def fill(source: Source, version: Version, targets: Iterable[Target], nodata: bytes | None) -> None:
    """`nodata` is the full image's, if no sidecar could stand in for it."""
    chunks = _chunks_under(targets)
    spans = locate(source, version, [(chunk.image, chunk.index) for chunk in chunks])
    for chunk, span in zip(chunks, spans, strict=True):
        if span.length:
            chunk.span = _needed(chunk, span)
        else:
            _fill_sparse(chunk, nodata)
    stored = [chunk for chunk in chunks if chunk.span.length]
    for batch in _batches(stored, lambda chunk: chunk.span.length, FETCH_BYTES):
        bodies = iter(ranges.fetch(source, version, [chunk.span for chunk in batch]))
        groups = [
            (some, list(itertools.islice(bodies, len(some))))
            for _, alike in itertools.groupby(batch, lambda chunk: chunk.image)
            for some in _batches(alike, _decoded_bytes, DECODE_BYTES)
        ]
        if source.is_remote and len(groups) > 2:  # which wins back the time of the fetch
            jobs = [_decoders(os.getpid()).submit(_decode, *group) for group in groups]
            wait(jobs)  # for all, or one could write over what GDAL reads after a failure
            for job in jobs:
                job.result()
        else:
            for group in groups:
                _decode(*group)


@cache
def _decoders(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), "decode")


def _chunks_under(targets: Iterable[Target]) -> list[Chunk]:
    """In the order of each image's tables."""
    chunks: dict[tuple[int, int], Chunk] = {}
    for image, bands, window, rows, out in targets:
        across, down = image.chunk
        per_row, per_plane = -(-image.size[0] // across), image.offsets.size // image.planes
        cells = out.transpose(1, 2, 0)
        layers: list[tuple[int, Any, Cells]]
        if image.planes > 1:
            layers = [(band - 1, 0, cells[..., at]) for at, band in enumerate(bands)]
        elif bands == tuple(range(bands[0], bands[-1] + 1)):
            layers = [(0, slice(bands[0] - 1, bands[-1]), cells)]
        else:
            layers = [(0, band - 1, cells[..., at]) for at, band in enumerate(bands)]
        columns = list(_cuts(window.col, window.width, across, None))
        for row, top, bottom, taken, here in _cuts(window.row, window.height, down, rows):
            for (col, _, right, cols, place), layer in itertools.product(columns, layers):
                plane, samples, into = layer
                index = plane * per_plane + row * per_row + col
                chunk = chunks.setdefault((id(image), index), Chunk(image, index, top))
                chunk.top, chunk.bottom = min(chunk.top, top), max(chunk.bottom, bottom)
                chunk.right = max(chunk.right, right)
                chunk.copies.append(Copy(taken, cols, samples, into[:, place], here))
    return [chunks[key] for key in sorted(chunks)]


def _cuts(
    start: int, length: int, size: int, sampled: Sequence[int] | None
) -> Iterator[tuple[int, int, int, Any, Any]]:
    """Each chunk along an axis, the bounds of what is taken of it, that, and where it goes."""
    numbers: Iterable[int] = range(start // size, (start + length - 1) // size + 1)
    if sampled is not None:
        numbers = dict.fromkeys((start + each) // size for each in sampled)
    for number in numbers:
        edge = number * size - start
        first, stop = max(edge, 0), min(edge + size, length)
        if sampled is not None:
            some = sampled[bisect_left(sampled, first) : bisect_left(sampled, stop)]
            first, stop = some[0], some[-1] + 1
            if len(some) < stop - first:
                yield number, first - edge, stop - edge, np.array(some) - edge, np.array(some)
                continue
        yield (
            number,
            first - edge,
            stop - edge,
            slice(first - edge, stop - edge),
            slice(first, stop),
        )


def _needed(chunk: Chunk, span: Span) -> Span:
    """Of plain cells, only the rows that are needed; the rest must be decoded from their start."""
    image = chunk.image
    if not span.start:
        raise Unfamiliar
    if image.compression != tags.NONE:
        chunk.top = 0
        needed = span
    elif span.length < image.rows_in(chunk.index) * image.row_bytes:
        raise Unfamiliar
    else:
        rows = chunk.bottom - chunk.top
        needed = Span(span.start + chunk.top * image.row_bytes, rows * image.row_bytes)
    if needed.length > 2 * MAX_CHUNK:
        raise Unfamiliar
    return needed


def _decoded_bytes(chunk: Chunk) -> int:
    return chunk.image.chunk[1] * chunk.image.row_bytes


def _batches(
    chunks: Iterable[Chunk], size: Callable[[Chunk], int], limit: int
) -> Iterator[list[Chunk]]:
    batch: list[Chunk] = []
    total = 0
    for chunk in chunks:
        batch.append(chunk)
        if (total := total + size(chunk)) >= limit:
            yield batch
            batch, total = [], 0
    if batch:
        yield batch


def _decode(chunks: list[Chunk], bodies: list[bytes]) -> None:
    image = chunks[0].image
    stored = [
        Stored(body, image.rows_in(each.index), each.bottom - each.top)
        for each, body in zip(chunks, bodies, strict=True)
    ]
    decoded = codecs.decode(image, stored, max(chunk.right for chunk in chunks))
    for chunk, cells in zip(chunks, decoded, strict=True):
        for rows, cols, samples, out, out_rows in chunk.copies:
            out[out_rows] = cells[:, cols, samples][_moved(rows, -chunk.top)]


def _moved(rows: Any, by: int) -> Any:
    return slice(rows.start + by, rows.stop + by) if isinstance(rows, slice) else rows + by


def _fill_sparse(chunk: Chunk, nodata: bytes | None) -> None:
    """A chunk that was never written holds nodata, or else 0."""
    is_mask = chunk.copies[0].out.dtype == bool
    value = 0 if is_mask else _sparse_value(chunk.image, nodata)
    for copy in chunk.copies:
        copy.out[copy.out_rows] = value


def _sparse_value(image: Image, nodata: bytes | None) -> float:
    if image.nodata != nodata:
        raise Unfamiliar
    try:
        value = float(nodata or 0) if image.dtype.kind == "f" else int(nodata or 0)
        with np.errstate(over="raise"):
            image.dtype.type(value)
    except (ValueError, ArithmeticError):  # GDAL has its own ways to make it fit
        raise Unfamiliar from None
    return value
