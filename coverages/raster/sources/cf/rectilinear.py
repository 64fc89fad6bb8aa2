"""A grid from a coordinate variable for x and one for y."""

from typing import Any

import numpy as np

from ...errors import Unusable
from ...geometry.crs import Crs
from ...geometry.grid import Grid, Transform
from ...model import Cells
from .axes import bounds_of, text_attribute, values_of
from .mappings import stated_crs, to_crs_units

UNEVEN = 0.003  # of a cell: more than rounded coordinates explain


def horizontal_grid(x: Any, y: Any, mapping: Any, crs: Crs | None) -> tuple[Grid, tuple[int, ...]]:
    """The grid with north up, and which of its axes the file stores the other way round."""
    crs = crs or stated_crs(x, mapping)
    stated = (
        [abs(float(part)) for part in text_attribute(mapping, "GeoTransform").split()[1::4]]
        if mapping is not None
        else []
    )
    edges = []
    for variable, step in zip((x, y), stated if len(stated) == 2 else (0.0, 0.0), strict=True):
        factor = to_crs_units(variable, mapping, crs)
        centres = values_of(variable)
        if variable is x and crs.is_geographic:
            centres = np.unwrap(centres, period=360)
        edges.append(_edges(variable, centres * factor, factor, step))
    (west, dx, x_falls), (south, dy, y_falls) = edges
    transform = Transform(dx, 0.0, west, 0.0, -dy, south + dy * y.size)
    return Grid(x.size, y.size, transform, crs), (0,) * x_falls + (1,) * (
        not y_falls and y.size > 1
    )


def _edges(
    variable: Any, centres: Cells, factor: float, stated: float
) -> tuple[float, float, bool]:
    """The lowest edge, the cell size, and whether the coordinates fall."""
    if len(centres) == 1:
        step = next(
            (abs(high - low) * factor for low, high in bounds_of(variable, "bounds")), stated
        )
        if not step:
            raise Unusable(f"'{variable.name}' has one cell, of unknown size. Give it CF bounds.")
        return float(centres[0] - step / 2), step, False
    step = float(centres[-1] - centres[0]) / (len(centres) - 1)
    noise = 2 * float(
        np.spacing(np.abs(centres).max().astype(np.float32 if variable.dtype == "f4" else float))
    )
    drift = np.abs(centres - np.linspace(centres[0], centres[-1], len(centres))).max()
    if not (step and drift <= max(abs(step) * UNEVEN, noise)):
        raise Unusable(
            f"'{variable.name}' is unevenly spaced. "
            "Regrid it to an even grid, with cdo or gdalwarp."
        )
    return float(centres.min() - abs(step) / 2), abs(step), step < 0
