"""A result cut into blocks along the edges of its sources' chunks, so each is decoded once."""

import itertools
import math
import sys
from collections.abc import Iterator
from typing import NamedTuple

from .geometry.grid import Window
from .model import Raster
from .planning import Plan
from .sources.source import Source
from .store.steps import chunk_starts
from .store.store import Store

DECODED_BYTES = 256 * 2**20  # for one block, so that a job shows its progress and can be stopped
VISIT_BYTES = 64 * 1024  # what the smallest chunk counts for
OVERSIZE = 4  # times the usual bytes, to which a block grows to hold one large chunk


class Part(NamedTuple):
    """Of a result."""

    steps: tuple[range, ...]  # along each further axis
    window: Window

    @classmethod
    def of(cls, spans: tuple[range, ...]) -> "Part":
        *steps, rows, cols = spans
        return cls(tuple(steps), Window(cols.start, rows.start, len(cols), len(rows)))

    @classmethod
    def whole(cls, result: Raster) -> "Part":
        return cls(tuple(range(len(axis)) for axis in result.axes), result.grid.whole)

    @property
    def shape(self) -> tuple[int, ...]:
        return *map(len, self.steps), self.window.height, self.window.width

    @property
    def slices(self) -> tuple[slice, ...]:
        """Its place, by step, row and column."""
        col, row, width, height = self.window
        steps = (slice(each.start, each.stop) for each in self.steps)
        return *steps, slice(row, row + height), slice(col, col + width)


class Chunks(NamedTuple):
    """A result's steps, rows and columns, as its sources' chunks divide them."""

    spans: list[list[range]]
    nbytes: int  # of one

    def within(self, box: tuple[range, ...]) -> "Chunks":
        inside = [
            [
                range(max(span.start, side.start), min(span.stop, side.stop))
                for span in spans
                if span.start < side.stop and span.stop > side.start
            ]
            for spans, side in zip(self.spans, box, strict=True)
        ]
        return self._replace(spans=inside)


def along_chunks(plan: Plan, store: Store, size: int) -> Iterator[Part]:
    """Each draws on about `size` bytes of cells."""
    cells = max(int(size / plan.result.cell_bytes / drawn_on(plan)), 1)
    spans = in_blocks(chunks_of(plan, store), cells, DECODED_BYTES)
    return map(Part.of, itertools.product(*spans))


def chunks_of(plan: Plan, store: Store) -> Chunks:
    shape = Part.whole(plan.result).shape
    col, row, width, height = plan.window
    middle = Window(col + width // 2, row + height // 2, 1, 1)  # stands for a mosaic's other files
    sources = store.under(plan.bands, plan.steps, middle) or [store.sources.first]
    starts = [
        *(_step_starts(sources, store, axis, steps) for axis, steps in enumerate(plan.steps)),
        *(_cell_starts(sources[0], store, plan, axis) for axis in (1, 0)),
    ]
    spans = [_spans(each, length) for each, length in zip(starts, shape, strict=True)]
    return Chunks(spans, math.prod((*sources[0].block, *sources[0].depth)) * plan.result.cell_bytes)


def in_blocks(chunks: Chunks, cells: int, decoded: int = sys.maxsize) -> list[list[range]]:
    """The spans along each axis, of blocks of about so many cells and `decoded` bytes of chunks."""
    count = max(decoded // max(chunks.nbytes, VISIT_BYTES), 1)
    return _joined(_cut_down(chunks.spans, cells * OVERSIZE), cells, count)


def in_rows(shape: tuple[int, ...], cells: int) -> Iterator[tuple[range, ...]]:
    """Boxes of at most so many cells, which follow one another as the last axis runs fastest."""
    spans = []
    for length in reversed(shape):
        side = max(min(cells, length), 1)
        spans.append(_split(range(length), side))
        cells //= length
    return itertools.product(*reversed(spans))


def drawn_on(plan: Plan) -> float:
    """The source's cells that are read for each of the result's, margins included."""
    sides = zip(plan.density, plan.reach, plan.result.grid.whole[2:], strict=True)
    cells = (density + 2 * (reach and reach + 2) / length for density, reach, length in sides)
    return 1 if plan.is_copy else max(math.prod(cells), 1)


def _step_starts(sources: list[Source], store: Store, axis: int, steps: range) -> set[int]:
    return {
        start
        for source in sources
        for start in chunk_starts(source, store.raster.axes, axis, steps)
    }


def _cell_starts(source: Source, store: Store, plan: Plan, axis: int) -> set[int]:
    """Along x or y. A resampled result's blocks can only be of the chunks' size."""
    length = plan.result.grid.whole[2 + axis]
    if not source.block[axis]:  # it has no chunks, so any row will do
        return set(range(length)) if axis else set()
    side = math.ceil(source.block[axis] / max(plan.density[axis], 1e-9))
    edge = source.window[axis] + store.anchor[axis] - plan.window[axis]
    if axis in source.reversed:
        edge += source.window[2 + axis]
    return set(range(edge % side if plan.is_copy else 0, length, side))


def _spans(starts: set[int], length: int) -> list[range]:
    return list(itertools.starmap(range, itertools.pairwise(sorted(starts | {0, length}))))


def _split(span: range, side: int) -> list[range]:
    return [span[first : first + side] for first in range(0, len(span), side)]


def _longest(spans: list[range]) -> int:
    return max(map(len, spans))


def _cut_down(chunks: list[list[range]], cells: int) -> list[list[range]]:
    """Memory counts for more than time, so a chunk that is too large is taken in pieces."""
    cut = []
    for spans in reversed(chunks):
        cut.append([piece for span in spans for piece in _split(span, cells)])
        cells //= _longest(cut[-1])
    return cut[::-1]


def _joined(chunks: list[list[range]], cells: int, count: int) -> list[list[range]]:
    """Neighbours together, last axis first, up to so many cells and so many chunks."""
    blocks = list(chunks)
    for axis, spans in reversed(list(enumerate(chunks))):
        fit = max(min(cells // math.prod(map(_longest, blocks)), count, len(spans)), 1)
        groups = (spans[first : first + fit] for first in range(0, len(spans), fit))
        blocks[axis] = [range(group[0].start, group[-1].stop) for group in groups]
        count //= fit
    return blocks
