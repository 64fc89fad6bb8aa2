"""Where the centres of a result's cells fall on the source."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..geometry.grid import SNAP, Box, Grid, Window
from ..geometry.projection import project, strides, wrapped
from ..model import Cells, Mask
from ..planning import Plan

TOLERANCE = 0.01  # of a source cell; gdalwarp allows itself 0.125


@dataclass
class Points:
    """A source column and row for each cell; NaN off the globe.

    They count from (`col`, `row`), so that single precision is mostly enough.
    """

    cols: Cells
    rows: Cells
    col: int = 0
    row: int = 0
    is_on_globe: bool = True
    nudge: float = 0.0  # added to each, so that a point on an edge is in the cell after it

    @cached_property
    def extremes(self) -> Box | None:
        left, top, right, bottom = (
            float(end.reduce(side, None))
            for end in (np.fmin, np.fmax)
            for side in (self.cols, self.rows)
        )
        return (
            None
            if math.isnan(left)
            else Box(left + self.col, top + self.row, right + self.col, bottom + self.row)
        )

    def indices(self, area: Window) -> tuple[Cells, Mask | None]:
        """Each point's cell in a flat array of `area`, and which are inside it; None for all."""
        assert self.extremes
        left, top, right, bottom = self.extremes
        cols, rows, inside = self.cols, self.rows, None
        # Cutting off the fraction rounds down only from 0 upwards.
        is_plain = (
            self.is_on_globe and left >= max(area.col, self.col) and top >= max(area.row, self.row)
        )
        col, row = area.col - self.col, area.row - self.row
        if not (is_plain and right < area.col + area.width and bottom < area.row + area.height):
            inside = (
                (cols >= col)
                & (cols < col + area.width)
                & (rows >= row)
                & (rows < row + area.height)
            )
            cols, rows = (
                np.where(inside, np.floor(cols), col),
                np.where(inside, np.floor(rows), row),
            )
        index = rows.astype(np.int32)
        index -= row
        index *= area.width
        index += cols.astype(np.int32)
        index -= col
        return index, inside


