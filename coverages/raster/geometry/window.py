"""Boxes in a CRS, windows of cells, and which cells an interval touches."""

import math
from collections.abc import Iterator
from typing import NamedTuple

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


class Turn(NamedTuple):
    """Once round the globe."""

    columns: int
    dx: float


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


def cells(start: float, stop: float, size: int) -> range:
    """The cells of an axis that an interval overlaps, or the one that holds a point."""
    low, high = (snap(min(max(bound, -1.0), size + 1.0)) for bound in sorted((start, stop)))
    if low == high and 0 <= low <= size:
        first = min(math.floor(low), size - 1)
        return range(first, first + 1)
    return range(max(math.floor(low), 0), min(math.ceil(high), size))


def snap(position: float) -> float:
    edge = round(position)
    return edge if abs(position - edge) <= SNAP else position


def window_of(cols: range, rows: range) -> Window | None:
    return Window(cols.start, rows.start, len(cols), len(rows)) if cols and rows else None
