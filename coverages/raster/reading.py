"""The cells of a plan's result, block by block."""

import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

import numpy as np

from .aggregation.aggregator import Aggregator
from .blocks import Part, along_chunks, in_rows
from .cutline.filling import fill_cut
from .geometry.grid import Window
from .model import Block, Cells, Mask
from .planning import Plan
from .resampling.computed import fill_computed
from .resampling.layers import fill_from_layers
from .resampling.resampler import fill_block
from .resampling.via_grid import Fill, fill_via_grid
from .staging import Stage
from .store.store import Store

BLOCK_BYTES = 32 * 2**20
WIDE_BYTES = 96 * 2**20  # what a worker's cache can spare for a row of a source's tiles
WRITING = 2  # times as long as reading, in the progress of a format that is text
TILE = 256  # cells a side, in a file that is tiled because it is wide

Progress = Callable[[float], None]


class BlockReader:
    def __init__(self, plan: Plan, store: Store, progress: Progress | None = None) -> None:
        self.plan = plan
        self.result = plan.result
        self._store = store
        self._progress = progress
        self._done, self._work = 0, self.result.nbytes
        self._stage: Stage | None = None
        self._aggregator: Aggregator | None = None
        if plan.aggregation:
            self._stepwise = BlockReader(plan.stepwise, store)
            self._aggregator = Aggregator(plan, store, self._read_stepwise)
            self._work += self._stepwise.result.nbytes

    def windows(self, tile: tuple[int, int] = (1, 1), size: int | None = None) -> Iterator[Window]:
        """Blocks of whole tiles and about `size` bytes, in reading order."""
        grid, (across, down) = self.result.grid, tile
        cells = (size or BLOCK_BYTES) // self.result.cell_bytes
        rows = cells // grid.width // down * down
        if rows:
            return grid.whole.split(grid.width, rows)
        return grid.whole.split(max(cells // down // across, 1) * across, down)

    @property
    def is_wide(self) -> bool:
        """Whether going right across the result would decode each source tile many times."""
        plan, (across, down) = self.plan, self._store.sources.first.block
        width = self.result.grid.width * plan.density[0]
        return (
            width > 2 * across
            and width * down * plan.source.cell_bytes > WIDE_BYTES
            and self.result.grid.height >= 4 * TILE  # or tiles would be mostly padding
        )

    def patches(self, tile: tuple[int, int], size: int | None = None) -> Iterator[Window]:
        """As `windows`, but upright in a wide result, for a file that takes them in any order."""
        if not self.is_wide:
            return self.windows(tile, size)
        across, down = tile
        cells = (size or BLOCK_BYTES) // self.result.cell_bytes
        width = max(math.isqrt(cells // 2) // across, 1) * across
        return self.result.grid.whole.split(width, max(cells // width // down, 1) * down)

    def parts(self) -> Iterator[Part]:
        """All of the result, cut to suit the sources, for a file that takes it in any order."""
        if self._aggregator:
            return self._aggregator.parts(BLOCK_BYTES)
        return along_chunks(self.plan, self._store, BLOCK_BYTES)

    @contextmanager
    def in_any_windows(self, folder: Path) -> Iterator[None]:
        """A large aggregate waits in `folder`, or each window would decode all its steps again."""
        if not self._aggregator or self.result.nbytes <= BLOCK_BYTES:
            yield
            return
        self._work += self.result.nbytes
        with self._staged(folder) as self._stage:
            yield
        self._stage = None

    def in_order(
        self, size: int, folder: Path, *, backwards: bool = False
    ) -> Iterator[tuple[Part, Block]]:
        """All of the result, `size` bytes at a time, row after row and plane after plane.

        The last further axis runs fastest, or the first if `backwards`. What is more than a block
        waits in `folder`.
        """
        whole, order = Part.whole(self.result), -1 if backwards else 1
        shape = *whole.shape[:-2][::order], *whole.shape[-2:]
        self._work += self.result.nbytes * WRITING
        with self._staged(folder) as stage:
            for spans in in_rows(shape, size // self.result.cell_bytes):
                part = Part.of((*spans[:-2][::order], *spans[-2:]))
                yield part, stage.get(part)
                self._advance(math.prod(part.shape) * self.result.cell_bytes * WRITING)

    def read(
        self, window: Window, steps: tuple[range, ...] | None = None, *, interleaved: bool = False
    ) -> Block:
        """Cells by field, step along each further axis, row and column.

        Without `steps`, the first plane by field, row and column. `interleaved` lays the fields of
        one cell side by side in memory.
        """
        result = self.result
        part = Part(steps or (range(1),) * len(result.axes), window)
        if interleaved:
            cells = np.moveaxis(np.empty((*part.shape, len(result.fields)), result.dtype), -1, 0)
        else:
            cells = np.empty((len(result.fields), *part.shape), result.dtype)
        if self._stage:
            staged = self._stage.get(part)
            cells[...], valid = staged.cells, staged.valid
        elif self._aggregator:
            valid = self._aggregator.fill(part, cells)
        else:
            valid = self._fill(part, cells)
        self._advance(cells.nbytes)
        if not result.is_masked:
            valid = None
        elif valid is None:
            valid = np.ones(part.shape, bool)
        block = Block(cells, valid)
        return block if steps else block.plane((0,) * len(result.axes))

    def _fill(self, part: Part, out: Cells) -> Mask | None:
        plan = self.plan
        steps = tuple(
            own[span.start : span.stop] for own, span in zip(plan.steps, part.steps, strict=True)
        )
        fill: Fill = fill_from_layers if plan.off_grid else fill_block
        fill = fill_computed if plan.calculation else fill
        fill = partial(fill_via_grid, fill) if plan.is_via_grid else fill
        if plan.cut:
            return fill_cut(fill, self._store, plan, steps, part.window, out)
        return fill(self._store, plan, steps, part.window, out)

    def _read_stepwise(self, window: Window, steps: tuple[range, ...]) -> Block:
        block = self._stepwise.read(window, steps)
        self._advance(block.cells.nbytes)
        return block

    @contextmanager
    def _staged(self, folder: Path) -> Iterator[Stage]:
        is_large = self.result.nbytes > BLOCK_BYTES
        with tempfile.TemporaryFile(dir=folder) if is_large else nullcontext() as file:
            stage = Stage(self.result, file)
            for part in self.parts():
                stage.put(part, self.read(part.window, part.steps))
            yield stage

    def _advance(self, work: int) -> None:
        if self._progress:
            self._done += work
            self._progress(self._done / self._work)
