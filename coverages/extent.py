"""Where on Earth a coverage is, and when."""

from contextlib import suppress
from datetime import timedelta
from functools import lru_cache

import cftime

from .catalogue import Description
from .raster import dates
from .raster.geometry.crs import Crs
from .raster.geometry.grid import Box
from .raster.model import Axis, Raster

Period = tuple[str, str]  # its first and last moments, as `dates.sortable` gives them


def footprint(coverage: Description) -> Box | None:
    """In degrees; east runs past 180 across the antimeridian."""
    crs = coverage.raster.grid.crs
    return coverage.lonlat if crs and is_on_earth(crs) else None


@lru_cache(maxsize=1024)
def is_on_earth(crs: Crs) -> bool:
    ellipsoid = crs.proj.ellipsoid
    return ellipsoid is not None and 6.3e6 < ellipsoid.semi_major_metre < 6.4e6


def time_axis(raster: Raster) -> Axis | None:
    return next((axis for axis in raster.axes if axis.is_time), None)


def period(raster: Raster) -> Period | None:
    """From the first step to the last, with all that they stand for: a monthly mean's month."""
    axis = time_axis(raster)
    if axis is None:
        return None
    moments = [axis.dates[0], axis.dates[-1]]
    if axis.bounds:
        ends = [min(axis.bounds[0]), max(axis.bounds[-1])]
        with suppress(ValueError, OverflowError):  # as for "months since"; the steps will do
            start, stop = cftime.num2date(ends, axis.unit, axis.calendar or "standard")
            # The moment at which January's bounds stop belongs to February.
            moments += [dates.iso(start), dates.iso(stop - timedelta(milliseconds=1))]
    sortable = [dates.sortable(moment) for moment in moments]
    return min(sortable), max(sortable)
