"""The cells of a shape that cannot be drawn on the grid, found by taking cells to the shape.

That is so on a curvilinear grid, and across a pole, a map's cut or the rim of the globe.
"""

from copy import copy

import numpy as np
import shapely

from ..geometry.crs import Crs
from ..geometry.grid import Grid
from ..geometry.projection import Floats, project, wrapped
from ..model import Mask
from .runs import Ints, Runs, spread
from .scanning import too_intricate

MAX_PATCHES = 1_000_000  # for all the shapes of a request
MAX_CELLS = 40_000_000  # likewise, on a curvilinear grid
_ACROSS, _DOWN = (each.ravel() for each in np.meshgrid([0, 0.5, 1], [0, 0.5, 1]))
_CORNERS = np.array([0.001, 0.999, 0.999, 0.001]), np.array([0.001, 0.001, 0.999, 0.999])


class Prober:
    def __init__(self, crs: Crs, grid: Grid, all_touched: bool) -> None:
        self._crs, self._grid, self._all_touched = crs, grid, all_touched
        self._patches = self._cells = 0
        if grid.is_curvilinear:  # in order of y, so that each shape looks at few
            rows, cols = np.indices((grid.height, grid.width)).reshape(2, -1)
            x, y = self._at(np.add(cols, 0.5), np.add(rows, 0.5))
            order = np.argsort(y)
            self._centres = rows[order], cols[order], x[order], y[order]

    def runs(self, polygon: shapely.Geometry) -> Runs:
        polygon = copy(polygon)  # threads share the original, and cannot share a prepared one
        shapely.prepare(polygon)
        return self._on_mesh(polygon) if self._grid.is_curvilinear else self._by_halving(polygon)

    def _on_mesh(self, polygon: shapely.Geometry) -> Runs:
        _, south, _, north = polygon.bounds
        rows, cols, x, y = self._centres
        near = slice(np.searchsorted(y, south), np.searchsorted(y, north, "right"))
        self._cells += near.stop - near.start
        if self._cells > MAX_CELLS:
            raise too_intricate()
        is_inside = self._holds(polygon, x[near], y[near])
        rows, cols = rows[near][is_inside], cols[near][is_inside]
        if self._all_touched:
            more_rows, more_cols = self._under_outline(polygon)
            rows, cols = np.r_[rows, more_rows], np.r_[cols, more_cols]
        return Runs.of(rows, cols, cols + 1)

    def _under_outline(self, polygon: shapely.Geometry) -> tuple[Ints, Ints]:
        """The cells of a mesh that hold a point of the outline, at 50 points to a usual cell."""
        grid, crs = self._grid, self._crs
        assert grid.crs
        step = np.radians(min(grid.resolution)) * crs.radius / 50
        self._patches += int(polygon.length / step)
        if self._patches > 4 * MAX_PATCHES:
            raise too_intricate()
        x, y = shapely.get_coordinates(shapely.segmentize(polygon.boundary, step)).T
        cols, rows = grid.cell(*project(x, y, crs, grid.crs))
        is_on = (cols >= 0) & (cols < grid.width) & (rows >= 0) & (rows < grid.height)
        return rows[is_on].astype(np.int64), cols[is_on].astype(np.int64)

    def _by_halving(self, polygon: shapely.Geometry) -> Runs:
        """Square patches of cells are quartered until they are all inside or all outside."""
        width, height = self._grid.width, self._grid.height
        side = 1 << max(max(width, height).bit_length() - 6, 0)
        rows, cols = np.mgrid[:height:side, :width:side].reshape(2, -1)
        found = []
        while True:
            self._patches += len(rows)
            if self._patches > MAX_PATCHES:
                raise too_intricate()
            if side == 1:
                break
            stops, bottoms = np.minimum(cols + side, width), np.minimum(rows + side, height)
            is_inside, is_mixed = self._compare(
                polygon,
                cols[:, None] + (stops - cols)[:, None] * _ACROSS,
                rows[:, None] + (bottoms - rows)[:, None] * _DOWN,
            )
            patch, lines = spread(rows[is_inside], (bottoms - rows)[is_inside])
            found.append(Runs.of(lines, cols[is_inside][patch], stops[is_inside][patch]))
            side //= 2
            rows = (rows[is_mixed, None] + np.array([0, 0, side, side])).ravel()
            cols = (cols[is_mixed, None] + np.array([0, side, 0, side])).ravel()
            is_on = (rows < height) & (cols < width)
            rows, cols = rows[is_on], cols[is_on]
        is_inside = self._holds(polygon, *self._at(cols + 0.5, rows + 0.5))
        if self._all_touched:
            is_inside |= self._touches(polygon, cols, rows)
        return Runs.union([*found, Runs.of(rows, cols, cols + is_inside)])

    def _compare(self, polygon: shapely.Geometry, cols: Floats, rows: Floats) -> tuple[Mask, Mask]:
        """From points spread over each patch: whether it is all inside, and whether partly."""
        x, y = self._at(cols, rows)
        is_lost = np.isnan(x)
        is_inside = np.zeros(len(x), bool)
        is_mixed = np.asarray(is_lost.any(1) & ~is_lost.all(1))
        whole = np.flatnonzero(~is_lost.any(1))
        x, y = self._together(x[whole]), y[whole]
        dx, dy = np.ptp(x, axis=1) / 4, np.ptp(y, axis=1) / 4  # its sides may bulge
        west, south, east, north = x.min(1) - dx, y.min(1) - dy, x.max(1) + dx, y.max(1) + dy
        if self._crs.is_geographic and self._crs.period:  # it may hold a pole
            is_polar, pole = dx > self._crs.period / 16, self._crs.period / 4
            south[is_polar & (south < 0)], north[is_polar & (north > 0)] = -pole, pole
        for turn in self._turns(polygon, west, east):
            boxes = shapely.box(west + turn, south, east + turn, north)
            meets = shapely.intersects(polygon, boxes)
            is_mixed[whole[meets]] = True
            is_inside[whole[meets]] |= shapely.contains_properly(polygon, boxes[meets])
        return is_inside, is_mixed & ~is_inside

    def _touches(self, polygon: shapely.Geometry, cols: Ints, rows: Ints) -> Mask:
        x, y = self._at(cols[:, None] + _CORNERS[0], rows[:, None] + _CORNERS[1])
        touches = np.asarray(self._holds(polygon, x, y).any(axis=1))
        whole = np.flatnonzero(~np.isnan(x).any(1) & ~touches)
        x, y = self._together(x[whole]), y[whole]
        for turn in self._turns(polygon, x, x):
            cells = shapely.polygons(np.stack([x + turn, y], axis=-1))
            touches[whole] |= shapely.intersects(polygon, cells)
        return touches

    def _holds(self, polygon: shapely.Geometry, x: Floats, y: Floats) -> Mask:
        west, _, east, _ = polygon.bounds
        if period := self._crs.period:
            x = x - np.floor((x - west) / period) * period
        holds: Mask = (x >= west) & (x <= east)
        holds[holds] = shapely.intersects_xy(polygon, x[holds], y[holds])
        return holds

    def _turns(self, polygon: shapely.Geometry, wests: Floats, easts: Floats) -> list[float]:
        """What may be added to x to bring it to the polygon."""
        period, (west, _, east, _) = self._crs.period, polygon.bounds
        if not (period and wests.size):
            return [0.0]
        first, last = np.ceil((west - easts.max()) / period), (east - wests.min()) // period
        return [turn * period for turn in range(int(first), int(last) + 1)]

    def _together(self, x: Floats) -> Floats:
        return x[:, :1] + wrapped(x - x[:, :1], self._crs.period)

    def _at(self, cols: Floats, rows: Floats) -> tuple[Floats, Floats]:
        """In the shape's CRS."""
        crs, (x, y) = self._grid.crs, self._grid.place(cols, rows)
        assert crs
        if crs.is_geographic and crs.period:
            y = y.clip(-crs.period / 4, crs.period / 4)
        return (x, y) if crs is self._crs else project(x, y, crs, self._crs)
