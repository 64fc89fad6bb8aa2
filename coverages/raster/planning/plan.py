"""The plan that every binding, format and machine works from."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..aggregation.description import Aggregation
from ..cutline.cut import Cut
from ..errors import Refusal
from ..expression.calculation import Calculation
from ..geometry.grid import Grid, Window
from ..geometry.projection import project, strides
from ..model import Raster

if TYPE_CHECKING:
    from ..cutline.shapes import Shapes

# Each method, and how many cells to either side it looks.
INTERPOLATIONS = {"nearest": 0, "linear": 1, "cubic": 2, "average": 1}
_OTHER_NAMES = {
    "nearest-neighbor": "nearest",
    "nearest-neighbour": "nearest",
    "bilinear": "linear",
    "bicubic": "cubic",
}


@dataclass(frozen=True)
class Plan:
    source: Raster
    result: Raster
    bands: tuple[int, ...]  # the source's fields: in the result's order, or a calculation's
    steps: tuple[range, ...]  # along each further axis
    sliced: frozenset[int]  # axes that the description leaves out; x is 0 and y is 1
    window: Window  # of the source cells that are needed
    is_copy: bool  # the result is exactly that window
    interpolation: str
    off_grid: str = ""  # the interpolation for files that are not on the source's grid
    unpacks: bool = False  # the result has real values where the source has packed ones
    overview: int | None = None
    stride: tuple[float, float] = (1.0, 1.0)  # the source's cells under a usual one of the result
    allows_overviews: bool = True
    calculation: Calculation | None = None
    cut: Cut | None = None
    shapes: "Shapes | None" = None  # in place of a cut, where each feature has its statistics
    aggregation: Aggregation | None = None
    is_via_grid: bool = False  # files on other grids go to the source's, and from there on

    @property
    def stepwise(self) -> "Plan":
        """The plan of the steps that go into an aggregate; else this one."""
        last = self.aggregation
        return replace(self, result=last.stepwise, aggregation=None) if last else self

    @property
    def only_picks_cells(self) -> bool:
        """Whether each cell of the result is one of the coverage's."""
        return self.is_copy or {self.interpolation, self.off_grid} <= {"nearest", ""}

    @property
    def level(self) -> Grid:
        """The grid that is read: the source's own, or an overview's."""
        if self.overview is None:
            return self.source.grid
        return self.source.grid.resized(*self.source.overviews[self.overview])

    @property
    def density(self) -> tuple[float, float]:
        """The level's cells under a usual one of the result, across and down."""
        level, source, (across, down) = self.level, self.source.grid, self.stride
        return across * level.width / source.width, down * level.height / source.height

    @property
    def reach(self) -> tuple[int, int]:
        """How far from a cell's centre the interpolation reads, across and down."""
        radius = INTERPOLATIONS[self.interpolation]
        across, down = (math.ceil(radius * max(cells, 1)) for cells in self.density)
        return across, down

    @property
    def surroundings(self) -> Window:
        """All the source's cells that may be read, and perhaps some more."""
        grid = self.source.grid
        is_bent = self.result.grid.crs is not grid.crs or grid.is_curvilinear
        if is_bent and not self.is_copy:  # its corners may lie far outside the window
            return grid.whole
        margin = 0 if self.is_copy else (max(self.reach) + 2) * round(grid.width / self.level.width)
        return self.window.grown(margin)

    def from_own_grid(self, file: Raster) -> "Plan":
        """The same result, straight from a file that is not on the source's grid."""
        grid, result = file.grid, self.result.grid
        assert grid.crs
        assert result.crs
        centre = grid.place(np.array([grid.width / 2]), np.array([grid.height / 2]))
        place = result.cell(*project(*centre, grid.crs, result.crs))
        across, down = np.nan_to_num(np.ravel(strides(result, grid, *place)), nan=1).round(9)
        stride = min(float(across), grid.width), min(float(down), grid.height)
        return replace(
            self,
            source=file,
            window=grid.whole,
            is_copy=False,
            interpolation=self.off_grid,
            overview=overview_for(file, min(stride)) if self.allows_overviews else None,
            stride=stride,
        )


def interpolation_named(text: str | None) -> str:
    if text is None:
        return "nearest"
    prefix, _, name = text.lower().rpartition("/")
    name = _OTHER_NAMES.get(name, name)
    if name not in INTERPOLATIONS or (prefix and "/def/interpolation/ogc/" not in prefix):
        cure = f"Use one of {', '.join(INTERPOLATIONS)}."
        raise Refusal("InterpolationMethodNotSupported", f"'{text}' is not supported. {cure}", text)
    return name


def overview_for(source: Raster, density: float) -> int | None:
    """The coarsest overview that is still as fine as the answer."""
    fine = [
        index
        for index, (width, _) in enumerate(source.overviews)
        if source.grid.width / width <= density * 1.01
    ]
    return min(fine, key=source.overviews.__getitem__, default=None)
