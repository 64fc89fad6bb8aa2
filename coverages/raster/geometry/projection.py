"""Points and boxes from one CRS to another."""

import math
from functools import lru_cache

import numpy as np
import pyproj
from numpy.typing import NDArray

from .crs import WGS84, Crs
from .grid import Box, Grid

Floats = NDArray[np.float64]

FAR = 12  # radii of the globe from a projection's origin; beyond that it is running to infinity


@lru_cache(maxsize=256)
def transformer(source: Crs, target: Crs) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source.proj, target.proj, always_xy=True)


def project(x: Floats, y: Floats, source: Crs, target: Crs) -> tuple[Floats, Floats]:
    """Points with no place in the target come back as NaN."""
    to_x, to_y = transformer(source, target).transform(x, y)
    lost = ~(np.isfinite(to_x) & np.isfinite(to_y))
    if target.method.startswith("Geostationary"):  # PROJ lets a sphere's far side shine through
        lon, lat = transformer(source, WGS84).transform(x, y)
        seen_lon, seen_lat = transformer(target, WGS84).transform(to_x, to_y)
        with np.errstate(invalid="ignore"):
            lost |= ~(np.hypot(wrapped(seen_lon - lon, 360), seen_lat - lat) < 0.05)
    to_x[lost] = to_y[lost] = np.nan
    return to_x, to_y


def wrapped(dx: Floats, period: float | None) -> Floats:
    """Differences in x, the short way round the globe."""
    return dx - np.round(dx / period) * period if period else dx


