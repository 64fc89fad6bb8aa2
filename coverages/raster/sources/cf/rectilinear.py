"""A grid from the x of each column and the y of each row, evenly spaced or not."""

from typing import Any, NamedTuple

import numpy as np

from ...errors import Unusable
from ...geometry.crs import Crs
from ...geometry.grid import Grid, Transform
from ...geometry.projection import Floats, wrapped
from ...geometry.vectors import Line, Vectors
from .axes import bounds_of, text_attribute, values_of
from .mappings import to_crs_units

UNEVEN = 0.003  # of a cell: more than rounded coordinates explain


class Centres(NamedTuple):
    """Of the cells along x or y, in the file's order and the CRS's unit."""

    name: str
    values: Floats
    bounds: Floats | None = None
    is_single: bool = False  # in precision
    stated_step: float = 0.0

    @property
    def falls(self) -> bool:
        return bool(self.values[-1] < self.values[0])


def stated_centres(x: Any, y: Any, mapping: Any, crs: Crs) -> tuple[Centres, Centres]:
    stated = text_attribute(mapping, "GeoTransform").split()[1::4] if mapping is not None else []
    steps = [abs(float(part)) for part in stated] if len(stated) == 2 else [0.0, 0.0]
    found = []
    for variable, step in zip((x, y), steps, strict=True):
        factor = to_crs_units(variable, mapping, crs)
        values, bounds = values_of(variable), np.array(bounds_of(variable, "bounds"))
        if variable is x and crs.is_geographic:
            values = np.unwrap(values, period=360)
            if len(bounds) > 1:
                bounds = np.where(
                    np.abs(bounds - values[:, None]) > 180,
                    values[:, None] + wrapped(bounds - values[:, None], 360),
                    bounds,
                )
        edges = bounds * factor if bounds.size else None
        found.append(Centres(variable.name, values * factor, edges, variable.dtype == "f4", step))
    return found[0], found[1]


def rectilinear_grid(x: Centres, y: Centres, crs: Crs) -> tuple[Grid, tuple[int, ...]]:
    """The grid with north up, and which of its axes the file stores the other way round."""
    width, height = len(x.values), len(y.values)
    flipped = (0,) * x.falls + (1,) * (not y.falls and height > 1)
    dx, dy = _even_step(x), _even_step(y)
    if dx and dy:
        west, south = float(x.values.min() - dx / 2), float(y.values.min() - dy / 2)
        transform = Transform(dx, 0.0, west, 0.0, -dy, south + dy * height)
        return Grid(width, height, transform, crs), flipped
    lines = _line(x, dx, 0 in flipped), _line(y, dy, 1 in flipped)
    return Grid(width, height, Vectors(*lines), crs), flipped


def _even_step(centres: Centres) -> float:
    """The size of every cell; 0 if they differ."""
    values = centres.values
    if len(values) == 1:
        step = centres.stated_step if centres.bounds is None else float(np.ptp(centres.bounds))
        if not step:
            raise Unusable(f"'{centres.name}' has one cell, of unknown size. Give it CF bounds.")
        return step
    step = abs(float(values[-1] - values[0])) / (len(values) - 1)
    largest = np.abs(values).max().astype(np.float32 if centres.is_single else float)
    drift = np.abs(values - np.linspace(values[0], values[-1], len(values))).max()
    if step and drift <= max(step * UNEVEN, 2 * float(np.spacing(largest))):
        return step
    rises = np.diff(values)
    if not ((rises > 0).all() or (rises < 0).all()):
        raise Unusable(
            f"'{centres.name}' repeats or is out of order. "
            "Sort it and drop the repeats, as with xarray's sortby and drop_duplicates."
        )
    return 0.0


def _line(centres: Centres, step: float, is_flipped: bool) -> Line:
    values, bounds = centres.values, centres.bounds
    if bounds is not None:
        bounds = np.sort(bounds, axis=1)
        holds_centres = ((bounds[:, 0] <= values) & (values <= bounds[:, 1])).all()
        bounds = bounds if holds_centres and np.ptp(bounds, axis=1).all() else None
    if bounds is None and len(values) == 1:
        bounds = values[:, None] + np.array([-step, step]) / 2
    order = -1 if is_flipped else 1
    return Line.through(values[::order], () if bounds is None else bounds[::order])
