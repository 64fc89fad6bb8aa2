"""The outlines of polygons in a grid's CRS, with as many vertices as their bends need."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from ..geometry.crs import Crs
from ..geometry.grid import Grid
from ..geometry.projection import Floats, project, wrapped
from .runs import Ints, spread
from .scanning import DIGITS, too_intricate

TOLERANCE = 1e-4  # cells between an edge and the curve that it stands for
FINE = 1e-6  # the same, where there are few edges
MAX_HALVINGS = 24  # an edge that is still not straight jumps across a cut in the map
MAX_POINTS = 3_000_000
MANY = 2000  # vertices

Geometries = NDArray[np.object_]


class Outlines(NamedTuple):
    """The vertices of closed rings, each polygon's shell first. A NaN is one with no place."""

    x: Floats
    y: Floats
    ring: Ints
    polygons: Ints  # of each ring

    @classmethod
    def of(cls, polygons: Geometries) -> "Outlines":
        rings, owners = shapely.get_rings(polygons, return_index=True)
        points = shapely.get_coordinates(rings)
        ring = np.repeat(np.arange(len(rings)), shapely.get_num_coordinates(rings))
        return cls(points[:, 0].copy(), points[:, 1].copy(), ring, owners)

    @property
    def edges(self) -> Ints:
        """The first vertex of each."""
        return np.flatnonzero(self.ring[1:] == self.ring[:-1])

    def divided(self, longest: float) -> "Outlines":
        x, y, ring, _ = self
        dx, dy = np.diff(x, append=x[-1]), np.diff(y, append=y[-1])
        lengths = np.maximum(np.abs(dx), np.abs(dy)) * (np.diff(ring, append=-1) == 0)
        if lengths.max() <= longest:
            return self
        counts = np.ceil(lengths / longest).clip(1)
        if counts.sum() > MAX_POINTS:
            raise too_intricate()
        edge, step = spread(np.zeros(len(x), np.int64), counts.astype(np.int64))
        share = step / counts[edge]
        x, y = x[edge] + dx[edge] * share, y[edge] + dy[edge] * share
        return self._replace(x=x, y=y, ring=ring[edge])


def traced(outlines: Outlines, crs: Crs | None, grid: Grid) -> Outlines:
    """Edges are straight in `crs`, and are halved until they are so in the grid's cells too."""
    period = grid.crs.period if grid.crs and crs is not grid.crs else None

    def with_place(x: Floats, y: Floats) -> Floats:
        if crs and grid.crs and crs is not grid.crs:
            return np.stack([x, y, *_projected(x, y, crs, grid)])
        return np.stack([x, y, x, y])

    def in_cells(points: Floats, near: Floats) -> NDArray[np.complex128]:
        col, row = grid.cell(near[2] + wrapped(points[2] - near[2], period), points[3])
        return np.asarray(col + 1j * row)

    vertices = with_place(outlines.x, outlines.y)
    tolerance = TOLERANCE if len(outlines.x) > MANY else FINE
    edges = _long_edges(vertices, outlines.edges, crs, grid, tolerance)
    starts, stops, order = vertices[:, edges], vertices[:, edges + 1], edges.astype(float)
    added, places, count = [vertices[2:]], [np.arange(len(outlines.x), dtype=float)], len(edges)
    for halvings in range(1, MAX_HALVINGS + 1):
        origins = in_cells(starts, starts)
        chords = in_cells(stops, starts) - origins
        long = np.flatnonzero(np.abs(chords) > tolerance)
        if not long.size:
            break
        starts, stops, order, chords = starts[:, long], stops[:, long], order[long], chords[long]
        middles = with_place(*(starts[:2] + stops[:2]) / 2)
        shares = (in_cells(middles, starts) - origins[long]) / chords
        is_close = np.abs(shares.imag * chords) <= tolerance
        bent = np.flatnonzero(~(is_close & (np.abs(shares.real - 0.5) < 0.3)))
        count += len(bent)
        if count > MAX_POINTS:
            raise too_intricate()
        middles, halves = middles[:, bent], order[bent] + 0.5**halvings
        added.append(middles[2:] if halvings < MAX_HALVINGS else middles[2:] * np.nan)
        places.append(halves)
        starts, stops = np.hstack([starts[:, bent], middles]), np.hstack([middles, stops[:, bent]])
        order = np.concatenate([order[bent], halves])
    if count == len(edges):
        return outlines._replace(x=vertices[2], y=vertices[3])
    positions = np.concatenate(places)
    sequence = positions.argsort(kind="stable")
    x, y = np.hstack(added)[:, sequence]
    return outlines._replace(x=x, y=y, ring=outlines.ring[positions[sequence].astype(np.int64)])


