"""The grid of one of WRF's domains, which may move."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...geometry.crs import Crs
from ...geometry.grid import Grid, Transform
from ...geometry.projection import Floats
from . import wrf
from .evidence import Layout
from .geolocation import Geolocation
from .lookup import root_of


def as_wrf(variable: Any, own: Geolocation | None, crs: Crs | None) -> Layout | None:
    """A nest that follows a storm lies on the grid that holds all its positions."""
    names, dataset = wrf.horizontal_dimensions(variable), root_of(variable)
    crs = crs or wrf.projection(dataset)
    if not (crs and names):
        return None
    points = own or wrf.mass_points(variable)
    count = max(points.leading.values()) if points and points.varies else 1
    found = [wrf.centres(variable, points, step, crs) for step in range(count)]
    positions = [each for each in found if each]
    if len(positions) < count or min(map(len, positions[0])) < 2:
        return None
    x, y = positions[0]
    dx, dy = _step(x), _step(y)
    if dx < 0 or dy < 0:
        return None
    shifts = np.array([((xs[0] - x[0]) / dx, (ys[0] - y[0]) / dy) for xs, ys in positions])
    cols, rows = np.round(shifts).astype(int).T
    if np.abs(shifts - np.round(shifts)).max() > 0.1:
        return None
    west, north = x[0] + dx * (cols.min() - 0.5), y[-1] + dy * (rows.max() + 0.5)
    transform = Transform(dx, 0.0, float(west), 0.0, -dy, float(north))
    grid = Grid(len(x) + int(np.ptp(cols)), len(y) + int(np.ptp(rows)), transform, crs)
    layout = Layout(*names, grid, (1,))
    if not (cols.any() or rows.any()):
        return layout
    track = zip((cols - cols.min()).tolist(), (rows.max() - rows).tolist(), strict=True)
    note = "Its nest moves, so it is served on a grid that holds every position, with gaps around."
    return replace(layout, track=tuple(track), notes=(note,))


def _step(centres: Floats) -> float:
    return float(f"{(centres[-1] - centres[0]) / (len(centres) - 1):.10g}")
