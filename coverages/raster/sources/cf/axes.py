"""CF coordinate variables, as a grid and further axes."""

import math
import re
from datetime import timedelta
from functools import lru_cache
from typing import Any

import cftime
import numpy as np
import pyproj
from pyproj.exceptions import ProjError

from ... import dates
from ...errors import NeedsCrs, Unusable
from ...geometry.crs import WGS84, Crs, identify
from ...geometry.grid import Grid, Transform
from ...model import TIME, Axis, Cells
from ...text import printable

_EAST = re.compile(r"degrees?[_ ]?e(ast)?")
_NORTH = re.compile(r"degrees?[_ ]?n(orth)?")
_NAMES = {
    "x": {"longitude", "grid_longitude", "projection_x_coordinate", "lon", "x", "easting"},
    "y": {"latitude", "grid_latitude", "projection_y_coordinate", "lat", "y", "northing"},
}
_METRES = {
    **dict.fromkeys(("m", "meter", "metre"), 1.0),
    **dict.fromkeys(("km", "kilometer", "kilometre"), 1000.0),
    **dict.fromkeys(("ft", "foot", "feet", "international_foot", "international_feet"), 0.3048),
    **dict.fromkeys(("us_survey_foot", "us_survey_feet", "ftus"), 1200 / 3937),
}
_MULTIPLE = re.compile(r"(\d+\.?\d*(?:e[-+]?\d+)?)?\s*(.*)", re.DOTALL)  # such as "100 km"
_PRESSURE = {"pa", "hpa", "mb", "mbar", "millibar", "millibars"}
UNEVEN = 0.003  # of a cell: more than rounded coordinates explain


def text_attribute(owner: Any, name: str) -> str:
    return printable(str(owner.getncattr(name)).strip("\0 ")) if name in owner.ncattrs() else ""


def kind_of(variable: Any) -> str:
    """ "x", "y", "t" or nothing. Attributes decide; the name is the last resort."""
    if variable is None:
        return ""
    units, axis = (
        text_attribute(variable, "units").lower(),
        text_attribute(variable, "axis").lower(),
    )
    if " since " in units:
        return "t"
    for kind, pattern in (("x", _EAST), ("y", _NORTH)):
        if (
            pattern.fullmatch(units)
            or axis == kind
            or text_attribute(variable, "standard_name") in _NAMES[kind]
        ):
            return kind
    return (
        "" if axis else next((kind for kind in "xy" if variable.name.lower() in _NAMES[kind]), "")
    )


def horizontal_grid(x: Any, y: Any, mapping: Any, crs: Crs | None) -> tuple[Grid, tuple[int, ...]]:
    """The grid with north up, and which of its axes the file stores the other way round."""
    crs = crs or _crs(x, mapping)
    stated = (
        [abs(float(part)) for part in text_attribute(mapping, "GeoTransform").split()[1::4]]
        if mapping is not None
        else []
    )
    edges = []
    for variable, step in zip((x, y), stated if len(stated) == 2 else (0.0, 0.0), strict=True):
        factor = _to_crs_units(variable, mapping, crs)
        centres = _values(variable)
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
        step = next((abs(high - low) * factor for low, high in _bounds(variable, "bounds")), stated)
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


def _values(variable: Any) -> Cells:
    stored = np.atleast_1d(variable[...])
    if stored.dtype == "f4":  # the 0.1 that was meant, not 0.10000000149
        short = stored.astype(str).astype(float)
        is_exact = np.unique(np.diff(stored.astype(float))).size <= 1 < stored.size - 1
        stored = stored if is_exact else short
    values: Cells = stored.astype(float) * getattr(variable, "scale_factor", 1) + getattr(
        variable, "add_offset", 0
    )
    if not np.isfinite(values).all():
        raise Unusable(f"The coordinate '{variable.name}' has gaps. Give every step a value.")
    return values


def _bounds(variable: Any, attribute: str) -> tuple[tuple[float, float], ...]:
    bounds = variable.group().variables.get(text_attribute(variable, attribute))
    if bounds is None or bounds.shape != (variable.size, 2) or not np.isfinite(bounds[:]).all():
        return ()
    return tuple((low, high) for low, high in bounds[:].astype(float).tolist())


def _crs(x: Any, mapping: Any) -> Crs:
    attributes = (
        {} if mapping is None else {name: mapping.getncattr(name) for name in mapping.ncattrs()}
    )
    if attributes.keys() & {"grid_mapping_name", "crs_wkt", "spatial_ref"} and attributes != {
        "grid_mapping_name": "latitude_longitude"
    }:
        for name in attributes.keys() & {"false_easting", "false_northing"}:
            attributes[name] = _false_origin(attributes[name], _metres(x, mapping) or 1.0)
        plain = (
            (name, np.asarray(value).tolist())
            for name, value in attributes.items()
            if name != "GeoTransform"
        )
        return _mapped(
            tuple(
                (name, tuple(value) if isinstance(value, list) else value) for name, value in plain
            )
        )
    names = {x.name.lower(), text_attribute(x, "standard_name")}
    if _EAST.fullmatch(text_attribute(x, "units").lower()) or names & {"lon", "longitude"}:
        return WGS84
    raise NeedsCrs(
        "Its x and y have no grid mapping. Name their CRS with --crs, such as EPSG:32633."
    )


@lru_cache(maxsize=64)  # PROJ takes a good part of a second, and a series repeats one mapping
def _mapped(attributes: tuple[tuple[str, Any], ...]) -> Crs:
    try:
        return identify(pyproj.CRS.from_cf(dict(attributes)).to_wkt())
    except (ProjError, KeyError, ValueError, TypeError):
        raise NeedsCrs("Its grid mapping is not understood. Name the CRS with --crs.") from None


