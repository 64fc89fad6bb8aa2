"""A netCDF-4 file in a store. HDF5 holds a lock as it reads, so it never waits for a fetch."""

import io
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...model import Cells
from .. import guard, ranges
from ..cf.chunking import cuts
from ..ranges import Span
from ..recent import PARTLY_READ, Recent
from ..source import Source, Version
from . import direct
from .layout import Layout, described, may_be_unfiltered, stored_variable

BLOCK = 2**14  # bytes
KEPT_RUN = 2**16  # bytes, up to which a run may be metadata
BATCH, BATCH_BYTES = 1024, 32 * 2**20  # of chunks that are fetched at a time

T = TypeVar("T")

_known = Recent(64 * 2**20)  # blocks and layouts


class _Fetched(io.RawIOBase):
    """A file of what has been fetched. To read any other part fails, and leaves a wish for it."""

    def __init__(self, source: Source, version: Version) -> None:
        self._source, self._version, self._size = source, version, version.stamp[0]
        self._runs: dict[Span, memoryview] = {}
        self._wished: set[Span] = set()
        self._position = self.misses = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        start, length = self._position, min(len(target), self._size - self._position)
        if length <= 0:
            return 0
        spans = [Span(start, length)]
        if length <= BLOCK:  # metadata comes in small pieces, which lie close together
            starts = range(start - start % BLOCK, start + length, BLOCK)
            spans = [Span(each, min(BLOCK, self._size - each)) for each in starts]
        for span in spans:
            if span not in self._runs and (run := _known.get(self._key(span))):
                self._runs[span] = run
        if missing := [span for span in spans if span not in self._runs]:
            self._wished.update(missing)
            self.misses += 1
            raise OSError("Not fetched yet.")
        content = memoryview(b"".join(self._runs[span] for span in spans))
        target[:length] = content[start - spans[0].start :][:length]
        self._position += length
        return length

    def fetch(self) -> None:
        spans, self._wished = sorted(self._wished), set()
        for span, run in zip(spans, ranges.fetch(self._source, self._version, spans), strict=True):
            self._runs[span] = memoryview(run)
            if span.length <= KEPT_RUN:
                _known.put(self._key(span), self._runs[span])

    def _key(self, span: Span) -> tuple[object, ...]:
        return self._source.path, self._version, span


def _asked(
    source: Source, version: Version, name: str, questions: Sequence[Callable[[Any], T]]
) -> list[T]:
    """Of an h5py variable. What they all lack is fetched at once, and they are asked again."""
    import h5py  # slow to import

    fetched, answers = _Fetched(source, version), dict[int, T]()

    def attempt(work: Callable[[], T]) -> list[T]:
        """HDF5 blurs an error and h5py may swallow one, so only the misses tell."""
        before = fetched.misses
        try:
            answer = work()
        except Exception:
            if fetched.misses == before:
                raise
        return [answer] if fetched.misses == before else []

    def ask() -> Any:
        with guard.opening(source), h5py.File(fetched, "r") as file:
            for variable in attempt(lambda: stored_variable(file, name)):
                for at in sorted(set(range(len(questions))) - set(answers)):
                    for answer in attempt(partial(questions[at], variable)):
                        answers[at] = answer

    while True:
        attempt(ask)
        if len(answers) == len(questions):
            return [answers[at] for at in range(len(questions))]
        fetched.fetch()


class _Stored(NamedTuple):
    skipped: int  # a bit for each filter that it did not go through
    content: bytes


class Variable(direct.Variable):
    """HDF5 finds just the chunks that are read, since their index is strewn through the file."""

    def __init__(self, source: Source, version: Version, name: str) -> None:
        self._ask = partial(_asked, source, version, name)
        self._name = source.path, version, name
        layout: Layout | None = _known.get(self._name)
        if layout is None:
            [layout] = self._ask([described])
            _known.put(self._name, layout)
        super().__init__(layout, source, version)

    def _from_runs(self, spans: list[range], out: Cells) -> None:
        if self._layout.is_direct:
            super()._from_runs(spans, out)
        else:
            [out[...]] = self._ask([itemgetter(tuple(slice(s.start, s.stop) for s in spans))])

    def _from_chunks(self, spans: list[range], out: Cells) -> None:
        under, missing = cuts(spans, self._layout.chunk), []
        keep = out.nbytes < len(under) * self._chunk_bytes <= PARTLY_READ.capacity
        for cut in under:
            if (cells := PARTLY_READ.get((self._name, cut.place))) is None:
                missing.append(cut)
            else:
                out[cut.here] = cells[cut.taken]
        size = min(max(BATCH_BYTES // self._chunk_bytes, 1), BATCH)
        for first in range(0, len(missing), size):
            batch = missing[first : first + size]
            found = self._ask([partial(self._chunk, cut.place) for cut in batch])
            for cut, cells in zip(batch, found, strict=True):
                if isinstance(cells, _Stored):
                    cells = self._cells(
                        self._decoded(cells.content, cells.skipped), cells.skipped, ()
                    )
                out[cut.here] = cells[cut.taken]
                if keep:
                    PARTLY_READ.put((self._name, cut.place), cells)

    def _chunk(self, place: tuple[int, ...], variable: Any) -> Any:
        """As it is stored, to be decoded outside HDF5's lock, or else its cells."""
        layout = self._layout
        corner = tuple(at * side for at, side in zip(place, layout.chunk, strict=True))
        if layout.is_direct:
            with suppress(RuntimeError):  # it is absent or damaged, and HDF5 will tell which
                stored = _Stored(*variable.id.read_direct_chunk(corner))
                entry = np.array([[0, len(stored.content), stored.skipped]])
                if not may_be_unfiltered(layout, entry, np.array([corner])):
                    return stored
        sides = zip(corner, layout.chunk, strict=True)
        cells = variable[tuple(slice(start, start + side) for start, side in sides)]
        if layout.unwritten != variable.fillvalue and not _is_written(variable, corner):
            cells[...] = layout.unwritten
        return cells


def _is_written(variable: Any, corner: tuple[int, ...]) -> bool:
    try:
        variable.id.read_direct_chunk(corner)
    except RuntimeError:
        return False
    return True
