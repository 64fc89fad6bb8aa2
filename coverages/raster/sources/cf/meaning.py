"""A netCDF file's flags, attributes, bounds and further coordinates."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ... import classes, tags
from ...model import VALID, Field, Tags
from ..meaning import explained
from ..source import Scan
from . import cells, companions
from .axes import text_attribute
from .lookup import coordinate, lookup


def with_meaning(scan: Scan, dataset: Any, variables: list[Any]) -> Scan:
    """`variables` has one for each of the scan's fields."""
    raster, source, first = scan.raster, scan.source, variables[0]
    dimensions = dict(zip(source.dimensions, first.dimensions, strict=True))  # by axis
    axes = tuple(
        companions.described(axis, variables, dimensions[index], index in source.reversed)
        if index in dimensions
        else axis
        for index, axis in enumerate(raster.axes, 2)
    )
    has_time = any(axis.is_time for axis in axes)
    time = dimensions.get(2, "time") if has_time else "time"
    fields, notes = [], list(scan.notes)
    for field, variable in zip(raster.fields, variables, strict=True):
        stated = tags.without(companions.attributes_of(variable), *VALID)
        found, own = classes.in_tags(stated, field.dtype, field.nodata)
        own = _with_time_named(own, time) + _limits(variable, field)
        scalars = companions.scalars(variable, has_time)
        fields.append(
            explained(replace(field, coordinates=scalars), own, found, notes, tags.of_netcdf)
        )
    raster = replace(
        raster,
        fields=tuple(fields),
        axes=axes,
        tags=tags.of_netcdf(companions.attributes_of(dataset)),
        has_bounds=all(_has_bounds(first, dimensions.get(axis, "")) for axis in (0, 1)),
    )
    return replace(scan, raster=raster, notes=tuple(notes))


def _with_time_named(own: Tags, dimension: str) -> Tags:
    """An answer calls its time `time`, so `cell_methods` must."""
    return tuple(
        (name, f" {value}".replace(f" {dimension}:", " time:").strip())
        if name == "cell_methods"
        else (name, value)
        for name, value in own
    )


def _has_bounds(variable: Any, dimension: str) -> bool:
    """Whether the file states edges, and they are those of an even grid."""
    centres = coordinate(variable, dimension)
    if centres is None:
        return False
    bounds = lookup(centres.group(), text_attribute(centres, "bounds"))
    if bounds is None or bounds.shape != (centres.size, 2):
        return False
    middles, ends = np.asarray(centres[:], float), np.sort(np.asarray(bounds[:], float))
    half = np.ptp(middles) / (len(middles) - 1) / 2 if len(middles) > 1 else np.ptp(ends) / 2
    is_even = np.abs(ends - middles[:, None] - (-half, half)) <= half * 0.02
    return bool((is_even | (np.abs(ends) == 90)).all())


def _limits(variable: Any, field: Field) -> Tags:
    """The valid range as cells store it, which is where CF's readers look for it."""
    low, high = cells.valid_range(variable)
    if math.isinf(low) and math.isinf(high) and field.is_packed and not field.is_float:
        low, high = _packed_limits(variable, field)
    if math.isfinite(low) and math.isfinite(high) and "valid_range" in variable.ncattrs():
        return (("valid_range", (low, high)),)
    ends = ("valid_min", low), ("valid_max", high)
    return tuple((name, end) for name, end in ends if math.isfinite(end))


def _packed_limits(variable: Any, field: Field) -> tuple[float, float]:
    """Some files give the range of packed integers in real values, against CF."""
    ends = getattr(variable, "valid_min", -math.inf), getattr(variable, "valid_max", math.inf)
    real = np.ravel(getattr(variable, "valid_range", ends))
    if real.dtype.kind != "f" or real.size != 2 or not (field.scale and real[0] < real[1]):
        return -math.inf, math.inf
    low, high = np.sort((real.astype(float) - field.offset) / field.scale).round().tolist()
    room = np.iinfo(field.dtype)
    return (
        int(low) if room.min <= low <= room.max else -math.inf,
        int(high) if room.min <= high <= room.max else math.inf,
    )
