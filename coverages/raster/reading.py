"""The cells of a plan's result, block by block."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from .geometry.grid import Window
from .model import Block
from .planning import Plan
from .resampling.layers import fill_from_layers
from .resampling.resampler import fill_plane
from .store.store import Store

BLOCK_BYTES = 32 * 2**20
WIDE_BYTES = 96 * 2**20  # what a worker's cache can spare for a row of a source's tiles
TILE = 256  # cells a side, in a file that is tiled because it is wide

Position = tuple[int, ...]  # along the result's further axes
Progress = Callable[[float], None]


class BlockReader:
    def __init__(self, plan: Plan, store: Store, progress: Progress | None = None) -> None:
        self.plan = plan
        self.result = plan.result
        self._store = store
        self._progress = progress
        self._delivered = 0

    def positions(self) -> Iterator[Position]:
        return itertools.product(*(range(len(axis)) for axis in self.result.axes))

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

    def read(
        self, window: Window, position: Position | None = None, *, interleaved: bool = False
    ) -> Block:
        """`interleaved` lays the fields of one cell side by side in memory."""
        plan, result = self.plan, self.result
        at = tuple(
            steps[index]
            for steps, index in zip(plan.steps, position or itertools.repeat(0), strict=False)
        )
        if interleaved:
            cells = np.empty(
                (window.height, window.width, len(result.fields)), result.dtype
            ).transpose(2, 0, 1)
        else:
            cells = np.empty((len(result.fields), window.height, window.width), result.dtype)
        fill = fill_from_layers if plan.off_grid else fill_plane
        valid = fill(self._store, plan, at, window, cells)
        if self._progress:
            self._delivered += cells.nbytes
            self._progress(self._delivered / result.nbytes)
        if not result.is_masked:
            return Block(cells)
        return Block(cells, np.ones(cells.shape[1:], bool) if valid is None else valid)
