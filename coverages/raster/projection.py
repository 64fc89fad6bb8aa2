"""Points and boxes from one CRS to another."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from pyproj import Transformer

from .crs import WGS84, Crs
from .grid import Box, Grid

Floats = NDArray[np.float64]


@lru_cache(maxsize=256)
def transformer(source: Crs, target: Crs) -> Transformer:
    return Transformer.from_crs(source.proj, target.proj, always_xy=True)


def project(x: Floats, y: Floats, source: Crs, target: Crs) -> tuple[Floats, Floats]:
    """Points with no place in the target come back as NaN."""
    x, y = transformer(source, target).transform(x, y)
    lost = ~(np.isfinite(x) & np.isfinite(y))
    x[lost] = y[lost] = np.nan
    return x, y


def project_box(box: Box, source: Crs, target: Crs) -> Box | None:
    return extent(Grid.covering(box, 1, 1, source), target)


def extent(grid: Grid, target: Crs) -> Box | None:
    """The box around a grid in another CRS. Across the antimeridian, east runs past 180 degrees."""
    x, y = _samples(grid, target)
    if not x.size:
        return None
    west, east = _arc(x, target.period) if target.period else (x.min(), x.max())
    box = Box(float(west), float(y.min()), float(east), float(y.max()))
    return _with_poles(box, grid, target) if target.is_geographic else box


@lru_cache(maxsize=1024)
def footprint(grid: Grid, target: Crs) -> Box | None:
    """A whole coverage in another CRS. No projection holds all of a global one."""
    area = target.proj.area_of_use
    if target.is_geographic or not area or not spans_globe(grid):
        return extent(grid, target)
    world = lonlat_bounds(grid)
    south, north = max(area.south, world.south), min(area.north, world.north)
    east = area.east if area.east > area.west else area.east + 360
    return project_box(Box(area.west, south, east, north), WGS84, target) if south < north else None


def spans_globe(grid: Grid) -> bool:
    period = grid.crs.period if grid.crs else None
    return bool(period and grid.bounds.east - grid.bounds.west > period * 0.75)


def lonlat_bounds(grid: Grid) -> Box:
    """As `extent` in WGS 84; the whole world for a grid that has no place on it."""
    world = Box(-180.0, -90.0, 180.0, 90.0)
    try:
        box = extent(grid, WGS84) if grid.crs else None
    except RuntimeError:  # PROJ knows no way from another planet
        box = None
    return box._replace(south=max(box.south, -90.0), north=min(box.north, 90.0)) if box else world


def _lattice(across: int) -> tuple[Floats, Floats]:
    steps = np.linspace(0.0, 1.0, across)
    u, v = np.meshgrid(steps, steps)
    return u, v


# Dense along the edges, where extremes usually are, and sparse inside.
_U, _V = _lattice(129)
_USUAL = (_U % 1 == 0) | (_V % 1 == 0) | ((_U * 8 % 1 == 0) & (_V * 8 % 1 == 0))
_USUAL_U, _USUAL_V = _U[_USUAL], _V[_USUAL]


def _samples(grid: Grid, target: Crs) -> tuple[Floats, Floats]:
    def at(u: Floats, v: Floats) -> tuple[Floats, Floats]:
        assert grid.crs
        x, y = grid.transform.place(u * grid.width, v * grid.height)
        if grid.crs.is_geographic and grid.crs.period:  # cells centred on a pole reach past it
            y = y.clip(-grid.crs.period / 4, grid.crs.period / 4)
        return project(x, y, grid.crs, target)

    x, y = at(_USUAL_U, _USUAL_V)
    if not np.isnan(x).any():
        return x, y
    # Part of the grid is off the globe, as around a geostationary disc: close in on the rim.
    x, y = at(_U, _V)
    found = ~np.isnan(x)
    points = np.stack([_U, _V], axis=-1)
    inside, outside = [], []
    for on, at_points in ((found, points), (found.T, points.transpose(1, 0, 2))):
        for here, there in ((np.s_[:-1], np.s_[1:]), (np.s_[1:], np.s_[:-1])):
            crossing = on[here] & ~on[there]
            inside.append(at_points[here][crossing])
            outside.append(at_points[there][crossing])
    near, far = np.concatenate(inside), np.concatenate(outside)
    for _ in range(30):
        middle = (near + far) / 2
        lost = np.isnan(at(middle[:, 0], middle[:, 1])[0])[:, None]
        near, far = np.where(lost, near, middle), np.where(lost, middle, far)
    rim_x, rim_y = at(near[:, 0], near[:, 1])
    return np.concatenate([x[found], rim_x]), np.concatenate([y[found], rim_y])


def _arc(x: Floats, period: float) -> tuple[float, float]:
    """The shortest stretch round the globe that holds every x."""
    half = period / 2
    x = np.sort(np.where(np.abs(x) > half, (x + half) % period - half, x))
    gaps = np.diff(x, append=x[0] + period)
    widest = int(gaps.argmax())
    if gaps[widest] < period / 100:
        return -half, half
    if widest == len(x) - 1:
        return x[0], x[-1]
    west, east = x[widest + 1], x[widest]
    return (-half, east) if math.isclose(west, half) else (west, east + period)


def _with_poles(box: Box, grid: Grid, target: Crs) -> Box:
    assert grid.crs
    assert target.period
    if grid.crs.period:
        return box
    half, pole = target.period / 2, target.period / 4
    poles = project(np.zeros(2), np.array([-pole, pole]), target, grid.crs)
    cols, rows = grid.transform.cell(*poles)
    south, north = (cols > 0) & (cols < grid.width) & (rows > 0) & (rows < grid.height)
    if not (south or north):
        return box
    return Box(-half, -pole if south else box.south, half, pole if north else box.north)
