"""ISO 8601 dates in any CF calendar. They are kept as text, which sorts in time order."""

import re
import warnings
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import cftime

EPOCH = "seconds since 1970-01-01 00:00:00"
GREGORIAN = "proleptic_gregorian"

_ISO = re.compile(
    r"(?P<year>\d{4})(?:-?(?P<month>\d\d)(?:-?(?P<day>\d\d)"
    r"(?:[T ](?P<hour>\d\d)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?P<fraction>\.\d+)?)?)?)?"
    # A + that was not escaped in a URL arrives as a space.
    r"(?:Z|(?P<sign>[-+ ])(?P<hours>[01]\d|2[0-3])(?::?(?P<minutes>[0-5]\d))?)?)?)?",
    re.IGNORECASE | re.ASCII,
)
_PARTS = ("year", "month", "day", "hour", "minute", "second")

warnings.filterwarnings("ignore", category=cftime.CFWarning)  # climatologies are set in year 0


def iso(moment: Any) -> str:
    """A datetime or cftime in UTC, to the millisecond."""
    day = f"{moment.year:04}-{moment.month:02}-{moment.day:02}"
    fraction = f".{moment.microsecond // 1000:03}" if moment.microsecond >= 1000 else ""
    return f"{day}T{moment.hour:02}:{moment.minute:02}:{moment.second:02}{fraction}Z"


def from_seconds(count: float) -> str:
    """A number in the units of EPOCH, as a Gregorian date."""
    return iso(datetime(1970, 1, 1) + timedelta(seconds=count))


def sortable(date: str) -> str:
    return date.removesuffix("Z")  # Z would sort after a fraction's point


def period(text: str, calendar: str) -> tuple[str, str]:
    """The first and last `sortable` moments of a year, month, day or instant. Raises ValueError."""
    match = _ISO.fullmatch(text)
    if not match:
        raise ValueError(text)
    if not match["day"]:
        prefix = f"{match['year']}-{match['month']}" if match["month"] else match["year"]
        if not 1 <= int(match["month"] or 1) <= 12:
            raise ValueError(text)
        return prefix, f"{prefix}~"
    start = _moment(match, calendar)
    end = start if match["hour"] else start + timedelta(days=1, milliseconds=-1)
    return sortable(iso(start)), sortable(iso(end))


def seconds(date: str, calendar: str) -> float:
    """A date as a number in the units of EPOCH."""
    match = _ISO.fullmatch(date)
    assert match
    return float(cftime.date2num(_moment(match, calendar), EPOCH, calendar, has_year_zero=True))


def _moment(match: re.Match[str], calendar: str) -> Any:
    parts = [int(match[name] or 0) for name in _PARTS]
    shift = timedelta(hours=int(match["hours"] or 0), minutes=int(match["minutes"] or 0))
    fraction = timedelta(seconds=float(match["fraction"] or 0))
    # People end a range on 31 December even where the year has 360 days.
    for reckoning in (calendar, GREGORIAN):
        with suppress(ValueError):
            moment = cftime.datetime(*parts, calendar=reckoning, has_year_zero=True)
            return moment + fraction + (shift if match["sign"] == "-" else -shift)
    raise ValueError(match[0])
