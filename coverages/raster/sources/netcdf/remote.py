"""A netCDF-4 file in a store. HDF5 holds a lock as it reads, so it never waits for a fetch."""

import io
import math
import os
from collections.abc import Callable, Sequence
from functools import partial
from types import EllipsisType
from typing import Any, TypeVar

import numpy as np

from ...model import Cells
from .. import guard, ranges
from ..cf.chunking import Cut, Index, cuts
from ..ranges import Span
from ..recent import Recent
from ..source import Source, Version
from . import direct
from .layout import Layout, described, may_be_unfiltered, stored_variable

BLOCK = 2**14  # bytes
BATCH = 256  # chunks that are looked up at a time, while other requests wait for HDF5

T = TypeVar("T")

_known = Recent(64 * 2**20)  # blocks of metadata, layouts, and where chunks lie


class _Fetched(io.RawIOBase):
    """A file of what has been fetched. To read any other part fails, and leaves a wish for it."""

    def __init__(self, source: Source, version: Version) -> None:
        self._source, self._version, self._size = source, version, version.stamp[0]
        self._blocks: dict[int, memoryview] = {}
        self._position = self.misses = 0
        self._wished: set[int] = set()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        start, stop = self._position, min(self._position + len(target), self._size)
        if start >= stop:
            return 0
        numbers = range(start // BLOCK, (stop - 1) // BLOCK + 1)
        for number in numbers:
            if number not in self._blocks and (block := _known.get(self._key(number))):
                self._blocks[number] = block
        if missing := [number for number in numbers if number not in self._blocks]:
            self._wished.update(missing)
            self.misses += 1
            raise OSError("Not fetched yet.")
        content = b"".join(self._blocks[number] for number in numbers)
        target[: stop - start] = content[start % BLOCK :][: stop - start]
        self._position = stop
        return stop - start

    def fetch(self) -> None:
        numbers, self._wished = sorted(self._wished), set()
        spans = [Span(each * BLOCK, min(BLOCK, self._size - each * BLOCK)) for each in numbers]
        blocks = map(memoryview, ranges.fetch(self._source, self._version, spans))
        for number, block in zip(numbers, blocks, strict=True):
            self._blocks[number] = block
            _known.put(self._key(number), block)

    def _key(self, number: int) -> tuple[object, ...]:
        return self._source.path, self._version, number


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


class _Unfamiliar(Exception):
    """A chunk that only HDF5 can decode."""


class Variable(direct.Variable):
    """Only the chunks that are read are looked up, since their index is strewn through the file."""

    def __init__(self, source: Source, version: Version, name: str) -> None:
        self._ask = partial(_asked, source, version, name)
        self._name = source.path, version, name
        layout: Layout | EllipsisType = _known.get(self._name, ...)
        if layout is ...:
            [layout] = self._ask([described])
            _known.put(self._name, layout)
        super().__init__(layout, source, version)

    def _from_runs(self, spans: list[range], out: Cells) -> None:
        (super()._from_runs if self._layout.is_direct else self._by_library)(spans, out)

    def _from_chunks(self, spans: list[range], out: Cells) -> None:
        try:
            (super()._from_chunks if self._layout.is_direct else self._by_library)(spans, out)
        except _Unfamiliar:
            self._by_library(spans, out)

    def _entries(self, under: list[Cut]) -> Cells:
        layout = self._layout
        entries = {cut.place: _known.get((self._name, cut.place)) for cut in under}
        unknown = [place for place, entry in entries.items() if entry is None]
        for first in range(0, len(unknown), BATCH):
            places = unknown[first : first + BATCH]
            found = self._ask([partial(_entry, place, layout.chunk) for place in places])
            for place, entry in zip(places, found, strict=True):
                entries[place] = entry
                _known.put((self._name, place), entry)
        table = np.array(list(entries.values()), np.int64)
        if may_be_unfiltered(layout, table, np.array(list(entries)) * layout.chunk):
            raise _Unfamiliar
        return table

    def _by_library(self, spans: list[range], out: Cells) -> None:
        """A chunk or a row at a time, so that a miss wastes little."""
        layout = self._layout
        chunk = layout.chunk or (*(1 for _ in spans[1:]), layout.written[-1])
        under = cuts(spans, chunk)
        size = min(max(direct.REMOTE_BYTES // (math.prod(chunk) * self.dtype.itemsize), 1), BATCH)
        for first in range(0, len(under), size):
            batch = under[first : first + size]
            found = self._ask([partial(_cells, cut.within(spans)) for cut in batch])
            for cut, cells in zip(batch, found, strict=True):
                out[cut.here] = cells


def _entry(place: tuple[int, ...], chunk: tuple[int, ...], variable: Any) -> tuple[int, int, int]:
    corner = tuple(at * side for at, side in zip(place, chunk, strict=True))
    found = variable.id.get_chunk_info_by_coord(corner)
    return (
        (0, 0, 0)
        if found.byte_offset is None
        else (found.byte_offset, found.size, found.filter_mask)
    )


def _cells(index: Index, variable: Any) -> Any:
    return variable[index]
