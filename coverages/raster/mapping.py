"""Where the centres of a result's cells fall on the source."""

from typing import Any

import numpy as np

from .grid import SNAP, Window
from .model import Cells
from .planning import Plan
from .projection import project

TOLERANCE = 0.01  # of a source cell; gdalwarp allows itself 0.125


class Mapping:
    def __init__(self, plan: Plan) -> None:
        self.result, self.level = plan.result.grid, plan.level
        self.is_reprojected = self.result.crs is not self.level.crs
        self._period = self.level.crs.period if self.level.crs else None
        col, row, width, height = plan.window
        self._middle = plan.source.grid.transform.place(col + width / 2, row + height / 2)[0]
        centre = self.result.transform.place(self.result.width / 2, self.result.height / 2)[0]
        # In its own CRS, the result may be a turn of the globe away from the source.
        self.turn = (
            round((self._middle - centre) / self._period) * self._period
            if self._period and not self.is_reprojected
            else 0.0
        )

    @property
    def is_separable(self) -> bool:
        """Whether the source's column depends on the result's column alone, and its row on the row."""
        if self.is_reprojected:
            return False
        (col, row), right, below = (
            self._exact(*at) for at in ((0, 0), (self.result.width, 0), (0, self.result.height))
        )
        return bool(abs(right[1] - row) < SNAP and abs(below[0] - col) < SNAP)

    def lines(self, window: Window) -> tuple[Cells, Cells]:
        """The source column of each column and row of each row, for a separable mapping."""
        cols = self._exact(np.arange(window.col, window.col + window.width), 0)[0]
        rows = self._exact(0, np.arange(window.row, window.row + window.height))[1]
        return np.floor(cols + SNAP).astype(np.intp), np.floor(rows + SNAP).astype(np.intp)

    def points(self, window: Window) -> tuple[Cells, Cells, tuple[int, int]]:
        """The column and row of each cell, NaN off the globe, counted from the origin returned."""
        for step in (32, 4) if self.is_reprojected else ():
            # The lattice is fixed to the whole result, so that blocks meet without seams.
            across, down = (
                np.arange(start // step, max((start + size) // step + 2, start // step + 3)) * step
                for start, size in ((window.col, window.width), (window.row, window.height))
            )
            cols, rows = self._exact(*np.meshgrid(across, down))
            if _is_smooth(cols) and _is_smooth(rows):
                origin = int(cols.min()), int(rows.min())
                here = window.within(Window(across[0], down[0], 0, 0))
                return (
                    _between(cols - origin[0], step)[here],
                    _between(rows - origin[1], step)[here],
                    origin,
                )
        across, down = np.arange(window.width) + window.col, np.arange(window.height) + window.row
        cols, rows = self._exact(*np.meshgrid(across, down))
        return cols + SNAP, rows + SNAP, (0, 0)

    def _exact(self, col: Any, row: Any) -> tuple[Any, Any]:
        x, y = self.result.transform.place(col + 0.5, row + 0.5)
        if self.is_reprojected and self.result.crs and self.level.crs:
            x, y = project(x, y, self.result.crs, self.level.crs)
            if self._period:
                x -= np.round((x - self._middle) / self._period) * self._period
        return self.level.transform.cell(x + self.turn, y)


def _is_smooth(nodes: Cells) -> bool:
    """Linear interpolation errs by an eighth of the second difference. NaN fails."""
    bend = np.abs(np.diff(nodes, 2, axis=0)).max() + np.abs(np.diff(nodes, 2, axis=1)).max()
    return bool(bend / 8 <= TOLERANCE)


def _between(nodes: Cells, step: int) -> Cells:
    """Bilinear interpolation between nodes that are `step` cells apart."""
    nodes = nodes.astype(np.float32 if nodes.max() < 4096 else np.float64)
    shares = np.arange(step, dtype=nodes.dtype) / step
    lines = (nodes[:, :-1, None] + np.diff(nodes, axis=1)[:, :, None] * shares).reshape(
        len(nodes), -1
    )
    cells: Cells = np.diff(lines, axis=0)[:, None, :] * shares[:, None]
    cells += lines[:-1, None, :]
    return cells.reshape(-1, lines.shape[1])
