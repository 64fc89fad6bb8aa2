"""An aggregate's cells. One area at a time goes through all its steps, so none of those is kept."""

import itertools
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator

import numpy as np

from ..blocks import Part, chunks_of, drawn_on, in_blocks
from ..geometry.grid import Window
from ..model import Block, Cells, Mask
from ..planning import Plan
from ..store.store import Store
from .description import NO_COUNT
from .tally import Tally

BLOCK_VALUES = 2**21  # read at a time; each may need 12 bytes of a tally
DECODED_BYTES = 32 * 2**20  # for one block: a job reports between them

Read = Callable[[Window, tuple[range, ...]], Block]


class Aggregator:
    def __init__(self, plan: Plan, store: Store, read: Read) -> None:
        """`read` gives the cells of the stepwise plan."""
        assert plan.aggregation
        self._aggregation, self._result, self._read = plan.aggregation, plan.result, read
        self._cut = plan.cut
        self._spans = plan.aggregation.periods.spans
        self._starts = [span.start for span in self._spans]
        self._chunks = chunks_of(plan.stepwise, store)
        values = len(plan.aggregation.stepwise.fields) * drawn_on(plan)
        self._cells = max(int(BLOCK_VALUES / values), 1)

    def parts(self, size: int) -> Iterator[Part]:
        """Of about `size` bytes. Periods that share a chunk stay together."""
        (times, *others), count = self._chunks.spans, len(self._spans)
        edges = {span.start for span in times}
        starts = [period for period, start in enumerate(self._starts) if start in edges]
        periods = list(itertools.starmap(range, itertools.pairwise([*starts, count])))
        chunks = self._chunks._replace(spans=[periods, *others])
        spans = in_blocks(chunks, max(size // self._result.cell_bytes, 1))
        return map(Part.of, itertools.product(*spans))

    def fill(self, part: Part, out: Cells) -> Mask | None:
        (periods, *others), (col, row, width, height) = part
        steps = range(self._spans[periods[0]].start, self._spans[periods[-1]].stop)
        whole = steps, *others, range(row, row + height), range(col, col + width)
        times, *sides = in_blocks(self._chunks.within(whole), self._cells, DECODED_BYTES)
        valid = np.zeros(part.shape, bool)
        for area in itertools.product(*sides):
            place = [
                slice(span.start - side.start, span.stop - side.start)
                for span, side in zip(area, whole[1:], strict=True)
            ]
            for period, tallies in self._tallies(times, area):
                here: tuple[int | slice, ...] = period - periods.start, *place
                for field, tally, cells in zip(self._result.fields, tallies, out, strict=True):
                    tally.finish(field.nodata, cells[here])
                    if self._result.is_masked:
                        valid[here] |= tally.count > 0
        if self._cut and self._aggregation.method == "count":  # the others have no value there
            inside = self._cut.runs.within(part.window).mask(Window(0, 0, width, height))
            np.copyto(out, NO_COUNT, where=~inside)
        return valid if self._result.is_masked else None

    def _tallies(
        self, times: list[range], area: tuple[range, ...]
    ) -> Iterator[tuple[int, list[Tally]]]:
        """Each period, as its last step is read, with a tally for each field."""
        method, stepwise = self._aggregation.method, self._aggregation.stepwise
        bands, alpha, shape = self._aggregation.bands, stepwise.alpha, tuple(map(len, area))
        tallies: list[Tally] = []
        for steps in times:
            part = Part.of((steps, *area))
            block = self._read(part.window, part.steps)
            shown = block.valid
            if alpha is not None:
                shown = (block.cells[alpha] > 0) & (True if shown is None else shown)
            first = bisect_right(self._starts, steps.start) - 1
            for period in range(first, bisect_left(self._starts, steps.stop)):
                span = self._spans[period]
                own = slice(max(span.start - steps.start, 0), span.stop - steps.start)
                tallies = tallies or [Tally(method, stepwise.fields[band], shape) for band in bands]
                for band, tally in zip(bands, tallies, strict=True):
                    tally.add(block.cells[band, own], None if shown is None else shown[own])
                if span.stop <= steps.stop:
                    yield period, tallies
                    tallies = []
