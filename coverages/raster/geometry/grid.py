"""The horizontal grid, and which of its cells a box touches."""

from dataclasses import dataclass, replace
from typing import Any

from .affine import IMAGE, Transform
from .crs import Crs
from .mesh import Mesh
from .vectors import Vectors
from .window import SNAP, Box, Point, Turn, Window, cells

__all__ = ["IMAGE", "SNAP", "Box", "Grid", "Placement", "Point", "Transform", "Window", "cells"]

# Each answers the same questions: where a cell is, and which cells hold a point or a box.
Placement = Transform | Vectors | Mesh


@dataclass(frozen=True)
class Grid:
    width: int
    height: int
    placement: Placement
    crs: Crs | None

    @classmethod
    def covering(cls, box: Box, width: int, height: int, crs: Crs | None) -> "Grid":
        dx, dy = (box.east - box.west) / width, (box.north - box.south) / height
        return cls(width, height, Transform(dx, 0.0, box.west, 0.0, -dy, box.north), crs)

    @property
    def whole(self) -> Window:
        return Window(0, 0, self.width, self.height)

    @property
    def is_even(self) -> bool:
        return isinstance(self.placement, Transform)

    @property
    def transform(self) -> Transform:
        """Of an even grid. No other has one, not even roughly, or its cells would be misplaced."""
        if not isinstance(self.placement, Transform):
            raise TypeError("An uneven grid has no transform.")
        return self.placement

    @property
    def is_aligned(self) -> bool:
        """Whether its rows run along x, and its columns along y."""
        return self.placement.is_aligned

    @property
    def is_rotated(self) -> bool:
        return self.is_even and not self.is_aligned

    @property
    def is_curvilinear(self) -> bool:
        return isinstance(self.placement, Mesh)

    @property
    def resolution(self) -> tuple[float, float]:
        """A usual cell's sides, along a row and along a column."""
        return self.placement.resolution

    @property
    def labels(self) -> tuple[str, str]:
        return self.crs.labels if self.crs else ("i", "j")

    @property
    def bounds(self) -> Box:
        """The outer cell edges."""
        return self.placement.bounds(self.whole)

    @property
    def period(self) -> int | None:
        """The number of columns once round the globe, if the grid goes all the way."""
        if not (self.crs and self.crs.period):
            return None
        columns = self.placement.columns_in(self.crs.period)
        return columns if columns and columns <= self.width else None

    def place(self, col: Any, row: Any) -> tuple[Any, Any]:
        """From column and row, counted from the outer corner, to x and y."""
        return self.placement.place(col, row)

    def cell(self, x: Any, y: Any) -> tuple[Any, Any]:
        if isinstance(self.placement, Vectors) and (turn := self._turn):
            turns = (x - self.bounds.west) // turn.dx  # past the seam, its uneven columns repeat
            col, row = self.placement.cell(x - turns * turn.dx, y)
            return col + turns * turn.columns, row
        return self.placement.cell(x, y)

    @property
    def _turn(self) -> Turn | None:
        columns, crs = self.period, self.crs
        return Turn(columns, crs.period) if columns and crs and crs.period else None

    def window(self, box: Box) -> Window | None:
        """The smallest window with every cell that the box overlaps; None if it is outside."""
        return self.placement.window(box, self.whole)

    def crop(self, window: Window) -> "Grid":
        turn = None if self.is_even else self._turn
        return Grid(window.width, window.height, self.placement.cropped(window, turn), self.crs)

    def shifted(self, dx: float) -> "Grid":
        return replace(self, placement=self.placement.shifted(dx))

    def evened(self) -> "Grid":
        """An even grid of as many cells, over the same box."""
        if self.is_even:
            return self
        return Grid.covering(self.bounds, self.width, self.height, self.crs)

    def resized(self, width: int, height: int) -> "Grid":
        """The same outer edges around another number of cells."""
        return self.stretched(width, height, self.width / width, self.height / height)

    def stretched(self, width: int, height: int, across: float, down: float) -> "Grid":
        """From the same corner, with cells that span `across` and `down` of these."""
        a, b, c, d, e, f = self.transform
        return Grid(
            width, height, Transform(a * across, b * down, c, d * across, e * down, f), self.crs
        )
