"""A netCDF file's flags and descriptive attributes."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from ... import classes, tags
from ...model import Tags
from ..meaning import explained
from ..source import Scan


def with_meaning(scan: Scan, dataset: Any, variables: list[Any]) -> Scan:
    """`variables` has one for each of the scan's fields."""
    has_time = any(axis.is_time for axis in scan.raster.axes)
    fields, notes = [], list(scan.notes)
    for field, variable in zip(scan.raster.fields, variables, strict=True):
        found, own = classes.in_tags(_attributes(variable), field.dtype, field.nodata)
        fields.append(explained(field, own, found, notes, has_time=has_time))
    shared = tags.descriptive(_attributes(dataset), has_time=has_time)
    raster = replace(scan.raster, fields=tuple(fields), tags=shared)
    return replace(scan, raster=raster, notes=tuple(notes))


def _attributes(owner: Any) -> Tags:
    found = []
    for name in owner.ncattrs():
        with suppress(KeyError, AttributeError):  # of a type that netCDF4 cannot read
            if (value := tags.plain(owner.getncattr(name))) is not None:
                found.append((name, value))
    return tuple(found)