def _false_origin(stated: Any, unit: float) -> Any:
    """CF gives it in the coordinates' unit, and pyproj wants metres.

    No projection's is past 100,000 km, so such a one is in metres already.
    """
    is_in_unit = isinstance(stated, np.number) and abs(float(stated)) * unit < 1e8
    return float(stated) * unit if is_in_unit else stated


def _metres(variable: Any, mapping: Any) -> float | None:
    """The length of a coordinate's unit, if it is a known one."""
    match = _MULTIPLE.fullmatch(text_attribute(variable, "units").lower())
    assert match
    unit = match[2].replace(" ", "_")
    known = _METRES
    if hasattr(mapping, "perspective_point_height"):  # a geostationary scanner's angles
        height = float(mapping.perspective_point_height)
        known = known | {"rad": height, "radian": height, "microradian": height / 1e6}
    length = known.get(unit) or known.get(unit.removesuffix("s"))
    return length and length * float(match[1] or 1)


def _to_crs_units(variable: Any, mapping: Any, crs: Crs) -> float:
    units = text_attribute(variable, "units")
    own = float(crs.proj.axis_info[0].unit_conversion_factor)  # in metres or radians
    if crs.is_geographic:
        if units.lower() in ("rad", "radian", "radians"):
            return 1 / own
        return (crs.period or 360) / 360 if units.lower().startswith("deg") else 1.0
    if metres := _metres(variable, mapping):
        return 1.0 if math.isclose(metres, own) else metres / own
    if units.lower() in ("", "1", "unknown", crs.unit):
        return 1.0
    raise Unusable(
        f"'{variable.name}' is in '{units}', which is not a known length. Convert it to m or km."
    )


def further_axis(variable: Any, name: str, size: int, is_time: bool) -> tuple[Axis, bool]:
    """The axis, and whether the file stores it in reverse. Time always runs forwards."""
    if variable is None:
        return Axis(name, tuple(map(float, range(size)))), False
    values = np.atleast_1d(variable[:]).astype(float) if is_time else _values(variable)
    rises = np.diff(values)
    if not ((rises > 0).all() or (rises < 0).all()):
        raise Unusable(
            f"'{variable.name}' repeats or is out of order. Sort it and drop repeated steps."
        )
    unit = text_attribute(variable, "units")
    attributes = {
        key: text_attribute(variable, key) for key in ("standard_name", "long_name", "positive")
    }
    if not is_time:
        if not attributes["positive"] and (
            unit.lower() in _PRESSURE or text_attribute(variable, "axis") == "Z"
        ):
            attributes["positive"] = (
                "down" if unit.lower() in _PRESSURE or "depth" in name.lower() else "up"
            )
        kept = tuple((key, value) for key, value in attributes.items() if value)
        return Axis(
            name, tuple(values.tolist()), unit, bounds=_bounds(variable, "bounds"), attributes=kept
        ), False
    order = -1 if values[0] > values[-1] else 1
    climatology = _bounds(variable, "climatology")
    calendar, steps = _dates(variable, values[::order])
    # No two readers agree on how long these are.
    if unit.lower().startswith(("month", "year")) and calendar != "360_day":
        return Axis(
            TIME,
            tuple(dates.seconds(step, calendar) for step in steps),
            dates.EPOCH,
            steps,
            calendar,
        ), order < 0
    bounds = (climatology or _bounds(variable, "bounds"))[::order]
    return Axis(
        TIME, tuple(values[::order].tolist()), unit, steps, calendar, bounds, bool(climatology)
    ), order < 0


def scalar_date(auxiliary: list[Any]) -> tuple[str, ...]:
    """The date of a file that has it as a scalar coordinate."""
    for variable in auxiliary:
        if kind_of(variable) == "t" and not variable.ndim and "reference" not in variable.name:
            return _dates(variable, np.atleast_1d(variable[...]).astype(float))[1]
    return ()


def _dates(variable: Any, values: Cells) -> tuple[str, tuple[str, ...]]:
    unit = text_attribute(variable, "units")
    calendar = text_attribute(variable, "calendar").lower() or "standard"
    calendar = {
        "360": "360_day",
        "gregorian": "standard",
        "365_day": "noleap",
        "366_day": "all_leap",
    }.get(calendar, calendar)
    step, _, origin = unit.lower().partition(" since ")
    options = {"calendar": calendar, "has_year_zero": True if re.match(r"0+-", origin) else None}
    try:
        if step.startswith(("month", "year")):
            start = cftime.num2date(0, f"days since {origin}", **options)
            moments = [
                _months_after(start, value * (12 if step[0] == "y" else 1)) for value in values
            ]
        else:
            moments = cftime.num2date(values, unit, **options)
        steps = tuple(dates.iso(moment + timedelta(microseconds=500)) for moment in moments)
    except (ValueError, OverflowError, TypeError):
        raise Unusable(
            f"Its time, in '{unit}' and the calendar '{calendar}', is not CF time. "
            "Mend those attributes."
        ) from None
    if len(set(steps)) < len(steps) or not all(re.match(r"\d{4}-", step) for step in steps):
        raise Unusable("Its times must be a millisecond or more apart, in the years 0 to 9999.")
    return calendar, steps


def _months_after(start: Any, months: float) -> Any:
    whole, part = divmod(months, 1)
    year, month = divmod(start.year * 12 + start.month - 1 + int(whole), 12)
    first = start.replace(year=year, month=month + 1, day=1)
    return first + timedelta(days=min(start.day, first.daysinmonth) - 1 + part * first.daysinmonth)
