"""What a polygon means by an edge of more than half a turn round the globe."""

import numpy as np
import shapely

from ..geometry.crs import Crs
from ..geometry.projection import Floats, wrapped


def has_long_edge(ring: Floats, period: float) -> bool:
    return bool(np.abs(np.diff(ring[:, 0])).max() > period / 2)


def unwrapped(rings: list[Floats], crs: Crs) -> shapely.Geometry:
    """The polygon with an x that runs on past the antimeridian. It may be invalid."""
    assert crs.period
    shell, *holes = (_meant(ring, crs) for ring in rings)
    west, _, east, _ = shell.bounds
    turns = [round((west + east - sum(hole.bounds[::2])) / 2 / crs.period) for hole in holes]
    holes = [_moved(hole, turn * crs.period) for hole, turn in zip(holes, turns, strict=True)]
    polygon = shapely.Polygon(shell.exterior, [hole.exterior for hole in holes])
    if east - west < crs.period or polygon.is_valid or not shapely.is_valid([shell, *holes]).all():
        return polygon
    # The shell goes all the way round, so a hole may lie across its two ends.
    copies = [_moved(hole, turn * crs.period) for hole in holes for turn in (-1, 0, 1)]
    return shell.difference(shapely.union_all(copies))


def _moved(polygon: shapely.Polygon, dx: float) -> shapely.Polygon:
    return shapely.transform(polygon, lambda points: points + np.array([dx, 0]))


def _meant(ring: Floats, crs: Crs) -> shapely.Polygon:
    period, plain = crs.period, shapely.Polygon(ring)
    assert period
    if not has_long_edge(ring, period):
        return plain
    x, y = ring.T
    turns = np.r_[0, np.cumsum(np.round(np.diff(x) / period))]
    points = np.column_stack([x - (turns - turns.max()) * period, y])
    if turns[-1] and not crs.is_geographic:  # such a map has no pole
        return plain
    short = _cap(points, period) if turns[-1] else shapely.Polygon(points)
    if not plain.is_valid:
        return short
    if not short.is_valid or np.abs(np.diff(x)).max() >= period:
        return plain
    if turns[-1]:
        return short if _circles_pole(ring, period) else plain
    is_box = len(ring) <= 5 or len(np.unique(x)) == 2
    return plain if is_box and not _box_crosses(ring, short, period) else short


def _cap(points: Floats, period: float) -> shapely.Polygon:
    """Between a ring round the globe and the nearer pole, cut open where they are closest."""
    x, y = points.T
    pole = np.copysign(period / 4, np.trapezoid(y, x) / (x[-1] - x[0]))
    first = int((y[:-1] * pole).argmax())
    line = np.concatenate([points[first:-1], points[: first + 1] + np.array([x[-1] - x[0], 0])])
    return shapely.Polygon(np.concatenate([line, [(line[-1, 0], pole), (line[0, 0], pole)]]))


def _circles_pole(ring: Floats, period: float) -> bool:
    """Whether it goes round one hemisphere in like steps, unlike a wide shape with a long side."""
    x, y = ring.T
    steps, is_long = np.abs(wrapped(np.diff(x), period)), np.abs(np.diff(x)) > period / 2
    is_steady = steps.max() <= period / 3 and steps[is_long].max() <= 3 * steps[~is_long].max()
    return bool(is_steady and y.min() * y.max() > 0)


def _box_crosses(ring: Floats, short: shapely.Polygon, period: float) -> bool:
    """170 to -170 has the same corners as -170 to 170. Two of three signs decide."""
    west, south, east, north = short.bounds
    width, height = east - west, north - south
    runs_anticlockwise = short.exterior.is_ccw
    starts_in_the_west = ring[0, 0] > ring[:-1, 0].mean()
    is_compact = width <= period / 4 and height**2 < width * (period - width)
    return sum(map(bool, (runs_anticlockwise, starts_in_the_west, is_compact))) >= 2
