"""Which steps go into each step of an aggregate, and the time that it then covers."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import cftime
import numpy as np

from .. import dates
from ..model import Axis, Cells

UNEVEN = 1.11  # the longest month over the shortest
MAX_SECONDS = 10_000 * 366 * 86_400  # bounds beyond it are fill values


@dataclass(frozen=True)
class Periods(Axis):
    """The time of an aggregate."""

    period: str | None = None
    spans: tuple[range, ...] = ()  # of the selected steps, in each period
    covered: tuple[str, str] = ("", "")  # the dates of its first and last bound


class Clock:
    """Between an axis' own numbers, dates, and seconds in the units of EPOCH."""

    def __init__(self, axis: Axis) -> None:
        self._calendar = axis.calendar
        self._value, self._second = axis.values[0], dates.seconds(axis.dates[0], axis.calendar)
        unit = axis.unit.lower().split()[0]
        if unit.startswith(("month", "year")):  # only where every month has 30 days
            length = timedelta(days=30 if unit.startswith("month") else 360)
        else:
            zero, one = cftime.num2date([0, 1], f"{unit} since 2000-01-01", axis.calendar)
            length = one - zero
        self._unit = length.total_seconds()

    def seconds(self, values: Any) -> Cells:
        """To the millisecond, as dates are."""
        seconds: Cells = self._second + (np.array(values, float) - self._value) * self._unit
        return seconds.round(3)

    def values(self, seconds: Any) -> Any:
        return (self._value + (np.array(seconds) - self._second) / self._unit).tolist()

    def date(self, second: float) -> str:
        return dates.iso(self._moment(second + 0.0005))

    def period_at(self, second: float, period: str) -> tuple[float, float]:
        """The start of its month or year, and that of the next."""
        moment = self._moment(second)
        month = moment.year * 12 + (moment.month - 1 if period == "month" else 0)
        return self._start_of(month), self._start_of(month + (1 if period == "month" else 12))

    def _moment(self, second: float) -> Any:
        return cftime.num2date(second, dates.EPOCH, self._calendar, has_year_zero=True)

    def _start_of(self, month: int) -> float:
        year, month = divmod(month, 12)
        day = cftime.datetime(year, month + 1, 1, calendar=self._calendar, has_year_zero=True)
        return float(cftime.date2num(day, dates.EPOCH, self._calendar, has_year_zero=True))


def periods_of(time: Axis, steps: range, period: str | None, *, are_instants: bool) -> Periods:
    """Of some of a coverage's steps. Values that `are_instants` take no notice of its bounds."""
    clock, kept = Clock(time), slice(steps.start, steps.stop)
    stamps, ends = clock.seconds(time.values), np.sort(clock.seconds(time.bounds))
    is_bounded = ends.size and np.abs(ends).max() < MAX_SECONDS
    is_bounded = is_bounded and (time.is_climatology or not are_instants)
    lows, highs = ends.T if is_bounded else (stamps, stamps)
    moments = stamps if time.is_climatology else _moments(stamps, lows, highs)
    gap = _usual_gap(stamps) if period and not is_bounded else 0
    moments, lows, highs = moments[kept], lows[kept], highs[kept]

    spans, starts, bounds, first = [], [], [], 0
    while first < len(moments):
        start, end = clock.period_at(moments[first], period) if period else (-np.inf, np.inf)
        stop = int(np.searchsorted(moments, end))
        low, high = lows[first:stop].min(), highs[first:stop].max()
        # Steps without bounds fill their period to each end at which no other has room.
        low = start if gap and low - gap < start else low
        high = end if gap and high + gap >= end else high
        spans.append(range(first, stop))
        bounds.append((low, high))
        starts.append(
            moments[first] if time.is_climatology else np.clip(low, start, moments[first])
        )
        first = stop
    return Periods(
        time.label,
        tuple(clock.values(starts)),
        time.unit,
        tuple(map(clock.date, starts)),
        time.calendar,
        tuple(map(tuple, clock.values(bounds))),
        time.is_climatology,
        time.attributes,
        period=period,
        spans=tuple(spans),
        covered=(clock.date(np.min(bounds)), clock.date(np.max(bounds))),
    )


def _moments(stamps: Cells, lows: Cells, highs: Cells) -> Cells:
    """When each step counts. January's mean may be stamped on the first of February."""
    is_at_end = (stamps >= highs) & (lows < highs)
    since = np.maximum(lows, np.r_[-np.inf, stamps[:-1]])  # a forecast's sums may all start at once
    moments: Cells = np.maximum.accumulate(np.where(is_at_end, (since + highs) / 2, stamps))
    return moments


def _usual_gap(stamps: Cells) -> float:
    """Between one step and the next. Of months, the longest."""
    gaps = np.sort(np.diff(stamps))
    if not gaps.size:
        return 0
    return float(gaps[gaps <= gaps[(gaps.size - 1) // 2] * UNEVEN][-1])
