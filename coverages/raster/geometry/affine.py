"""An even grid's place: one affine transform."""

import math
from typing import Any, NamedTuple

from .window import Box, Point, Turn, Window, cells, snap, window_of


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

    @property
    def is_aligned(self) -> bool:
        return not (self.b or self.d)

    @property
    def resolution(self) -> tuple[float, float]:
        return math.hypot(self.a, self.d), math.hypot(self.b, self.e)

    def bounds(self, whole: Window) -> Box:
        corners = Box(0, 0, whole.width, whole.height).corners()
        return Box.around([self.place(*corner) for corner in corners])

    def columns_in(self, period: float) -> int | None:
        if not self.is_aligned:
            return None
        columns = period / abs(self.a)
        return round(columns) if abs(columns - round(columns)) < 0.01 else None

    def cropped(self, window: Window, turn: Turn | None) -> "Transform":
        x, y = self.place(window.col, window.row)
        return self._replace(c=x, f=y)

    def shifted(self, dx: float) -> "Transform":
        return self._replace(c=self.c + dx)

    def window(self, box: Box, whole: Window) -> Window | None:
        if self.is_aligned:
            left, top = self.cell(box.west, box.north)
            right, bottom = self.cell(box.east, box.south)
        elif outline := self._outline(box, whole):
            left, top, right, bottom = Box.around(outline)
        else:
            return None
        return window_of(cells(left, right, whole.width), cells(top, bottom, whole.height))

    def _outline(self, box: Box, whole: Window) -> list[Point]:
        """The part of a box that is on the grid, in columns and rows."""
        west, south, east, north = self.bounds(whole)
        margin = east - west + north - south
        finite = box.clipped(Box(west - margin, south - margin, east + margin, north + margin))
        outline = [self.cell(*corner) for corner in finite.corners()] if finite else []
        outline = [(snap(col), snap(row)) for col, row in outline]
        for axis, size in enumerate((whole.width, whole.height)):
            outline = _cut(_cut(outline, axis, 0, 1), axis, size, -1)
        return outline


# An image without georeferencing has its cells' centres at whole i and j.
IMAGE = Transform(1.0, 0.0, -0.5, 0.0, 1.0, -0.5)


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
