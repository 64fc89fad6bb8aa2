"""A curvilinear grid's place: a longitude and a latitude for each cell."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import Unusable
from .quads import Corners, Floats, Indices, Quads, dot, to_degrees, to_vectors
from .window import Box, Turn, Window


class Summary(NamedTuple):
    """What documents say of a mesh, so that they need not load its arrays."""

    digest: str
    width: int
    height: int
    bounds: Box
    resolution: tuple[float, float]
    period: int | None


@dataclass(frozen=True)
class Mesh:
    summary: Summary
    load: Callable[[], Quads] = field(compare=False, repr=False)
    part: Window | None = None  # of the whole that the summary describes

    is_aligned = False

    @classmethod
    def of(
        cls, lon: ArrayLike, lat: ArrayLike, corners: tuple[ArrayLike, ArrayLike] | None = None
    ) -> "Mesh":
        """By row and column, in degrees. A cell whose centre is NaN has no place."""
        own = corners and (np.asarray(corners[0], float), np.asarray(corners[1], float))
        quads = Quads(np.asarray(lon, float), np.asarray(lat, float), own)
        if np.isnan(quads.boxes[0]).all():
            raise Unusable("Its longitudes and latitudes give no cell an area. Give it CF bounds.")
        bounds = _around(quads.boxes)
        summary = Summary(
            quads.digest, quads.width, quads.height, bounds, _usual_size(quads), quads.period
        )
        return cls(summary, partial(_itself, quads))

    def centres(self) -> tuple[Floats, Floats]:
        quads = self.load()
        return quads.lon[self._cells], quads.lat[self._cells]

    def corners(self) -> Corners | None:
        """The file's own."""
        corners = self.load().corners
        return corners and (corners[0][self._cells], corners[1][self._cells])

    def quads(self, cols: Indices, rows: Indices) -> Floats:
        """The corners of these cells as unit vectors, by cell, corner and component."""
        return self.load().quads(rows + self._window.row, self._cols[cols])

    @property
    def _window(self) -> Window:
        return self.part or Window(0, 0, self.summary.width, self.summary.height)

    @cached_property
    def _cols(self) -> Indices:
        col, _, width, _ = self._window
        cols, period = np.arange(col, col + width), self.summary.period
        return cols % period if period and (col < 0 or col + width > self.summary.width) else cols

    @property
    def _cells(self) -> tuple[slice, Indices]:
        return slice(self._window.row, self._window.row + self._window.height), self._cols

    def place(self, col: Any, row: Any) -> tuple[Any, Any]:
        quads, window = self.load(), self._window
        col, row = np.broadcast_arrays(col, row)
        own_col = np.floor(col).astype(np.intp).clip(0, window.width - 1)
        own_row = np.floor(row).astype(np.intp).clip(0, window.height - 1)
        at = np.asarray(own_row + window.row), np.asarray(self._cols[own_col])
        right, down = np.asarray(col - own_col - 0.5), np.asarray(row - own_row - 0.5)
        lon, lat = quads.lon[at], quads.lat[at]
        if not (right.any() or down.any()):
            return lon, lat
        across, along = quads.sides(*at)
        x, y = to_degrees(quads.centres[at] + right[..., None] * across + down[..., None] * along)
        return lon + (x - lon + 180) % 360 - 180, y

    def cell(self, x: Any, y: Any) -> tuple[Any, Any]:
        """NaN for a point that is in no cell."""
        quads, (x, y) = self.load(), np.broadcast_arrays(x, y)
        points = to_vectors(np.ravel(x), np.where(np.abs(y) <= 90, y, np.nan).ravel())
        rows, cols = quads.holding(points)
        found = rows >= 0
        at = rows[found], cols[found]
        shares = _shares(points[found] - quads.centres[at], *quads.sides(*at))
        places = np.full((2, len(points)), np.nan)
        places[:, found] = np.stack([at[1] - self._window.col, at[0] - self._window.row]) + shares
        return places[0].reshape(x.shape)[()], places[1].reshape(x.shape)[()]

    @property
    def resolution(self) -> tuple[float, float]:
        return self.summary.resolution

    def bounds(self, whole: Window) -> Box:
        return self._bounds

    @cached_property
    def _bounds(self) -> Box:
        return _around(self.load().boxes[:, *self._cells]) if self.part else self.summary.bounds

    def columns_in(self, period: float) -> int | None:
        return self.summary.period

    def cropped(self, window: Window, turn: Turn | None) -> "Mesh":
        if window == self._window._replace(col=0, row=0):
            return self
        return replace(self, part=window.moved(self._window.col, self._window.row))

    def shifted(self, dx: float) -> "Mesh":
        return self  # its longitudes stay the file's own

    def window(self, box: Box, whole: Window) -> Window | None:
        if (box.west, box.south) == (box.east, box.north):
            col, row = self.cell(box.west, box.south)
            return None if np.isnan(col) else Window(int(col), int(row), 1, 1)
        west, _, east, _ = self._bounds
        if np.isinf(box.west) != np.isinf(box.east):  # an open side ends where the grid does
            box = box._replace(west=west) if np.isinf(box.west) else box._replace(east=east)
        if box.west > box.east:
            return None
        touched = self.load().touched(box)[self._cells]
        rows = np.flatnonzero(touched.any(1))
        if not rows.size:
            return None
        cols = _shortest_run(touched.max(0), None if self.part else self.summary.period)
        return Window(cols.start, int(rows[0]), len(cols), int(rows[-1] - rows[0]) + 1)


