"""Whether longitudes and latitudes bear out a grid, and the even grid that they make in a CRS."""

from typing import NamedTuple

import numpy as np
import pyproj
from numpy.typing import NDArray
from pyproj.exceptions import ProjError

from ...geometry.crs import WGS84, Crs
from ...geometry.projection import Floats, transformer, wrapped

HALF_A_CELL = 0.501  # coordinates of corners are off by just half, give or take their rounding
CLOSELY = 0.05  # of a cell: how well a grid that the file does not state must fit


class Sample(NamedTuple):
    """Some cells that have a place, by their indices in the file."""

    cols: NDArray[np.intp]
    rows: NDArray[np.intp]
    lon: Floats
    lat: Floats
    noise: float  # in degrees


def strays(x: Floats, y: Floats, crs: Crs, sample: Sample) -> float:
    """How far the sample is from the cells with these centres, in cells."""
    if len(x) < 2 or len(y) < 2 or not sample.lon.size:
        return 0.0
    widths, heights = np.abs(np.gradient(x))[sample.cols], np.abs(np.gradient(y))[sample.rows]
    distances = []
    for true_x, true_y in _projections(sample, crs):
        with np.errstate(invalid="ignore"):
            across = np.abs(wrapped(true_x - x[sample.cols], crs.period))
        down = np.abs(true_y - y[sample.rows])
        if crs.is_geographic:  # at a pole, any longitude is right
            across[np.abs(true_y) > 89.999] = 0
        noise = np.radians(sample.noise) * crs.radius
        cells = np.maximum((across - noise) / widths, (down - noise) / heights)
        # A few wild ones are unmarked gaps, or lie on the limb of a satellite's disc.
        distances.append(np.quantile(np.nan_to_num(cells, nan=np.inf), 0.99, method="higher"))
    return float(min(distances, default=np.inf))


def _projections(sample: Sample, crs: Crs) -> list[tuple[Floats, Floats]]:
    """Files give longitudes and latitudes in WGS 84 or on the projection's own datum."""
    try:
        ways = [transformer(WGS84, crs)]
        if crs.proj.is_projected and crs.epsg:
            ways.append(
                pyproj.Transformer.from_crs(crs.proj.geodetic_crs, crs.proj, always_xy=True)
            )
    except ProjError:  # another planet
        return []
    return [way.transform(sample.lon, sample.lat) for way in ways]


def even_centres(
    sample: Sample, shape: tuple[int, ...], crs: Crs, steps: tuple[float, float] | None = None
) -> tuple[Floats, Floats] | None:
    """The x of each column and the y of each row, if the sample is evenly spaced in this CRS.

    `steps` are the distances from one cell to the next, where the file states them.
    """
    projected = _projections(sample, crs)
    if not (projected and sample.lon.size) or not np.isfinite(projected[0]).all():
        return None
    x, y = projected[0]
    if crs.period:
        order = np.argsort(sample.cols, kind="stable")
        x[order] = np.unwrap(x[order], period=crs.period)
    lines = []
    for indices, values, size, step in zip(
        (sample.cols, sample.rows), (x, y), shape[::-1], steps or (0.0, 0.0), strict=True
    ):
        if not step and np.unique(indices).size > 1:
            step = float(np.polyfit(indices, values, 1)[0])
        if abs(step) < 1e-9:
            return None
        lines.append(np.mean(values - step * indices) + step * np.arange(size))
    limit = HALF_A_CELL if steps else CLOSELY
    return (lines[0], lines[1]) if strays(lines[0], lines[1], crs, sample) <= limit else None