class Mapping:
    def __init__(self, plan: Plan) -> None:
        self.result, self.level = plan.result.grid, plan.level
        self._is_reprojected = self.result.crs is not self.level.crs
        self._is_linear = self.level.is_even and not self._is_reprojected
        is_round = self.level.crs and not self.level.is_curvilinear  # a mesh takes any longitude
        self._period = self.level.crs.period if self.level.crs and is_round else None
        self._density = plan.density
        # x is taken to the turn of the globe that has the source; on a global one, the window.
        source = plan.source.grid
        col, row, width, height = plan.window if self.level.period else source.whole
        west, _, east, _ = source.crop(Window(col, row, width, height)).bounds
        self._middle, self._half_width = (west + east) / 2, (east - west) / 2

    @property
    def is_separable(self) -> bool:
        """Whether source columns follow from the result's columns alone, and rows from rows."""
        if self._is_reprojected or self.level.is_curvilinear:
            return False
        col, row = self._exact(0, 0)
        right, below = self._exact(self.result.width, 0), self._exact(0, self.result.height)
        return bool(abs(right[1] - row) < SNAP and abs(below[0] - col) < SNAP)

    def lines(self, window: Window) -> tuple[Cells, Cells]:
        """The source column of each column and row of each row, for a separable mapping."""
        cols = self._exact(np.arange(window.width) + window.col, 0)[0]
        rows = self._exact(0, np.arange(window.height) + window.row)[1]
        return np.floor(cols + SNAP).astype(np.intp), np.floor(rows + SNAP).astype(np.intp)

    def points(self, window: Window) -> Points:
        """Interpolated in a lattice where that is within the tolerance, else one by one."""
        is_slice = 1 in (self.result.width, self.result.height)
        is_smooth = self._is_reprojected and self.level.is_even and not is_slice
        for step in (32, 4) if is_smooth else ():
            if points := self._from_lattice(window, step):
                return points
        if self.level.is_curvilinear:
            cols, rows = _searched(self.result, self.level, window)
        else:
            cols, rows = self._exact(*_cells_of(window))
        return Points(cols + SNAP, rows + SNAP, is_on_globe=not np.isnan(cols).any(), nudge=SNAP)

    def _from_lattice(self, window: Window, step: int) -> Points | None:
        across = _nodes(window.col, window.width, step)
        down = _nodes(window.row, window.height, step)
        cols, rows = self._exact(*np.meshgrid(across, down))
        if not (_is_smooth(cols) and _is_smooth(rows)):
            return None
        col, row = math.floor(cols.min()), math.floor(rows.min())
        cols, rows = _between(cols - col, step), _between(rows - row, step)
        # Nodes most of a turn of the globe apart look smooth too, so try a cell between them.
        tried = np.ravel(self._exact(across[:1] + 1, down[:1] + 1)) - (col, row)
        if not math.dist(tried, (cols[1, 1], rows[1, 1])) <= TOLERANCE:
            return None
        here = window.within(Window(across[0], down[0], 0, 0))
        return Points(cols[here], rows[here], col, row)

    def spans(self, window: Window) -> tuple[Cells, Cells]:
        """How many source columns and rows each cell spans."""
        shape = window.height, window.width
        if self._is_linear:
            across, down = self._density
            return np.broadcast_to(across, shape), np.broadcast_to(down, shape)
        # One sample serves a square of cells, which is fixed to the whole result.
        side = min(max(min(self.result.width, self.result.height) // 64, 1), 8)
        cols = (np.arange(window.width) + window.col) // side
        rows = (np.arange(window.height) + window.row) // side
        samples = np.meshgrid(*((np.unique(each) + 0.5) * side for each in (cols, rows)))
        here = np.ix_(rows - rows[0], cols - cols[0])
        across, down = (
            np.nan_to_num(spans, nan=usual).clip(SNAP, min(max(usual, 8) * 8, size))[here]
            for spans, usual, size in zip(
                strides(self.result, self.level, *samples),
                self._density,
                self.level.whole[2:],
                strict=True,
            )
        )
        return across, down

    def _exact(self, col: Any, row: Any) -> tuple[Any, Any]:
        x, y = _centres(self.result, self.level, col, row)
        if self._period:
            away = x - self._middle
            x = np.where(
                abs(away) > self._half_width, self._middle + wrapped(away, self._period), x
            )
        return self.level.cell(x, y)


def _cells_of(window: Window) -> tuple[Cells, ...]:
    col, row, width, height = window
    return np.meshgrid(np.arange(col, col + width), np.arange(row, row + height))


def _centres(result: Grid, level: Grid, col: Any, row: Any) -> tuple[Any, Any]:
    """Of the result's cells, in the level's CRS."""
    x, y = result.place(col + 0.5, row + 0.5)
    if result.crs and level.crs and result.crs is not level.crs:
        return project(x, y, result.crs, level.crs)
    return x, y


@lru_cache(maxsize=8)  # the search is slow, and the same for every step of a cube
def _searched(result: Grid, level: Grid, window: Window) -> tuple[Cells, Cells]:
    return level.cell(*_centres(result, level, *_cells_of(window)))


def _nodes(start: int, size: int, step: int) -> Cells:
    """Three at least. They are fixed to the whole result, so that blocks meet without seams."""
    first = start // step
    return np.arange(first, max(math.ceil((start + size) / step), first + 2) + 1) * step


def _is_smooth(nodes: Cells) -> bool:
    """Linear interpolation errs by an eighth of the second difference. NaN fails."""
    bend = np.abs(np.diff(nodes, 2, axis=0)).max() + np.abs(np.diff(nodes, 2, axis=1)).max()
    return bool(bend / 8 <= TOLERANCE)


def _between(nodes: Cells, step: int) -> Cells:
    """Bilinear interpolation between nodes that are `step` cells apart."""
    nodes = nodes.astype(np.float32 if nodes.max() < 4096 else np.float64)
    shares = np.arange(step, dtype=nodes.dtype) / step
    lines = nodes[:, :-1, None] + np.diff(nodes, axis=1)[:, :, None] * shares
    lines = lines.reshape(len(nodes), -1)
    cells: Cells = np.diff(lines, axis=0)[:, None, :] * shares[:, None]
    cells += lines[:-1, None, :]
    return cells.reshape(-1, lines.shape[1])
