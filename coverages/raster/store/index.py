"""Which sources lie under a block, found without going through them all."""

from collections.abc import Sequence

import numpy as np

from ..geometry.grid import Window

LEAF = 256  # neighbours that are passed over together


class Index:
    """Boxes in columns, rows and time steps, packed into leaves."""

    def __init__(self, windows: Sequence[Sequence[int]], steps: Sequence[range]) -> None:
        cols, rows, widths, heights = np.array(windows, np.int64).reshape(-1, 4).T
        first, stop = np.array([(each.start, each.stop) for each in steps]).reshape(-1, 2).T
        band = 16 * int(np.median(heights)) if len(heights) else 1
        self._order = np.lexsort((cols, rows // band, first))
        # With the starts negated, a box overlaps another where all six are greater than its six.
        self._boxes = np.stack([-cols, -rows, -first, cols + widths, rows + heights, stop], axis=1)[
            self._order
        ]
        starts = np.arange(0, len(self._boxes), LEAF)
        self._leaves = np.maximum.reduceat(self._boxes, starts) if len(starts) else self._boxes

    def find(self, window: Window, steps: range) -> list[int]:
        """The positions, among those given, of the boxes that overlap this one."""
        col, row, width, height = window
        limits = np.array([-col - width, -row - height, -steps.stop, col, row, steps.start])
        leaves = [0] if len(self._leaves) == 1 else np.flatnonzero((self._leaves > limits).all(1))
        found: list[int] = []
        for leaf in leaves:
            here = slice(leaf * LEAF, (leaf + 1) * LEAF)
            found += self._order[here][(self._boxes[here] > limits).all(axis=1)].tolist()
        return found
