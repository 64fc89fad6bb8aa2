"""The cells of a result that a cutline keeps, and the pieces that must be read for them."""

from dataclasses import dataclass

import numpy as np

from ..geometry.window import Window
from .runs import Ints, Runs

VERTEX_BYTES = 128  # what a vertex counts for in the cost, since it is parsed, tested and projected
RUN_BYTES = 32


@dataclass(frozen=True)
class Cut:
    runs: Runs
    vertices: int
    history: str

    @property
    def work(self) -> int:
        return self.vertices * VERTEX_BYTES + len(self.runs) * RUN_BYTES

    def share(self, window: Window, tile: tuple[int, int]) -> float:
        """Of the tiles over a window, those that hold a kept cell."""
        cols, rows = (np.r_[0 : window[2 + axis] : tile[axis], window[2 + axis]] for axis in (0, 1))
        return _coarse(self.runs, cols, rows).count / ((len(cols) - 1) * (len(rows) - 1))


def pieces(runs: Runs, cols: Ints, rows: Ints) -> list[Window]:
    """A few rectangles of those tiles that hold a cell. Tiles lie between `cols` and `rows`."""
    tiles = _coarse(runs, cols, rows)
    sides = rows[tiles.rows], rows[tiles.rows + 1], cols[tiles.starts], cols[tiles.stops]
    tops: dict[tuple[int, int, int], int] = {}
    for top, bottom, left, right in np.transpose(sides).tolist():
        tops[left, right, bottom] = tops.pop((left, right, top), top)
    return [Window(left, top, right - left, end - top) for (left, right, end), top in tops.items()]


def _coarse(runs: Runs, cols: Ints, rows: Ints) -> Runs:
    return Runs.of(
        np.searchsorted(rows, runs.rows, "right") - 1,
        np.searchsorted(cols, runs.starts, "right") - 1,
        np.searchsorted(cols, runs.stops),
    )