def _projected(x: Floats, y: Floats, crs: Crs, grid: Grid) -> tuple[Floats, Floats]:
    """Many points go through a polynomial, if that gives PROJ's answers all over their box."""
    assert grid.crs
    if not MANY < len(x) < 100 * MANY or not (np.ptp(x) and np.ptp(y)):
        return project(x, y, crs, grid.crs)
    west, south, width, height = x.min(), y.min(), np.ptp(x), np.ptp(y)
    exact = np.array(project(west + _U * width, south + _V * height, crs, grid.crs))
    offsets = exact - exact[:, :1]
    weights = offsets @ _FIT
    if not np.abs(weights @ _TERMS - offsets).max() <= min(grid.resolution) * 10.0**-DIGITS / 4:
        return project(x, y, crs, grid.crs)
    u, v = (x - west) / width, (y - south) / height
    to_x, to_y = np.einsum("ij,jk->ik", weights, _terms(u, v)) + exact[:, :1]
    return to_x, to_y


def _terms(u: Floats, v: Floats) -> Floats:
    """Each product of their powers, up to the fifth degree."""
    terms = np.ones((21, len(u)))
    for degree in range(1, 6):
        first = degree * (degree + 1) // 2
        np.multiply(terms[first - degree : first], u, out=terms[first : first + degree])
        np.multiply(terms[first - 1], v, out=terms[first + degree])
    return terms


_U, _V = np.mgrid[0:1:9j, 0:1:9j].reshape(2, -1)
_TERMS = _terms(_U, _V)
_FIT = np.linalg.pinv(_TERMS)


def _long_edges(
    vertices: Floats, edges: Ints, crs: Crs | None, grid: Grid, tolerance: float
) -> Ints:
    """Those that may bend. A map bends an edge by about an eighth of the angle that it spans."""
    if not (crs and grid.crs and grid.is_even):
        return edges
    dx, dy, to_dx, to_dy = np.abs(np.diff(vertices))
    angles = np.maximum((dx + dy) / crs.radius, (to_dx + to_dy) / grid.crs.radius)
    bends = angles * (to_dx + to_dy) / min(grid.resolution) / 2  # to be safe
    long: Ints = edges[bends[edges] > tolerance]
    return long


def continuous(outlines: Outlines, period: float) -> Outlines:
    """With no jumps at the antimeridian. A ring round a pole cannot be, and loses its place."""
    x, _, ring, polygons = outlines
    if np.ptp(x) < period / 2:
        return outlines
    firsts = np.flatnonzero(np.diff(ring, prepend=-1))
    lasts = np.r_[firsts[1:], len(x)] - 1
    turns = np.nancumsum(np.round(np.diff(x, prepend=x[0]) / period))
    x = x - (turns - turns[firsts][ring]) * period
    middles = (np.minimum.reduceat(x, firsts) + np.maximum.reduceat(x, firsts)) / 2
    from_shell = np.round((middles - middles[np.searchsorted(polygons, polygons)]) / period)
    from_shell[turns[firsts] != turns[lasts]] = np.nan
    return outlines._replace(x=x - from_shell[ring] * period)
