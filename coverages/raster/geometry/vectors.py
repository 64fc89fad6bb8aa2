"""An uneven grid's place: the coordinates of its columns, and those of its rows."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .window import Box, Turn, Window, cells, window_of

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Line:
    """Cells along one axis, rising or falling."""

    centres: tuple[float, ...]
    edges: tuple[float, ...]
    bounds: tuple[tuple[float, float], ...] = ()  # as the file gives them

    @classmethod
    def through(cls, centres: ArrayLike, bounds: Iterable[Iterable[float]] = ()) -> "Line":
        """Cells meet at the bounds if those leave no gap, and else half way between centres."""
        middles = np.asarray(centres, float)
        stated = np.array([*map(tuple, bounds)], float).reshape(-1, 2)
        edges = _stated_edges(middles, stated)
        if edges is None:
            halves = np.diff(middles) / 2
            edges = np.r_[middles[0] - halves[0], middles[:-1] + halves, middles[-1] + halves[-1]]
        return cls._of(middles, edges, stated)

    @classmethod
    def _of(cls, centres: Floats, edges: Floats, bounds: Floats) -> "Line":
        pairs = tuple((low, high) for low, high in bounds.tolist())
        return cls(tuple(centres.tolist()), tuple(edges.tolist()), pairs)

    def __hash__(self) -> int:
        return hash((len(self.centres), self.edges[0], self.edges[-1]))

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        """Positions in cells and their coordinates: edges and centres in turn."""
        coordinates = np.empty(2 * len(self.centres) + 1)
        coordinates[::2], coordinates[1::2] = self.edges, self.centres
        return np.arange(len(coordinates)) / 2, coordinates

    @cached_property
    def usual_size(self) -> float:
        return float(np.median(np.abs(np.diff(self.edges))))

    def place(self, position: Any) -> Any:
        positions, coordinates = self._knots
        return self._beyond(position, positions, coordinates, inverse=False)

    def cell(self, coordinate: Any) -> Any:
        positions, coordinates = self._knots
        order = 1 if self.edges[0] < self.edges[-1] else -1
        return self._beyond(coordinate, coordinates[::order], positions[::order], inverse=True)

    def _beyond(self, value: Any, known: Floats, wanted: Floats, inverse: bool) -> Any:
        """Interpolated between the knots, and by the mean cell size past their ends."""
        size = (self.edges[-1] - self.edges[0]) / len(self.centres)
        excess = value - np.clip(value, known[0], known[-1])
        return np.interp(value, known, wanted) + (excess / size if inverse else excess * size)

    def cropped(self, start: int, count: int, turn: Turn | None = None) -> "Line":
        index, shift = np.arange(start, start + count), np.zeros(count)
        if turn and (start < 0 or start + count > len(self.centres)):
            turns, index = np.divmod(index, turn.columns)
            shift = turns * turn.dx
        edges = np.array(self.edges)
        return self._of(
            np.array(self.centres)[index] + shift,
            np.r_[edges[index] + shift, edges[index[-1] + 1] + shift[-1]],
            np.array(self.bounds)[index] + shift[:, None] if self.bounds else np.empty((0, 2)),
        )

    def shifted(self, by: float) -> "Line":
        return self._of(*(np.add(each, by) for each in (self.centres, self.edges, self.bounds)))


def _stated_edges(centres: Floats, bounds: Floats) -> Floats | None:
    if len(bounds) != len(centres):
        return None
    order = -1 if centres[0] > centres[-1] else 1
    starts, stops = np.sort(bounds).T[::order]
    sizes = np.abs(stops - starts)
    is_closed = (np.abs(starts[1:] - stops[:-1]) <= sizes[1:] * 0.01).all()
    holds_centres = ((centres - starts) * (stops - centres) >= 0).all() and sizes.all()
    return np.r_[starts, stops[-1]] if is_closed and holds_centres else None


@dataclass(frozen=True)
class Vectors:
    x: Line  # rising
    y: Line  # falling

    is_aligned = True

    def place(self, col: Any, row: Any) -> tuple[Any, Any]:
        return self.x.place(col), self.y.place(row)

    def cell(self, x: Any, y: Any) -> tuple[Any, Any]:
        return self.x.cell(x), self.y.cell(y)

    @property
    def resolution(self) -> tuple[float, float]:
        return self.x.usual_size, self.y.usual_size

    def bounds(self, whole: Window) -> Box:
        return Box.around([(self.x.edges[end], self.y.edges[end]) for end in (0, -1)])

    def columns_in(self, period: float) -> int | None:
        columns = float(self.x.cell(self.x.edges[0] + period))
        return round(columns) if abs(columns - round(columns)) < 0.01 else None

    def cropped(self, window: Window, turn: Turn | None) -> "Vectors":
        col, row, width, height = window
        return Vectors(self.x.cropped(col, width, turn), self.y.cropped(row, height))

    def shifted(self, dx: float) -> "Vectors":
        return Vectors(self.x.shifted(dx), self.y)

    def window(self, box: Box, whole: Window) -> Window | None:
        left, top = self.cell(box.west, box.north)
        right, bottom = self.cell(box.east, box.south)
        return window_of(cells(left, right, whole.width), cells(top, bottom, whole.height))
