"""A netCDF-4 variable read straight from its file's bytes, which needs no lock.

The library is its general twin.
"""

import itertools
import math
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import deflate
import numpy as np

from ...model import Cells
from .. import ranges
from ..cf.chunking import Cut, Index, cuts
from ..ranges import Span
from ..recent import PARTLY_READ
from ..source import Source, Version
from .layout import DEFLATE, FLETCHER32, SHUFFLE, Layout

FETCH_BYTES = 4 * 2**20  # at a time, by each thread
SHARED_BYTES = 2**19  # to decode, from which a further thread pays
GAP_BYTES = 8192  # are quicker to read than to skip
THREADS = min(os.cpu_count() or 1, 4)


class Piece(NamedTuple):
    span: Span
    skipped: int  # a bit for each filter that this chunk did not go through
    cut: Cut


class Variable:
    """Behind the part of netCDF4's interface that `cf.cells` uses."""

    def __init__(self, layout: Layout, source: Source, version: Version) -> None:
        self._layout, self._key = layout, (source.path, source.fence is None, version)
        self._fetch = partial(ranges.fetch, source, version)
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
        under = cuts(spans, layout.chunk)
        ends = zip(under[0].place, under[-1].place, strict=True)
        chunks = layout.chunks[*(slice(first, last + 1) for first, last in ends)].reshape(-1, 3)
        if not chunks[:, 1].all():
            out[...] = layout.unwritten
        keep = out.nbytes < len(under) * self._chunk_bytes <= PARTLY_READ.capacity
        missing = []
        for cut, (start, length, skipped) in zip(under, chunks.tolist(), strict=True):
            if (known := PARTLY_READ.get((self._key, start))) is not None:
                out[cut.here] = self._cells(known, skipped, cut.taken)
            elif length:
                missing.append(Piece(Span(start, length), skipped, cut))
        threads = min(THREADS, len(missing), len(missing) * self._chunk_bytes // SHARED_BYTES) or 1
        size = max(min(FETCH_BYTES // self._chunk_bytes, -(-len(missing) // threads)), 1)
        batches = iter([missing[first : first + size] for first in range(0, len(missing), size)])

        def work() -> None:
            for batch in batches:
                stored = self._fetch([piece.span for piece in batch])
                for content, (span, skipped, cut) in zip(stored, batch, strict=True):
                    plain = self._decoded(content, skipped)
                    out[cut.here] = self._cells(plain, skipped, cut.taken)
                    if keep:
                        PARTLY_READ.put((self._key, span.start), plain)

        with ThreadPoolExecutor(threads) as pool:
            others = [pool.submit(work) for _ in range(threads - 1)]
            work()
            for other in others:
                other.result()

    def _decoded(self, content: Any, skipped: int) -> Cells:
        """A chunk's bytes. A shuffle that came first is left, as only wanted cells need undoing."""
        filters, itemsize = self._layout.filters, self.dtype.itemsize
        for position in reversed(range(len(filters))):
            if skipped >> position & 1:
                continue
            if filters[position] == DEFLATE:
                content = _inflated(content, self._chunk_bytes + 4 * len(filters))
            elif filters[position] == FLETCHER32:
                content = _checked(content)
            elif position:
                whole = len(content) // itemsize * itemsize
                planes = np.frombuffer(content, np.uint8, whole).reshape(itemsize, -1)
                content = _woven(planes).tobytes() + bytes(content[whole:])
        return np.frombuffer(content, np.uint8)

    def _cells(self, plain: Cells, skipped: int, taken: Index) -> Cells:
        layout = self._layout
        if layout.filters[:1] == (SHUFFLE,) and not skipped & 1:
            planes = plain.reshape(self.dtype.itemsize, *layout.chunk)
            return _woven(planes[:, *taken]).view(self.dtype)[..., 0]
        return plain.view(self.dtype).reshape(layout.chunk)[taken]


def _inflated(content: Any, most: int) -> Any:
    """All of it, even for one cell, since only the checksum at its end shows damage."""
    try:
        return deflate.zlib_decompress(content, most)
    except deflate.DeflateError as error:
        raise ValueError(error) from error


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
