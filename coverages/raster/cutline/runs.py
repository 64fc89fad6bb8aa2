"""A set of cells as runs along rows, which take memory by its outline and not by its area."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..geometry.window import Window
from ..model import Mask

Ints = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Runs:
    """In reading order. None is empty, and no two meet. False if there is no cell."""

    rows: Ints
    starts: Ints
    stops: Ints

    @classmethod
    def of(cls, rows: Ints, starts: Ints, stops: Ints) -> "Runs":
        """The union of runs in any order, with no negative row or column."""
        is_kept = starts < stops
        firsts, lasts = ((rows << 32 | cols)[is_kept] for cols in (starts, stops))
        firsts.sort()
        lasts.sort()
        is_gap = np.ones(len(firsts) + 1, bool)
        is_gap[1:-1] = firsts[1:] > lasts[:-1]
        firsts, lasts = firsts[is_gap[:-1]], lasts[is_gap[1:]]
        return cls(firsts >> 32, firsts & 0xFFFFFFFF, lasts & 0xFFFFFFFF)

    @classmethod
    def union(cls, parts: "list[Runs]") -> "Runs":
        if len(parts) == 1:
            return parts[0]
        arrays = zip(*((each.rows, each.starts, each.stops) for each in parts), strict=True)
        return cls.of(*map(np.concatenate, arrays)) if parts else NOTHING

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def count(self) -> int:
        """Of cells."""
        return int((self.stops - self.starts).sum())

    @cached_property
    def window(self) -> Window:
        """The smallest that holds every cell, of which there must be one."""
        col, row = int(self.starts.min()), int(self.rows[0])
        return Window(col, row, int(self.stops.max()) - col, int(self.rows[-1]) + 1 - row)

    def within(self, window: Window) -> "Runs":
        """Those in a window, counted from its corner."""
        col, row, width, height = window
        near = slice(*np.searchsorted(self.rows, (row, row + height)))
        starts = np.maximum(self.starts[near] - col, 0)
        stops = np.minimum(self.stops[near] - col, width)
        is_kept = starts < stops
        return Runs(self.rows[near][is_kept] - row, starts[is_kept], stops[is_kept])

    def mask(self, window: Window) -> Mask:
        """True for the cells of the set, by row and column."""
        inside, (_, _, width, height) = self.within(window), window
        ends = np.empty(2 * len(inside) + 2, np.int64)
        ends[0], ends[-1] = 0, width * height
        ends[1:-1:2] = inside.rows * width + inside.starts
        ends[2:-1:2] = inside.rows * width + inside.stops
        is_run = np.zeros(len(ends) - 1, bool)
        is_run[1::2] = True
        return np.repeat(is_run, np.diff(ends)).reshape(height, width)


NOTHING = Runs(*np.empty((3, 0), np.int64))


def spread(firsts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Ranges laid end to end: the index of each number's range, and the number."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) + (firsts - np.cumsum(counts) + counts)[index]