def strides(result: Grid, source: Grid, cols: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """How many of the source's columns and rows a cell of the result spans, at these positions."""
    step = 0.01 if source.is_even else 0.25  # long enough to even out the kinks between cells
    x, y = result.place(np.stack([cols, cols + step, cols]), np.stack([rows, rows, rows + step]))
    if result.crs and source.crs and result.crs is not source.crs:
        x, y = project(x, y, result.crs, source.crs)
    if source.is_even:
        dx = wrapped(x[1:] - x[0], source.crs.period if source.crs else None)
        across, down = source.transform._replace(c=0.0, f=0.0).cell(dx, y[1:] - y[0])
    else:
        cols, rows = source.cell(x, y)
        across, down = wrapped(cols[1:] - cols[0], source.period), rows[1:] - rows[0]
    return np.hypot(*across) / step, np.hypot(*down) / step


def project_box(box: Box, source: Crs, target: Crs) -> Box | None:
    return extent(Grid.covering(box, 1, 1, source), target)


def extent(grid: Grid, target: Crs) -> Box | None:
    """The box around a grid in another CRS. Across the antimeridian, east runs past 180 degrees."""
    if grid.is_curvilinear and target.period:  # its bounds know of its seams, holes and poles
        grid = grid.evened()
    x, y = _Sampler(grid, target).points()
    if not x.size:
        return None
    if not target.period:
        return Box(float(x.min()), float(y.min()), float(x.max()), float(y.max()))
    middle = target.origin[0]
    west, east = _arc(x - middle, target.period)
    box = Box(float(west + middle), float(y.min()), float(east + middle), float(y.max()))
    return _with_poles(box, grid, target)


@lru_cache(maxsize=1024)
def footprint(grid: Grid, target: Crs) -> Box | None:
    """As `extent`, but where that runs off to infinity, it ends as a Mercator map does."""
    box = extent(grid, target)
    if box is None or target.is_geographic:
        return box
    (x, y), half = target.origin, math.pi * target.radius
    if target.is_mercator and target.period:
        sheet = box._replace(south=y - target.period / 2, north=y + target.period / 2)
    elif max(map(abs, np.subtract(box, (x, y, x, y)))) > FAR * target.radius:
        sheet = Box(x - half, y - half, x + half, y + half)
    else:
        return box
    return box.clipped(sheet) or box


def lonlat_bounds(grid: Grid) -> Box:
    """As `extent` in WGS 84; the whole world for a grid that has no place on it."""
    world = Box(-180.0, -90.0, 180.0, 90.0)
    try:
        box = extent(grid, WGS84) if grid.crs else None
    except RuntimeError:  # PROJ knows no way from another planet
        box = None
    return box._replace(south=max(box.south, -90.0), north=min(box.north, 90.0)) if box else world


def _lattice(across: int) -> Floats:
    """Positions from 0 to 1, by row and column."""
    steps = np.linspace(0.0, 1.0, across)
    return np.stack(np.meshgrid(steps, steps), axis=-1)


_DENSE = _lattice(129)
_OUTLINE = np.concatenate([_DENSE[0], _DENSE[:, -1], _DENSE[-1, ::-1], _DENSE[::-1, 0]])
_USUAL = np.concatenate([_OUTLINE, _lattice(9)[1:-1, 1:-1].reshape(-1, 2)])
_AROUND = _lattice(9).reshape(-1, 2) * 2 - 1


class _Sampler:
    """Finds points of a grid, in another CRS, that include its extremes there."""

    def __init__(self, grid: Grid, target: Crs) -> None:
        self._grid, self._target = grid, target

    def points(self) -> tuple[Floats, Floats]:
        x, y = self._at(_USUAL)
        if _is_bounded_by_outline(x) and _is_bounded_by_outline(y):
            return x, y
        # A seam, a pole or the rim of the globe runs through the grid.
        is_found = ~np.isnan(self._at(_DENSE)[0])
        if not is_found.any():
            return np.empty(0), np.empty(0)
        positions = np.concatenate([_DENSE[is_found], self._rim(is_found)])
        x, y = self._at(positions)
        summits = self._climb(positions[[x.argmin(), x.argmax(), y.argmin(), y.argmax()]])
        more_x, more_y = self._at(summits)
        return np.concatenate([x, more_x]), np.concatenate([y, more_y])

    def _at(self, positions: Floats) -> tuple[Floats, Floats]:
        grid = self._grid
        assert grid.crs
        x, y = grid.place(positions[..., 0] * grid.width, positions[..., 1] * grid.height)
        if grid.crs.is_geographic and grid.crs.period:  # cells centred on a pole reach past it
            y = y.clip(-grid.crs.period / 4, grid.crs.period / 4)
        return project(x, y, grid.crs, self._target)

    def _rim(self, is_found: NDArray[np.bool_]) -> Floats:
        """The last positions with a place in the target, as around a geostationary disc."""
        inside, outside = [], []
        for found, positions in ((is_found, _DENSE), (is_found.T, _DENSE.transpose(1, 0, 2))):
            for here, there in ((np.s_[:-1], np.s_[1:]), (np.s_[1:], np.s_[:-1])):
                crossing = found[here] & ~found[there]
                inside.append(positions[here][crossing])
                outside.append(positions[there][crossing])
        near, far = np.concatenate(inside), np.concatenate(outside)
        for _ in range(30 if near.size else 0):
            middle = (near + far) / 2
            is_lost = np.isnan(self._at(middle)[0])[:, None]
            near, far = np.where(is_lost, near, middle), np.where(is_lost, middle, far)
        return near

    def _climb(self, positions: Floats) -> Floats:
        """Moves four positions on to where x is least, x is greatest, and y likewise."""
        for closeness in range(8):
            nearby = (positions[:, None] + _AROUND / 128 / 4**closeness).clip(0, 1)
            x, y = self._at(nearby)
            gains = np.nan_to_num(np.stack([-x[0], x[1], -y[2], y[3]]), nan=-np.inf)
            positions = nearby[np.arange(4), gains.argmax(axis=1)]
        return positions


def _is_bounded_by_outline(values: Floats) -> bool:
    """Whether `_USUAL` samples run without a jump, and have their extremes outside. NaN fails."""
    outline, inner = values[: len(_OUTLINE)], values[len(_OUTLINE) :]
    low, high = outline.min(), outline.max()
    noise = 1e-9 * max(abs(low), abs(high), 1)
    is_smooth = np.abs(np.diff(outline)).max() <= (high - low) / 16 + noise
    return bool(is_smooth and low - noise <= inner.min() and inner.max() <= high + noise)


def _arc(x: Floats, period: float) -> tuple[float, float]:
    """The shortest stretch round the globe that holds every x."""
    half = period / 2
    x = np.sort(np.where(np.abs(x) > half * (1 + 1e-12), (x + half) % period - half, x))
    gaps = np.diff(x, append=x[0] + period)
    widest = int(gaps.argmax())
    if gaps[widest] < period / 100:
        return -half, half
    if widest == len(x) - 1:
        return x[0], x[-1]
    west, east = x[widest + 1], x[widest]
    return (-half, east) if math.isclose(west, half) else (west, east + period)


def _with_poles(box: Box, grid: Grid, target: Crs) -> Box:
    """A pole is one point of the grid, but a whole edge in a CRS that runs round the globe."""
    assert grid.crs
    assert target.period
    if not all(grid.resolution):  # a point or a line has no pole inside it
        return box
    if grid.crs.period and not (_is_rotated(grid.crs) or _is_rotated(target)):
        return box  # their poles are the same, and so an edge in both
    middle, half = target.origin[0], target.period / 2
    poles = np.array([-half, half]) / 2
    if not target.is_geographic:
        poles = pyproj.Proj(target.proj)(np.zeros(2), np.array([-1, 1]) * (90 - 1e-7))[1]
    x, y = project(np.full(2, middle), poles, target, grid.crs)
    centre = grid.place(grid.width / 2, grid.height / 2)[0]
    cols, rows = grid.cell(centre + wrapped(x - centre, grid.crs.period), y)
    is_across = (cols > 0) & (cols < grid.width) | bool(grid.period)
    south, north = is_across & (rows > 0) & (rows < grid.height)
    if not (south or north):
        return box
    low, high = poles.tolist()
    return Box(
        middle - half, low if south else box.south, middle + half, high if north else box.north
    )


def _is_rotated(crs: Crs) -> bool:
    return crs.is_geographic and bool(crs.method)
