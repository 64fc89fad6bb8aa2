"""What a cutline does to a plan: a smaller window, and gaps in it."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import shapely

from ..errors import Refusal
from ..geometry.grid import Box, Grid, Window
from ..geometry.projection import extent, footprint, lonlat_bounds
from ..planning.subsetting import Selection, locate
from ..planning.truth import with_true_tags
from ..request import CoverageRequest
from .cut import Cut
from .placing import place
from .runs import Runs
from .shapes import read_shapes

if TYPE_CHECKING:
    from ..planning import Plan

REGIONAL = 20  # degrees across; a larger area has no one cell size that suits it in another CRS


class Cutter:
    def __init__(self, request: CoverageRequest, source: Grid) -> None:
        assert request.cutline
        self._request, self._cutline, self._source = request, request.cutline, source
        self._name = "clip" if request.cutline.is_clip else "cutline"
        self._shapes = read_shapes(
            request.cutline, source, request.subsetting_crs, points=request.statistics
        )
        self._geometries = [feature.geometry for feature in self._shapes.features]
        self._bounds = Box(*shapely.total_bounds(self._geometries).tolist())
        scales = (*request.scales, *(request.fallback.scales if request.fallback else ()))
        self._is_sized = any(scale.size for scale in scales)

    def before_reprojection(self, selection: Selection) -> Selection:
        """A region keeps the grid that it has without a cutline, so that districts line up."""
        west, south, east, north = lonlat_bounds(selection.grid)
        if max(east - west, north - south) <= REGIONAL or self._keeps(selection.grid):
            return selection
        runs = self._runs(selection.grid, all_touched=True)
        if not runs:
            raise self._misses(selection.grid)
        window = _smallest(runs, selection.grid)[0]
        moved = window.moved(selection.window.col, selection.window.row)
        return replace(selection, window=moved, grid=selection.grid.crop(window))

    def before_scaling(self, grid: Grid) -> Grid:
        """A number of cells is that of the answer, so the shape's window is what is scaled."""
        if not self._is_sized or self._request.frame or self._keeps(grid):
            return grid
        runs = self._runs(grid, self._cutline.all_touched) or self._runs(grid, all_touched=True)
        if not runs:
            raise self._misses(grid)
        window = _smallest(runs, grid)[0]
        return grid if window == grid.whole else grid.crop(window)

    def cut(self, plan: "Plan") -> "Plan":
        if self._request.statistics:
            return replace(plan, shapes=self._shapes)
        grid, window = plan.result.grid, plan.window
        runs = self._runs(grid, self._cutline.all_touched)
        if self._request.frame:  # it is filled exactly, even where it misses the shape
            if not (runs or self._runs(self._source, all_touched=True)):
                raise self._misses(self._source)
        elif not runs:
            raise self._misses(grid)
        else:
            kept, runs = (grid.whole, runs) if self._is_sized else _smallest(runs, grid)
            grid = self._in_own_longitudes(grid.crop(kept))
            window = kept.moved(window.col, window.row) if plan.is_copy else self._under(grid)

        # Alpha alone would leave the cells outside as zeros in netCDF, CSV and GML.
        fields, _ = plan.result.fields_marking_gaps()
        is_masked = plan.result.is_masked or any(field.nodata is None for field in fields)
        result = replace(plan.result, grid=grid, fields=fields, is_masked=is_masked)
        result = with_true_tags(result, plan.source, is_cut=True)
        cut = Cut(runs, self._shapes.vertices, self._history)
        return replace(plan, result=result, window=window, cut=cut)

    def _keeps(self, grid: Grid) -> bool:
        """Statistics may also be of points, or of features that all lie outside."""
        return self._request.statistics and not (
            shapely.get_dimensions(self._geometries).all() and self._runs(grid, all_touched=True)
        )

    def _runs(self, grid: Grid, all_touched: bool) -> Runs:
        whole = shapely.GeometryCollection(self._geometries)
        return place([whole], self._shapes.crs, grid, all_touched)[0]

    def _under(self, grid: Grid) -> Window:
        source = self._source
        box = extent(grid, source.crs) if source.crs and grid.crs is not source.crs else grid.bounds
        found = box and locate(source, box)
        if found and (grid.crs is source.crs or self._runs(source, all_touched=True)):
            return found[0]
        raise self._misses(source)  # it lies in an empty corner of the reprojected grid

    def _in_own_longitudes(self, grid: Grid) -> Grid:
        """As for a trim, the answer counts longitudes the way that the client did."""
        crs, (west, _, east, _) = self._shapes.crs, self._bounds
        if not (grid.is_aligned and grid.crs and crs and crs.period):
            return grid
        if crs.period != grid.crs.period or crs.has_rotated_pole != grid.crs.has_rotated_pole:
            return grid
        first = grid.place(0.5, 0.5)[0]
        turns = (turn * crs.period for turn in (0, -1, 1))
        shift = min(turns, key=lambda dx: max(west - first - dx, first + dx - east, 0))
        return grid.shifted(shift) if shift else grid

    @property
    def _history(self) -> str:
        rule = "that touch" if self._cutline.all_touched else "with their centre in"
        crs = f" in {self._shapes.crs.name}" if self._shapes.crs else ""
        shape = f"a cutline of {self._shapes.vertices} vertices within {_shown(self._bounds)}{crs}"
        return f"kept the cells {rule} {shape}"

    def _misses(self, grid: Grid) -> Refusal:
        name, source, crs = self._name, self._source, self._shapes.crs
        if self._runs(grid, all_touched=True):
            text = f"The {name} holds no cell's centre. Add allTouched=true for those it touches."
        elif self._runs(source, all_touched=True):
            text = f"The {name} is outside the subset. Widen the subset, or leave it out."
        else:
            reach = footprint(source, crs) if crs and crs is not source.crs else source.bounds
            y_first = bool(self._cutline.is_clip and crs and crs.northing_first)
            text = f"The {name}, within {_shown(self._bounds, y_first)}, is outside the coverage"
            text += f", which is within {_shown(reach, y_first)}." if reach else "."
            swapped = shapely.transform(self._geometries, np.fliplr)
            if any(place(swapped, crs, source, all_touched=True)):
                order = " before ".join((crs.labels if crs else "ij")[:: -1 if y_first else 1])
                text += f" Its axes seem to be swapped: write {order}."
            elif crs:
                parameter = "subsettingCrs" if self._cutline.is_clip else "cutlineCrs"
                text += f" It was read in {crs.name}; {parameter} names another CRS."
        return Refusal("InvalidParameterValue", text, name)


def _smallest(runs: Runs, grid: Grid) -> tuple[Window, Runs]:
    """The window of the cells, which may run on past the seam, and the cells within it."""
    window, period = runs.window, grid.period
    once = runs.within(Window(0, 0, period, grid.height)) if period else None
    if period and once:
        cols = Runs.of(np.zeros_like(once.rows), once.starts, once.stops)
        gaps = np.r_[cols.starts[0] + period - cols.stops[-1], cols.starts[1:] - cols.stops[:-1]]
        widest = int(gaps.argmax())
        if gaps[widest] and period - gaps[widest] < window.width:
            window = window._replace(col=int(cols.starts[widest]), width=int(period - gaps[widest]))
            turn = (once.starts < window.col) * period
            runs = Runs.of(once.rows, once.starts + turn, once.stops + turn)
    return window, runs.within(window)


def _shown(box: Box, y_first: bool = False) -> str:
    corners = (corner[:: -1 if y_first else 1] for corner in (box[:2], box[2:]))
    return " to ".join(f"({first:.8g} {second:.8g})" for first, second in corners)
