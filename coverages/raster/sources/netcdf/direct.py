"""A netCDF-4 variable read straight from its file's bytes, which needs no lock.

The library is its general twin.
"""

import itertools
import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from isal import igzip_lib

from ...model import Cells
from ..ranges import Span
from .layout import DEFLATE, SHUFFLE, Layout

FETCH_BYTES = 4 * 2**20  # at a time, by each thread
SHARED_BYTES = 2**19  # to decode, from which a further thread pays
GAP_BYTES = 8192  # are quicker to read than to skip
THREADS = min(os.cpu_count() or 1, 4)

Index = tuple[slice, ...]
# A chunk's start, length and skipped filters, what is wanted of it, and where that goes.
Piece = tuple[list[int], Index, Index]


class Variable:
    """Behind the part of netCDF4's interface that `cf.cells` uses."""

    def __init__(self, layout: Layout, fetch: Callable[[Sequence[Span]], list[bytes]]) -> None:
        self._layout, self._fetch = layout, fetch
        self.dtype, self.shape = layout.dtype, layout.shape
        self._chunk_bytes = math.prod(layout.chunk) * layout.dtype.itemsize
        vars(self).update(layout.attributes)

    def ncattrs(self) -> list[str]:
        return list(self._layout.attributes)

    def __getitem__(self, index: Index) -> Cells:
        layout = self._layout
        cells = np.empty([each.stop - each.start for each in index], self.dtype)
        spans = [
            range(each.start, min(each.stop, size))
            for each, size in zip(index, layout.written, strict=True)
        ]
        written = cells[*(slice(len(span)) for span in spans)]
        if written.shape != cells.shape:
            cells[...] = layout.beyond
        if written.size:
            (self._from_chunks if layout.chunk else self._from_runs)(spans, written)
        return cells

    def _from_runs(self, spans: list[range], out: Cells) -> None:
        """Without chunks. A run takes in as many of the last axes as leave little to skip."""
        sizes, itemsize = self._layout.written, self.dtype.itemsize
        strides = [math.prod(sizes[axis + 1 :]) * itemsize for axis in range(len(sizes))]
        split, length = len(spans), itemsize
        while split:
            longer = length + (len(spans[split - 1]) - 1) * strides[split - 1]
            if longer > length and (
                strides[split - 1] - length > GAP_BYTES or longer > FETCH_BYTES
            ):
                break
            split, length = split - 1, longer
        first = self._layout.start + int(np.dot([span.start for span in spans], strides))
        places = np.ndindex(*out.shape[:split])
        while batch := list(itertools.islice(places, max(FETCH_BYTES // max(length, 256), 1))):
            starts = np.array(batch, np.int64) @ np.array(strides[:split], np.int64) + first
            runs = self._fetch([Span(start, length) for start in starts.tolist()])
            for place, run in zip(batch, runs, strict=True):
                out[place] = np.ndarray(out.shape[split:], self.dtype, run, 0, strides[split:])

    def _from_chunks(self, spans: list[range], out: Cells) -> None:
        layout = self._layout
        assert layout.chunks is not None
        numbers, taken, here = zip(*map(_cuts, spans, layout.chunk), strict=True)
        chunks = layout.chunks[numbers].reshape(-1, 3)
        pieces = list(
            zip(chunks.tolist(), itertools.product(*taken), itertools.product(*here), strict=True)
        )
        if not chunks[:, 1].all():
            out[...] = layout.unwritten
            pieces = [piece for piece in pieces if piece[0][1]]
        threads = min(THREADS, len(pieces), len(pieces) * self._chunk_bytes // SHARED_BYTES) or 1
        size = max(min(FETCH_BYTES // self._chunk_bytes, -(-len(pieces) // threads)), 1)
        batches = iter([pieces[first : first + size] for first in range(0, len(pieces), size)])

        def work() -> None:
            for batch in batches:
                self._lay(batch, out)

        with ThreadPoolExecutor(threads) as pool:
            others = [pool.submit(work) for _ in range(threads - 1)]
            work()
            for other in others:
                other.result()

    def _lay(self, pieces: list[Piece], out: Cells) -> None:
        stored = self._fetch([Span(start, length) for (start, length, _), _, _ in pieces])
        for content, ((_, _, skipped), taken, here) in zip(stored, pieces, strict=True):
            out[here] = self._decoded(content, skipped, taken)

    def _decoded(self, content: Any, skipped: int, taken: Index) -> Cells:
        chunk, filters, itemsize = self._layout.chunk, self._layout.filters, self.dtype.itemsize
        for position in reversed(range(len(filters))):
            if skipped >> position & 1:
                continue
            if filters[position] == DEFLATE:
                content = _inflated(content, self._chunk_bytes + 4 * len(filters))
            elif filters[position] != SHUFFLE:
                content = _checked(content)
            elif position:
                whole = len(content) // itemsize * itemsize
                planes = np.frombuffer(content, np.uint8, whole).reshape(itemsize, -1)
                content = _woven(planes).tobytes() + bytes(content[whole:])
            else:  # the last to undo, so only the wanted cells need it
                planes = np.frombuffer(content, np.uint8).reshape(itemsize, *chunk)
                return _woven(planes[:, *taken]).view(self.dtype)[..., 0]
        return np.frombuffer(content, self.dtype).reshape(chunk)[taken]


def _cuts(span: range, side: int) -> tuple[slice, list[slice], list[slice]]:
    """The chunks under a span, what is wanted of each, and where that goes."""
    first, stop = span.start // side, -(-span.stop // side)
    edges = [span.start, *range((first + 1) * side, span.stop, side), span.stop]
    ends = list(itertools.pairwise(edges))
    return (
        slice(first, stop),
        [slice(low % side, low % side + high - low) for low, high in ends],
        [slice(low - span.start, high - span.start) for low, high in ends],
    )


def _inflated(content: Any, most: int) -> bytes:
    """All of it, even for one cell, since only the checksum at its end shows damage."""
    stream = igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_ZLIB)
    try:
        inflated = stream.decompress(content, most)
    except igzip_lib.IsalError as error:
        raise ValueError(error) from error
    if not stream.eof:
        raise ValueError("A chunk is of the wrong size.")
    return inflated


def _checked(content: Any) -> Any:
    from numcodecs.fletcher32 import Fletcher32  # slow to import

    if len(content) <= 4:
        raise ValueError("A chunk is of the wrong size.")
    return Fletcher32().decode(content)


def _woven(planes: Cells) -> Cells:
    """Undoes a shuffle, which puts the first bytes of all cells first."""
    if planes.size < 256:
        return planes.transpose(*range(1, planes.ndim), 0).copy()
    cells = np.empty((*planes.shape[1:], len(planes)), np.uint8)
    for byte, plane in enumerate(planes):
        cells[..., byte] = plane
    return cells
