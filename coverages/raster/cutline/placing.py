"""Which cells of a grid each of many shapes holds."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
import shapely

from ..geometry.crs import Crs
from ..geometry.grid import SNAP, Box, Grid
from ..geometry.projection import extent, project, wrapped
from ..model import Mask
from .probing import Prober
from .runs import NOTHING, Ints, Runs, spread
from .scanning import Edges, scan
from .tracing import Geometries, Outlines, continuous, traced

MARGIN = 0.1  # of a grid's extent, beyond which a shape is cut off before it is projected
PIECES = 64  # to a grid's extent, at least, so that no bend hides between an edge's samples


def place(
    geometries: Sequence[shapely.Geometry], crs: Crs | None, grid: Grid, all_touched: bool = False
) -> list[Runs]:
    """For each geometry, the cells whose centre is inside, or all that it touches.

    A point has the cell that holds it. `Runs.window` and `Runs.mask` give the cells as arrays.
    """
    if crs and grid.crs and crs.matches(grid.crs):
        crs = grid.crs
    parts, owners = _parts(np.array(geometries, object), np.arange(len(geometries)))
    is_point = shapely.get_type_id(parts) == shapely.GeometryType.POINT
    found = [np.empty((4, 0), np.int64)]
    if is_point.any():
        found.append(_points(parts[is_point], owners[is_point], crs, grid))
    if not is_point.all():
        found += _polygons(parts[~is_point], owners[~is_point], crs, grid, all_touched)
    owner, rows, starts, stops = np.hstack(found)
    if len(geometries) == 1:
        return [Runs.of(rows, starts, stops)]
    order = owner.argsort(kind="stable")
    ends = np.searchsorted(owner[order], np.arange(len(geometries) + 1)).tolist()
    runs = np.stack([rows, starts, stops])[:, order]
    return [Runs.of(*runs[:, a:b]) if a < b else NOTHING for a, b in pairwise(ends)]


def _parts(geometries: Geometries, owners: Ints) -> tuple[Geometries, Ints]:
    while (shapely.get_type_id(geometries) > shapely.GeometryType.POLYGON).any():
        geometries, index = shapely.get_parts(geometries, return_index=True)
        owners = owners[index]
    return geometries, owners


def _points(points: Geometries, owners: Ints, crs: Crs | None, grid: Grid) -> Ints:
    x, y = shapely.get_coordinates(points).T
    if crs and grid.crs and crs is not grid.crs:
        x, y = project(x, y, crs, grid.crs)
    if grid.crs and grid.crs.period:
        west, _, east, _ = grid.bounds
        middle = (west + east) / 2
        x = np.where((x >= west) & (x <= east), x, middle + wrapped(x - middle, grid.crs.period))
    exact = np.array(grid.cell(x, y))
    cols, rows = np.where(np.abs(exact - exact.round()) <= SNAP, exact.round(), exact)  # as a slice
    is_on = (cols >= 0) & (cols <= grid.width) & (rows >= 0) & (rows <= grid.height)
    cols = np.minimum(cols[is_on], grid.width - 1).astype(np.int64)
    rows = np.minimum(rows[is_on], grid.height - 1).astype(np.int64)
    return np.stack([owners[is_on], rows, cols, cols + 1])


def _polygons(
    polygons: Geometries, owners: Ints, crs: Crs | None, grid: Grid, all_touched: bool
) -> list[Ints]:
    """The owner, row, start and stop of runs."""
    is_straight = crs is grid.crs and grid.is_even
    reach = None if is_straight else _reach(grid, crs)
    if reach:
        polygons, owners = _clipped(polygons, owners, reach, crs.period if crs else None)
    found, is_lost = [], np.ones(len(polygons), bool)
    if len(polygons) and (is_straight or reach) and not grid.is_curvilinear:
        outlines = Outlines.of(polygons)
        if reach:
            longest = max(reach.east - reach.west, reach.north - reach.south) / PIECES
            if crs is grid.crs:  # its cells are uneven, so an edge may bend in each
                longest = min(longest, *grid.resolution)
            outlines = traced(outlines.divided(longest), crs, grid)
        if grid.crs and grid.crs.period and crs is not grid.crs:
            outlines = continuous(outlines, grid.crs.period)
        is_lost[:] = False
        is_lost[outlines.polygons[outlines.ring[np.isnan(outlines.x)]]] = True
        for edges in _on_grid(outlines, is_lost, grid):
            runs = scan(edges, grid.width, grid.height, all_touched)
            runs[0] = owners[runs[0]]
            found.append(runs)
    if is_lost.any():
        assert crs
        prober = Prober(crs, grid, all_touched)
        for polygon, owner in zip(polygons[is_lost], owners[is_lost], strict=True):
            held = prober.runs(polygon)
            found.append(np.stack([np.full(len(held), owner), held.rows, held.starts, held.stops]))
    return found


def _on_grid(outlines: Outlines, is_lost: Mask, grid: Grid) -> list[Edges]:
    """In columns and rows, once for each turn of the globe that brings some onto the grid."""
    first = outlines.edges
    if is_lost.any():
        first = first[~is_lost[outlines.polygons[outlines.ring[first]]]]
    ring, last = outlines.ring[first], first + 1
    shifts = [0.0]
    if first.size and grid.crs and (period := grid.crs.period):
        (west, _, east, _), x = grid.bounds, outlines.x[first]
        turns = range(int(np.ceil((west - x.max()) / period)), int((east - x.min()) // period) + 1)
        shifts = [turn * period for turn in turns]
    placed = (grid.placement.cell(outlines.x + shift, outlines.y) for shift in shifts)
    return [
        Edges(outlines.polygons[ring], ring, x[first], y[first], x[last], y[last])
        for x, y in placed
    ]


@lru_cache(maxsize=256)
def _reach(grid: Grid, crs: Crs | None) -> Box | None:
    """A box in `crs` that has all of the grid well inside."""
    box = extent(grid, crs) if crs and crs is not grid.crs else grid.bounds
    if box is None:
        return None
    dx, dy = (box.east - box.west) * MARGIN, (box.north - box.south) * MARGIN
    south, north = box.south - dy, box.north + dy
    if crs and crs.is_geographic and crs.period:  # many maps have no place for the poles
        pole = crs.period / 4
        south = max(south, min((box.south - pole) / 2, box.south))
        north = min(north, max((box.north + pole) / 2, box.north))
    return Box(box.west - dx, south, box.east + dx, north)


def _clipped(
    polygons: Geometries, owners: Ints, reach: Box, period: float | None
) -> tuple[Geometries, Ints]:
    west, south, east, north = shapely.bounds(polygons).T
    index, shifts = np.arange(len(polygons)), np.zeros(len(polygons))
    if period and reach.east - reach.west >= period:
        reach = reach._replace(west=west.min() - 1, east=east.max() + 1)
    elif period:
        first = np.ceil((west - reach.east) / period).astype(np.int64)
        last = np.floor((east - reach.west) / period).astype(np.int64)
        index, turns = spread(first, last - first + 1)
        shifts = np.multiply(turns, period)
    pieces, left, right = polygons[index], reach.west + shifts, reach.east + shifts
    sticks_out = (west[index] < left) | (east[index] > right)
    sticks_out |= (south[index] < reach.south) | (north[index] > reach.north)
    if not sticks_out.any():
        return pieces, owners[index]
    boxes = shapely.box(left[sticks_out], reach.south, right[sticks_out], reach.north)
    pieces[sticks_out] = shapely.intersection(pieces[sticks_out], boxes)
    pieces, owners = _parts(pieces, owners[index])
    has_area = shapely.area(pieces) > 0
    return pieces[has_area], owners[has_area]
