"""A file as steps of a series."""

from dataclasses import replace

import cftime
import numpy as np

from .. import dates
from ..errors import Unusable
from ..model import TIME, Axis
from ..sources.source import Scan, Source, run_in
from .naming import date_in_name


def as_step(scan: Scan, pattern: str) -> Scan:
    """Dated by its own time axis, or else by its name."""
    raster, source = scan.raster, scan.source
    if raster.axes and raster.axes[0].is_time:
        own, *others = raster.axes
        source = replace(source, dates=own.dates, bounds=_bounds(own))
        time = replace(own, values=(), unit=dates.EPOCH, dates=source.dates, bounds=())
        return replace(scan, raster=replace(raster, axes=(time, *others)), source=source)
    if run_in(source.order) and _is_named_for_another_day(source):
        source = replace(source, dates=())
    source = replace(
        source,
        dates=source.dates if source.dates and not pattern else (_named_date(source, pattern),),
        bounds=() if pattern else source.bounds,
        depth=(1, *source.depth),
        dimensions=tuple(axis + (axis > 1) for axis in source.dimensions),
        reversed=tuple(axis + (axis > 1) for axis in source.reversed),
    )
    time = Axis(TIME, (), dates.EPOCH, source.dates, dates.GREGORIAN)
    return replace(scan, raster=replace(raster, axes=(time, *raster.axes)), source=source)


def _is_named_for_another_day(source: Source) -> bool:
    """A GRIB file that was converted from another format often has only a stand-in for a date."""
    try:
        day = date_in_name(source.path, "")[:10]
    except Unusable:
        return False
    return all(day != date[:10] for date in (run_in(source.order), *source.dates))


def _named_date(source: Source, pattern: str) -> str:
    """From the name of the file, of its entry in an archive, or of the list that it is in."""
    names = [source.path, source.part, source.order.rpartition("\t")[0]]
    problems = []
    for name in filter(None, names):
        try:
            return date_in_name(name, pattern)
        except Unusable as problem:
            problems.append(problem)
    raise problems[0]


def _bounds(axis: Axis) -> tuple[tuple[float, float], ...]:
    if not axis.bounds:
        return ()
    try:
        moments = cftime.num2date(np.array(axis.bounds), axis.unit, axis.calendar)
        seconds = cftime.date2num(moments, dates.EPOCH, axis.calendar)
    except (ValueError, OverflowError):
        return ()
    return tuple((low, high) for low, high in np.asarray(seconds, float).tolist())
