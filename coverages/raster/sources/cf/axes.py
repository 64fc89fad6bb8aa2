"""CF coordinate variables, and the axes beyond x and y."""

import re
from contextlib import suppress
from datetime import timedelta
from typing import Any

import cftime
import numpy as np

from ... import dates
from ...errors import Unusable
from ...model import TIME, Axis, Cells
from ...text import printable

EAST = re.compile(r"degrees?[_ ]?e(ast)?")
NORTH = re.compile(r"degrees?[_ ]?n(orth)?")
_NAMES = {
    "x": {"longitude", "grid_longitude", "projection_x_coordinate", "lon", "x", "easting"},
    "y": {"latitude", "grid_latitude", "projection_y_coordinate", "lat", "y", "northing"},
}
_PRESSURE = {"pa", "hpa", "mb", "mbar", "millibar", "millibars"}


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
    for kind, pattern in (("x", EAST), ("y", NORTH)):
        if (
            pattern.fullmatch(units)
            or axis == kind
            or text_attribute(variable, "standard_name") in _NAMES[kind]
        ):
            return kind
    return (
        "" if axis else next((kind for kind in "xy" if variable.name.lower() in _NAMES[kind]), "")
    )


def values_of(variable: Any) -> Cells:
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


def bounds_of(variable: Any, attribute: str) -> tuple[tuple[float, float], ...]:
    bounds = variable.group().variables.get(text_attribute(variable, attribute))
    if bounds is None or bounds.shape != (variable.size, 2) or not np.isfinite(bounds[:]).all():
        return ()
    return tuple((low, high) for low, high in bounds[:].astype(float).tolist())


def further_axis(variable: Any, name: str, size: int, is_time: bool) -> tuple[Axis, bool]:
    """The axis, and whether the file stores it in reverse. Time always runs forwards."""
    if variable is None:
        return Axis(name, tuple(map(float, range(size)))), False
    values = np.atleast_1d(variable[:]).astype(float) if is_time else values_of(variable)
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
            name,
            tuple(values.tolist()),
            unit,
            bounds=bounds_of(variable, "bounds"),
            attributes=kept,
        ), False
    order = -1 if values[0] > values[-1] else 1
    climatology = bounds_of(variable, "climatology")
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
    bounds = (climatology or bounds_of(variable, "bounds"))[::order]
    return Axis(
        TIME, tuple(values[::order].tolist()), unit, steps, calendar, bounds, bool(climatology)
    ), order < 0


def scalar_time(auxiliary: list[Any]) -> tuple[tuple[str, ...], tuple[tuple[float, float], ...]]:
    """The date of a file that has it as a scalar coordinate, and its bounds in dates.EPOCH."""
    times = [
        variable
        for variable in auxiliary
        if kind_of(variable) == "t" and not variable.ndim and "reference" not in variable.name
    ]
    if not times:
        return (), ()
    # cfgrib calls the start of a forecast `time`, and its date `valid_time`.
    time = min(times, key=lambda each: "reference" in text_attribute(each, "standard_name"))
    date = _dates(time, np.atleast_1d(time[...]).astype(float))[1]
    bounds = time.group().variables.get(text_attribute(time, "bounds"))
    if bounds is not None and bounds.size == 2:
        with suppress(Unusable, ValueError):  # of no length, or a day that a series' calendar lacks
            ends = _dates(time, np.sort(np.ravel(bounds[...]).astype(float)))[1]
            start, end = (dates.seconds(each, dates.GREGORIAN) for each in ends)
            return date, ((start, end),)
    return date, ()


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
