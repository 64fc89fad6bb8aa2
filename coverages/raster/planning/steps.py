"""Trims and slices along time, height and other further axes."""

import math
import re
from bisect import bisect_left, bisect_right

from .. import dates
from ..errors import Refusal
from ..model import Axis
from ..request import Subset
from ..text import number

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_DEGREES = re.compile(
    r"""([-+]?)(\d+(?:\.\d+)?)\s*[°º]\s*(?:([0-5]?\d(?:\.\d+)?)\s*['\u2032\u2019]\s*)?"""
    r"""(?:([0-5]?\d(?:\.\d+)?)\s*(?:"|''|\u2033|\u201d)?\s*)?([NSEW]?)""",
    re.ASCII,
)


def invalid(subset: Subset, text: str) -> Refusal:
    return Refusal("InvalidSubsetting", text, subset.axis)


def interval(
    subset: Subset, *, in_degrees: bool = False, is_longitude: bool = False
) -> tuple[float, float]:
    """The subset's bounds as numbers; infinite where it is open."""
    low = -math.inf if subset.low is None else _number(subset.low, subset, in_degrees)
    high = math.inf if subset.high is None else _number(subset.high, subset, in_degrees)
    if low > high:
        cure = " To cross the antimeridian, run past 180, as in (170,190)." if is_longitude else ""
        raise invalid(subset, _reversed(subset) + cure)
    return low, high


def select_steps(axis: Axis, subset: Subset) -> range:
    steps = _by_date(axis, subset) if axis.is_time else _by_value(axis, subset)
    names = axis.dates or [number(value) for value in axis.values]
    if not steps:
        nearest = names[max(steps.start - 1, 0) : steps.start + 1]
        raise invalid(
            subset, f"{axis.label} has no step there. The nearest: {' and '.join(nearest)}."
        )
    if subset.is_slice and len(steps) > 1:
        raise invalid(
            subset,
            f"{subset.low} holds {len(steps)} steps, from {names[steps[0]]} to {names[steps[-1]]}. "
            "Slice at one of them, or trim to get them all.",
        )
    return steps


def _by_date(axis: Axis, subset: Subset) -> range:
    try:
        low = "" if subset.low is None else dates.period(subset.low, axis.calendar)[0]
        high = "~" if subset.high is None else dates.period(subset.high, axis.calendar)[1]
    except ValueError as error:
        raise invalid(subset, f"'{error}' is not a date. Write it like {axis.dates[0]}.") from None
    if low > high:
        raise invalid(subset, _reversed(subset))
    first = bisect_left(axis.dates, low, key=dates.sortable)
    return range(first, bisect_right(axis.dates, high, key=dates.sortable))


def _by_value(axis: Axis, subset: Subset) -> range:
    low, high = interval(subset)
    values = axis.values
    if values[0] > values[-1]:
        values, low, high = tuple(-value for value in values), -high, -low
    # Levels stored as float32 are only good to seven digits.
    return range(
        bisect_left(values, low - abs(low) * 1e-7), bisect_right(values, high + abs(high) * 1e-7)
    )


def _number(text: str, subset: Subset, in_degrees: bool) -> float:
    plain = re.sub("(?<=[eE]) ", "+", text)  # a + that was not escaped in a URL
    if _NUMBER.fullmatch(plain) and math.isfinite(float(plain)):
        return float(plain)
    if in_degrees and (match := _DEGREES.fullmatch(text[:50])):
        sign, degrees, minutes, seconds, side = match.groups()
        value = float(degrees) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
        return -value if sign == "-" or side in ("S", "W") else value
    raise invalid(
        subset, f"'{text}' is not a position on {subset.axis}. Give a finite number, or *."
    )


def _reversed(subset: Subset) -> str:
    return (
        f"The low bound of {subset.axis}, {subset.low}, is above the high one, {subset.high}. "
        "Give the lower first."
    )
