"""The true area of a grid's cells, in square metres on the ellipsoid."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyproj

from ..geometry.grid import Grid, Window
from ..geometry.mesh import Mesh
from ..geometry.quads import Floats, Indices, dot, to_degrees, to_vectors
from ..model import Cells

SMOOTH = 1e-6  # the relative error that interpolating between measured cells may bring
SPACINGS = (256, 32, 4)  # cells between the measured ones, tried in turn
STRAIGHT = 25_000  # metres; a side that is longer is no geodesic, and is measured in parts
MAX_POINTS = 2**17  # projected at once
WGS84 = pyproj.Geod(ellps="WGS84")

Place = tuple[slice, slice]


class Lattice(NamedTuple):
    """Measured cells, evenly spaced."""

    cols: Floats
    rows: Floats
    areas: Floats


class Areas:
    """NaN throughout for an image without georeferencing, and 0 for a cell off the globe."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        if not (crs := grid.crs):
            return
        geodetic = (crs.unrotated if crs.has_rotated_pole else crs).proj.geodetic_crs
        assert geodetic
        geod = geodetic.get_geod() or WGS84
        # A model's sphere is a convenience; its latitudes are those of the real Earth.
        self._geod = WGS84 if not geod.f and abs(geod.a / WGS84.a - 1) < 0.01 else geod
        self._to_degrees = math.degrees(geodetic.axis_info[0].unit_conversion_factor)
        self._is_graticule = crs.is_geographic and not crs.has_rotated_pole and grid.is_aligned
        if not (self._is_graticule or grid.is_curvilinear):
            self._unproject = pyproj.Transformer.from_crs(crs.proj, geodetic, always_xy=True)
        metres = max(grid.resolution) / crs.radius * geod.a
        self._parts = min(math.ceil(metres / STRAIGHT), 16)

    def within(self, window: Window) -> Callable[[Place], Floats]:
        """Gives the areas in any part of a window, by row and column."""
        col, row, width, height = window
        cols, rows = np.arange(col, col + width), np.arange(row, row + height)
        tried = (self._lattice(window, spacing) for spacing in SPACINGS)
        lattice = self._overall or next(filter(None, tried), None)
        if lattice is None:
            return lambda place: self.at(cols[None, place[1]], rows[place[0], None])
        (near_x, along_x), (near_y, along_y) = map(_weights, lattice[:2], (cols, rows))
        by_row = along_y @ lattice.areas[near_y, near_x]
        return lambda place: by_row[place[0]] @ along_x[place[1]].T

    @cached_property
    def _overall(self) -> Lattice | None:
        """One is enough for most grids."""
        grid = self._grid
        return self._lattice(grid.whole, max(SPACINGS[0], max(grid.whole) // 64))

    def _lattice(self, window: Window, spacing: int) -> Lattice | None:
        """None where the cells between would not follow from it, or are quicker to measure."""
        if not (self._grid.crs and self._grid.is_even) or self._is_graticule:
            return None
        cols, rows = (
            np.linspace(first, first + max(length - 1, 2), max(-(-length // spacing), 2) + 1)
            for first, length in (window[::2], window[1::2])
        )
        areas = self.at(cols[None], rows[:, None])
        bend = sum(np.abs(np.diff(areas, 2, axis)).max() for axis in (0, 1))
        return Lattice(cols, rows, areas) if bend / 8 < SMOOTH * areas.min() else None

    def at(self, cols: Indices | Floats, rows: Indices | Floats) -> Floats:
        shape = np.broadcast_shapes(cols.shape, rows.shape)
        if not self._grid.crs:
            return np.full(shape, np.nan)
        if self._is_graticule:
            return self._between_parallels(cols, rows)
        across, down = (np.broadcast_to(each, shape).ravel() for each in (cols, rows))
        count = MAX_POINTS // (self._parts + 1) ** 2
        batches = (slice(start, start + count) for start in range(0, len(across), count))
        areas = np.concatenate([self._measured(across[each], down[each]) for each in batches])
        return np.asarray(np.nan_to_num(areas).reshape(shape) * self._radius**2)

    def _between_parallels(self, cols: Indices | Floats, rows: Indices | Floats) -> Floats:
        place = self._grid.place
        west, east = (place(cols + side, 0)[0] * self._to_degrees for side in (0, 1))
        north, south = (self._authalic(place(0, rows + side)[1]) for side in (0, 1))
        height = np.sin(np.radians(north)) - np.sin(np.radians(south))
        return np.asarray(np.abs(np.radians(east - west)) * np.abs(height * self._radius**2))

    def _measured(self, cols: Cells, rows: Cells) -> Floats:
        """On the sphere of radius 1."""
        if isinstance(mesh := self._grid.placement, Mesh):
            lon, lat = to_degrees(mesh.quads(cols.astype(np.intp), rows.astype(np.intp)))
            return _enclosed(to_vectors(lon, self._authalic(lat)))
        rise, flat = np.arange(self._parts) / self._parts, np.zeros(self._parts)
        right = np.concatenate([rise, flat + 1, 1 - rise, flat])
        down = np.roll(right, self._parts)
        x, y = self._grid.place(cols[:, None] + right, rows[:, None] + down)
        lon, lat = self._unproject.transform(x, y)
        with np.errstate(invalid="ignore"):
            return _enclosed(to_vectors(lon * self._to_degrees, self._authalic(lat)))

    def _authalic(self, latitude: Floats) -> Floats:
        """In degrees, on the sphere where every region has the area that it has on the ellipsoid.

        The series stays exact beside the poles, where the closed form loses its digits.
        """
        e2, angle = self._geod.es, np.radians(np.clip(latitude * self._to_degrees, -90, 90))
        return np.asarray(
            np.degrees(
                angle
                - (e2 / 3 + 31 * e2**2 / 180 + 59 * e2**3 / 560) * np.sin(2 * angle)
                + (17 * e2**2 / 360 + 61 * e2**3 / 1260) * np.sin(4 * angle)
                - 383 * e2**3 / 45360 * np.sin(6 * angle)
            )
        )

    @property
    def _radius(self) -> float:
        """Of that sphere."""
        a, b, e = self._geod.a, self._geod.b, math.sqrt(self._geod.es)
        return math.sqrt((a**2 + b**2 * (math.atanh(e) / e if e else 1)) / 2)


def _weights(knots: Floats, cells: Indices) -> tuple[slice, Floats]:
    """The knots around a run of cells, and each cell's linear weights for them."""
    step = knots[1] - knots[0]
    near = slice(int((cells[0] - knots[0]) / step), int((cells[-1] - knots[0]) / step) + 2)
    return near, np.maximum(1 - np.abs(cells[:, None] - knots[near]) / step, 0)


def _enclosed(rings: Floats) -> Floats:
    """The area in rings of unit vectors, as a fan of triangles from the first corner."""
    first, second, third = rings[:, :1], rings[:, 1:-1], rings[:, 2:]
    volume = dot(first, np.cross(second - first, third - first))
    spread = 1 + dot(first, second) + dot(second, third) + dot(third, first)
    return np.asarray(np.abs(2 * np.arctan2(volume, spread).sum(1)))