def _itself(quads: Quads) -> Quads:
    return quads


def _shares(offsets: Floats, across: Floats, down: Floats) -> Floats:
    """Where in its cell each offset from a centre lies, from 0 to 1 along both sides."""
    width, height, shear = dot(across, across), dot(down, down), dot(across, down)
    right, below = dot(offsets, across), dot(offsets, down)
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = np.stack([right * height - below * shear, below * width - right * shear])
        shares /= width * height - shear**2
    within: Floats = np.nan_to_num(shares).clip(-0.499, 0.499) + 0.5
    return within


def _shortest_run(is_wanted: NDArray[np.bool_], period: int | None) -> range:
    """Of columns that hold all the wanted ones. It may run on past the seam."""
    cols = np.flatnonzero(is_wanted)
    plain = range(cols[0], cols[-1] + 1)
    if not period:
        return plain
    cols = np.unique(cols % period)
    gaps = np.diff(cols, append=cols[0] + period)
    widest = int(gaps.argmax())
    start = int(cols[(widest + 1) % len(cols)])
    around = range(start, start + period - int(gaps[widest]) + 1)
    return around if len(around) < min(len(plain), period) else plain


def _around(boxes: Floats) -> Box:
    """The shortest stretch of longitudes that holds every cell, as the file counts them."""
    west, south, east, north = boxes[:, np.isfinite(boxes[0])]
    if not west.size:
        return Box(-180.0, -90.0, 180.0, 90.0)
    starts = west % 360
    order = starts.argsort()
    starts, stops = starts[order], (starts + east - west)[order]
    reached = np.maximum(np.maximum.accumulate(stops), stops.max() - 360)
    gaps = np.append(starts[1:], starts[0] + 360) - reached
    widest = int(gaps.argmax())
    if gaps[widest] < 1e-6:
        first, span = -180.0, 360.0
    else:
        first, span = float(west[order[(widest + 1) % len(order)]]), 360 - float(gaps[widest])
    return Box(first, float(south.min()), first + span, float(north.max()))


def _usual_size(quads: Quads) -> tuple[float, float]:
    """Of a cell, in degrees of longitude and of latitude."""
    rows, cols = np.nonzero(np.isfinite(quads.boxes[0]))
    rows, cols = (each[:: len(each) // 5000 + 1] for each in (rows, cols))
    across, down = quads.sides(rows, cols)
    area = np.sqrt(dot(np.cross(across, down), np.cross(across, down)))
    shrink = np.cos(np.radians(quads.lat[rows, cols])).clip(1e-3)
    height = np.hypot(across[:, 2], down[:, 2]) / shrink
    width = area / height.clip(1e-15) / shrink
    west, south, east, north = quads.boxes[:, rows, cols]
    sizes = np.degrees([width, height])
    usual = np.median(np.where(sizes > 0, sizes, [east - west, north - south]), axis=1)
    return float(usual[0]), float(usual[1])
