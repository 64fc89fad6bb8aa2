"""Output of WRF and its preprocessor, which states its projection and times in its own way."""

import math
import re
from typing import Any

import numpy as np
import pyproj

from ... import dates
from ...errors import Unusable
from ...geometry.crs import WGS84, Crs, identify
from ...geometry.projection import Floats, transformer
from ...model import TIME, Axis
from .agreement import even_centres
from .axes import text_attribute
from .geolocation import Geolocation
from .lookup import is_numeric, lookup, root_of

RADIUS = 6370000  # of the model's sphere, in metres

_LAMBERT, _POLAR, _MERCATOR, _LATLON = 1, 2, 3, 6
_TIME = re.compile(r"(\d{4}-(?!00)\d\d-\d\d)[_ T](\d\d)[:_](\d\d)[:_](\d\d)")


def horizontal_dimensions(variable: Any) -> tuple[str, str] | None:
    """The names of x and y, if the variable is on one of WRF's grids."""
    x, y = (
        [name for name in variable.dimensions if name.removesuffix("_stag") == usual]
        for usual in ("west_east", "south_north")
    )
    return (x[0], y[0]) if x and y and "MAP_PROJ" in root_of(variable).ncattrs() else None


def _number(dataset: Any, name: str, default: float = math.nan) -> float:
    try:
        return float(str(np.ravel(dataset.getncattr(name))[0]))  # 30.1, not 30.100000381
    except (AttributeError, KeyError, IndexError, ValueError):
        return default


def projection(dataset: Any) -> Crs | None:
    """None for plain longitude and latitude, an idealised run, or attributes that are lost."""
    kind, meridian = _number(dataset, "MAP_PROJ"), _number(dataset, "STAND_LON")
    first = _number(dataset, "TRUELAT1")
    if kind == _LAMBERT:
        second = _number(dataset, "TRUELAT2", first)
        second = second if abs(second) <= 90 and abs(second - first) > 0.1 else first  # as in WRF
        origin = _number(dataset, "MOAD_CEN_LAT", first)
        text = f"+proj=lcc +lat_1={first} +lat_2={second} +lat_0={origin}"
    elif kind == _POLAR:
        text = f"+proj=stere +lat_0={math.copysign(90, first)} +lat_ts={first}"
    elif kind == _MERCATOR:
        centre = _number(dataset, "CEN_LON", meridian)
        # The model ignores STAND_LON here, so it may put the map's seam inside the domain.
        meridian = meridian if abs(meridian - centre) < 90 else round(centre, 0)
        text = f"+proj=merc +lat_ts={first}"
    elif kind == _LATLON:
        return _rotation(dataset, meridian)
    else:
        return None
    try:
        return identify(f"{text} +lon_0={meridian} +R={RADIUS} +units=m +type=crs")
    except Unusable:
        return None


def _rotation(dataset: Any, meridian: float) -> Crs | None:
    pole = _number(dataset, "POLE_LAT", 90)
    if pole == 90 or math.isnan(meridian):
        return None
    mapping = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": pole,
        "grid_north_pole_longitude": (360 - meridian) % 360 - 180,
        "north_pole_grid_longitude": 180 - _number(dataset, "POLE_LON", 180),
        "earth_radius": RADIUS,
    }
    return identify(pyproj.CRS.from_cf(mapping).to_wkt())


def steps(dataset: Any, crs: Crs) -> tuple[float, float] | None:
    dx, dy = _number(dataset, "DX"), _number(dataset, "DY")
    if not (dx > 0 and dy > 0):
        return None
    return (math.degrees(dx / RADIUS), math.degrees(dy / RADIUS)) if crs.is_geographic else (dx, dy)


def mass_points(variable: Any) -> Geolocation | None:
    """The centres of the model's cells, between which the staggered variables lie."""
    for suffix in ("", "_M"):
        lon, lat = (lookup(variable.group(), name + suffix) for name in ("XLONG", "XLAT"))
        if lon is not None and lat is not None and lon.ndim >= 2 and lon.size:
            return Geolocation(lon, lat, *lon.dimensions[-2:])
    return None


def centres(
    variable: Any, points: Geolocation | None, step: int, crs: Crs
) -> tuple[Floats, Floats] | None:
    """The x and y of a variable's cells at a step; None if the points belie the projection."""
    dataset, names = root_of(variable), horizontal_dimensions(variable)
    assert names
    sizes = [variable.shape[variable.dimensions.index(name)] for name in names]
    stated = steps(dataset, crs)
    if points is None:
        return _around_the_centre(dataset, names, sizes, crs)
    sample, shape = points.sample(step), points.shape
    # A file may have been thinned, and still state the model's own steps.
    found = even_centres(sample, shape, crs, stated) or even_centres(sample, shape, crs)
    if found is None or (points.cols, points.rows) == names:
        return found
    lines = []
    for line, name, size in zip(found, names, sizes, strict=True):
        is_staggered = name.endswith("_stag")
        if len(line) < 2 or size != len(line) + is_staggered:
            return None
        lines.append(line[0] + (line[1] - line[0]) * (np.arange(size) - is_staggered / 2))
    return lines[0], lines[1]


def _around_the_centre(
    dataset: Any, names: tuple[str, str], sizes: list[int], crs: Crs
) -> tuple[Floats, Floats] | None:
    """The attributes describe the whole domain, so they cannot place a part cut from it."""
    stated = steps(dataset, crs)
    edges = [size + (not name.endswith("_stag")) for name, size in zip(names, sizes, strict=True)]
    whole = [_number(dataset, f"{way}_GRID_DIMENSION") for way in ("WEST-EAST", "SOUTH-NORTH")]
    centre = _number(dataset, "CEN_LON"), _number(dataset, "CEN_LAT")
    middle = transformer(WGS84, crs).transform(*centre)
    if not (stated and edges == whole and np.isfinite(middle).all()):
        return None
    x, y = (
        at + step * (np.arange(size) - (size - 1) / 2)
        for at, step, size in zip(middle, stated, sizes, strict=True)
    )
    return x, y


def description(variable: Any) -> str:
    return text_attribute(variable, "description") if horizontal_dimensions(variable) else ""


def time_axis(variable: Any, dimension: str) -> Axis | None:
    """From `Times`. Static files have the date 0000-00-00 there, which is none."""
    times = lookup(variable.group(), "Times")
    if times is None or times.dimensions[:1] != (dimension,) or is_numeric(times):
        return None
    matches = [_TIME.match(_text(step)) for step in times[:]]
    moments = tuple(match.expand(r"\1T\2:\3:\4Z") for match in matches if match)
    if len(moments) < len(matches):
        return None
    if list(moments) != sorted(set(moments)):
        raise Unusable("'Times' repeats or is out of order. Sort it and drop repeated steps.")
    try:
        values = tuple(dates.seconds(moment, dates.GREGORIAN) for moment in moments)
    except ValueError:
        return None
    return Axis(TIME, values, dates.EPOCH, moments, dates.GREGORIAN)


def _text(step: Any) -> str:
    stored = np.asarray(step)
    if stored.dtype.kind == "S":
        return stored.tobytes().decode("ascii", "replace")
    return "".join(map(str, stored.ravel()))
