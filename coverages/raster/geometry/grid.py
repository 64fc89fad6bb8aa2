"""The horizontal grid, and which of its cells a box touches."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from .crs import Crs

SNAP = 1e-6  # a bound this close to a cell's edge, in cells, is on that edge

Point = tuple[float, float]


class Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    def corners(self) -> list[Point]:
        west, south, east, north = self
        return [(west, south), (east, south), (east, north), (west, north)]

    def shifted(self, dx: float) -> "Box":
        return Box(self.west + dx, self.south, self.east + dx, self.north)

    def clipped(self, other: "Box") -> "Box | None":
        west, south = max(self.west, other.west), max(self.south, other.south)
        east, north = min(self.east, other.east), min(self.north, other.north)
        return Box(west, south, east, north) if west <= east and south <= north else None

    @classmethod
    def around(cls, points: list[Point]) -> "Box":
        xs, ys = zip(*points, strict=True)
        return cls(min(xs), min(ys), max(xs), max(ys))


class Window(NamedTuple):
    """A rectangle of cells. On a global grid its columns may run past either edge."""

    col: int
    row: int
    width: int
    height: int

    def clipped(self, other: "Window") -> "Window | None":
        col, row = max(self.col, other.col), max(self.row, other.row)
        width = min(self.col + self.width, other.col + other.width) - col
        height = min(self.row + self.height, other.row + other.height) - row
        return Window(col, row, width, height) if width > 0 and height > 0 else None

    def moved(self, cols: int, rows: int) -> "Window":
        return Window(self.col + cols, self.row + rows, self.width, self.height)

    def grown(self, margin: int) -> "Window":
        col, row, width, height = self
        return Window(col - margin, row - margin, width + 2 * margin, height + 2 * margin)

    def within(self, outer: "Window") -> tuple[slice, slice]:
        """Where these cells are in an array that holds `outer`."""
        row, col = self.row - outer.row, self.col - outer.col
        return slice(row, row + self.height), slice(col, col + self.width)

    def split(self, width: int, height: int) -> Iterator["Window"]:
        for row in range(0, self.height, height):
            for col in range(0, self.width, width):
                size = min(width, self.width - col), min(height, self.height - row)
                yield Window(self.col + col, self.row + row, *size)


class Transform(NamedTuple):
    """From column and row, counted from the outer corner, to x and y; in rasterio's order."""

    a: float
    b: float
    c: float
    d: float
    e: float
    f: float

    def place(self, col: Any, row: Any) -> tuple[Any, Any]:
        return self.c + self.a * col + self.b * row, self.f + self.d * col + self.e * row

    def cell(self, x: Any, y: Any) -> tuple[Any, Any]:
        a, b, c, d, e, f = self
        if not (b or d):
            return (x - c) / a, (y - f) / e
        x, y, area = x - c, y - f, a * e - b * d
        return (e * x - b * y) / area, (a * y - d * x) / area


# An image without georeferencing has its cells' centres at whole i and j.
IMAGE = Transform(1.0, 0.0, -0.5, 0.0, 1.0, -0.5)


@dataclass(frozen=True)
class Grid:
    width: int
    height: int
    transform: Transform
    crs: Crs | None

    @classmethod
    def covering(cls, box: Box, width: int, height: int, crs: Crs | None) -> "Grid":
        dx, dy = (box.east - box.west) / width, (box.north - box.south) / height
        return cls(width, height, Transform(dx, 0.0, box.west, 0.0, -dy, box.north), crs)

    @property
    def whole(self) -> Window:
        return Window(0, 0, self.width, self.height)

    @property
    def is_rotated(self) -> bool:
        return bool(self.transform.b or self.transform.d)

    @property
    def resolution(self) -> tuple[float, float]:
        """A cell's sides, along a row and along a column."""
        a, b, _, d, e, _ = self.transform
        return math.hypot(a, d), math.hypot(b, e)

    @property
    def labels(self) -> tuple[str, str]:
        return self.crs.labels if self.crs else ("i", "j")

    @property
    def bounds(self) -> Box:
        """The outer cell edges."""
        corners = Box(0, 0, self.width, self.height).corners()
        return Box.around([self.transform.place(*corner) for corner in corners])

    @property
    def period(self) -> int | None:
        """The number of columns once round the globe, if the grid goes all the way."""
        if self.is_rotated or not (self.crs and self.crs.period):
            return None
        columns = self.crs.period / abs(self.transform.a)
        whole = round(columns)
        return whole if 0 < whole <= self.width and abs(columns - whole) < 0.01 else None

    def crop(self, window: Window) -> "Grid":
        x, y = self.transform.place(window.col, window.row)
        return Grid(window.width, window.height, self.transform._replace(c=x, f=y), self.crs)

    def shifted(self, dx: float) -> "Grid":
        return Grid(
            self.width, self.height, self.transform._replace(c=self.transform.c + dx), self.crs
        )

    def resized(self, width: int, height: int) -> "Grid":
        """The same outer edges around another number of cells."""
        return self.stretched(width, height, self.width / width, self.height / height)

    def stretched(self, width: int, height: int, across: float, down: float) -> "Grid":
        """From the same corner, with cells that span `across` and `down` of these."""
        a, b, c, d, e, f = self.transform
        return Grid(
            width, height, Transform(a * across, b * down, c, d * across, e * down, f), self.crs
        )

    def window(self, box: Box) -> Window | None:
        """The smallest window with every cell that the box overlaps; None if it is outside."""
        if self.is_rotated:
            return self._rotated_window(box)
        left, top = self.transform.cell(box.west, box.north)
        right, bottom = self.transform.cell(box.east, box.south)
        return _window(cells(left, right, self.width), cells(top, bottom, self.height))

    def _rotated_window(self, box: Box) -> Window | None:
        west, south, east, north = self.bounds
        margin = east - west + north - south
        finite = box.clipped(Box(west - margin, south - margin, east + margin, north + margin))
        outline = [self.transform.cell(*corner) for corner in finite.corners()] if finite else []
        outline = [(_snap(col), _snap(row)) for col, row in outline]
        for axis, size in enumerate((self.width, self.height)):
            outline = _cut(_cut(outline, axis, 0, 1), axis, size, -1)
        if not outline:
            return None
        left, top, right, bottom = Box.around(outline)
        return _window(cells(left, right, self.width), cells(top, bottom, self.height))


def cells(start: float, stop: float, size: int) -> range:
    """The cells of an axis that an interval overlaps, or the one that holds a point."""
    low, high = (_snap(min(max(bound, -1.0), size + 1.0)) for bound in sorted((start, stop)))
    if low == high and 0 <= low <= size:
        first = min(math.floor(low), size - 1)
        return range(first, first + 1)
    return range(max(math.floor(low), 0), min(math.ceil(high), size))


def _snap(position: float) -> float:
    edge = round(position)
    return edge if abs(position - edge) <= SNAP else position


def _window(cols: range, rows: range) -> Window | None:
    return Window(cols.start, rows.start, len(cols), len(rows)) if cols and rows else None


def _cut(outline: list[Point], axis: int, edge: float, side: int) -> list[Point]:
    """The part of a convex outline on one side of an edge."""
    kept = []
    for start, stop in zip(outline, outline[1:] + outline[:1], strict=True):
        before, after = (start[axis] - edge) * side, (stop[axis] - edge) * side
        if before >= 0:
            kept.append(start)
        if before * after < 0:
            share = before / (before - after)
            kept.append(
                (start[0] + (stop[0] - start[0]) * share, start[1] + (stop[1] - start[1]) * share)
            )
    return kept
