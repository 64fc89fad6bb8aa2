"""The coverage that some members make: its grid, axes and fields."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from .. import classes, dates
from ..geometry.grid import Grid, Window
from ..model import VALID, Axis, Classes, Field, Raster, Size
from ..sources.source import Scan
from ..tags import without
from .coordinates import with_coordinates
from .gaps import has_gaps, have_same_gaps
from .rules import Member, Rules

Tagged = TypeVar("Tagged", Field, Raster)


def outline(
    rules: Rules,
    template: Raster,
    anchor: tuple[int, int],
    members: list[Member],
    new: list[Scan],
    earlier: Sequence[str],
) -> tuple[Raster, tuple[int, int]]:
    """The raster and its anchor. Fields keep the order of the `earlier` names."""
    cols, rows, widths, heights = np.array([member.window for member in members]).T
    col, row = int(cols.min()), int(rows.min())
    whole = Window(col, row, int((cols + widths).max()) - col, int((rows + heights).max()) - row)
    grid = template.grid.crop(whole.moved(*anchor))
    raster = replace(
        _with_shared_tags(template, [scan.raster for scan in new]),
        grid=grid,
        axes=_axes(rules, template, members, new),
        is_masked=any(member.is_masked for member in members),
        overviews=_overviews(grid, whole, [member for member in members if not member.grid]),
        resampling=rules.resampling if any(member.grid for member in members) else "",
    )
    by_fields = defaultdict(list)  # members share one tuple where their fields are the same
    for member in members:
        by_fields[id(member.fields)].append(member)
    groups = list(by_fields.values())
    fields = _fields(template, groups, new, earlier, is_afresh=len(new) == len(members))
    raster = replace(raster, fields=fields)
    if all(len(group[0].fields) == len(fields) for group in groups):
        if has_gaps(raster, whole, members):
            fields, needs_mask = raster.fields_marking_gaps()
            raster = replace(raster, fields=fields, is_masked=raster.is_masked or needs_mask)
        return raster, (-col, -row)
    return _stacked(raster, whole, groups), (-col, -row)


def _stacked(raster: Raster, whole: Window, groups: list[list[Member]]) -> Raster:
    """Fields from different files share a mask only if they have the same gaps."""
    suppliers: dict[str, list[Member]] = defaultdict(list)
    for group in groups:
        for own in group[0].fields:
            suppliers[own.name] += group
    unmarked = {
        field.name
        for field in raster.fields
        if field.nodata is None
        and (
            any(map(_has_mask, suppliers[field.name]))
            or has_gaps(raster, whole, suppliers[field.name])
        )
    }
    fields = tuple(
        replace(field, colour="undefined") if field.colour in ("alpha", "palette") else field
        for field in raster.fields
    )
    raster = replace(raster, fields=fields, is_masked=False, palette=(), is_one_bit=False)
    is_plain = unmarked and not any(_has_mask(member) for group in groups for member in group)
    if is_plain and have_same_gaps(raster.grid, suppliers.values()):
        fields, needs_mask = raster.fields_marking_gaps()
        return replace(raster, fields=fields, is_masked=needs_mask)
    marked = (_with_nodata(field) if field.name in unmarked else field for field in fields)
    return replace(raster, fields=tuple(marked))


def _has_mask(member: Member) -> bool:
    return member.is_masked or any(field.colour == "alpha" for field in member.fields[1:])


def _with_nodata(field: Field) -> Field:
    """Integers are widened, to make room for a value that no cell has."""
    if field.is_float or field.dtype.endswith("int64"):
        return replace(field, dtype=field.dtype if field.is_float else "float64", nodata=math.nan)
    wider = np.dtype(f"i{np.dtype(field.dtype).itemsize * 2}")
    return replace(field, dtype=wider.name, nodata=int(np.iinfo(wider).min))


def _fields(
    template: Raster,
    groups: list[list[Member]],
    new: list[Scan],
    earlier: Sequence[str],
    is_afresh: bool,
) -> tuple[Field, ...]:
    described = defaultdict(list)
    rasters = [scan.raster for scan in new]
    for raster in rasters if is_afresh else [template, *rasters]:
        for field in raster.fields:
            described[field.name].append(field)
    stored: dict[str, dict[Any, Field]] = defaultdict(dict)
    for field in (field for group in groups for field in group[0].fields):
        stored[field.name].setdefault(field.storage, field)
    return tuple(
        _merged(described[name], [*stored[name].values()])
        for name in dict.fromkeys([*earlier, *described])
        if name in stored
    )


def _merged(described: list[Field], owns: list[Field]) -> Field:
    """One field with the tags that all its files share, and the classes that any of them has."""
    field = _holding(_with_shared_tags(described[0], described), owns)
    if len({(each.scale, each.offset) for each in [*described, field]}) > 1:
        field = replace(field, tags=without(field.tags, *VALID))  # it is in stored values
    shared = set(field.coordinates).intersection(*(each.coordinates for each in described))
    field = replace(field, coordinates=tuple(each for each in field.coordinates if each in shared))
    found: Classes = ()
    for each in described:
        is_unpacked = each.classes and each.is_packed and not field.is_packed
        found = classes.united(found, (each.as_real(field.dtype) if is_unpacked else each).classes)
    return replace(field, classes=found)


def _holding(field: Field, owns: list[Field]) -> Field:
    """The field, stored so that it holds the cells of all its files exactly."""
    first = owns[0]
    field = replace(field, scale=first.scale, offset=first.offset, colour=first.colour)
    if len({(own.scale, own.offset) for own in owns}) > 1:
        return replace(field, dtype="float64", nodata=math.nan, scale=1.0, offset=0.0)
    dtype = np.result_type(*(own.dtype for own in owns))
    if len({own.storage[1] for own in owns}) > 1:
        return replace(field, dtype=np.result_type(dtype, np.float32).name, nodata=math.nan)
    return replace(field, dtype=dtype.name, nodata=first.nodata)


def _with_shared_tags(first: Tagged, others: Sequence[Tagged]) -> Tagged:
    """Only what is true of every file is said of them all."""
    tags = first.tags
    for other in others:
        if other.tags != tags:
            tags = tuple(tag for tag in tags if tag in other.tags)
    return replace(first, tags=tags)


def _axes(
    rules: Rules, template: Raster, members: list[Member], new: list[Scan]
) -> tuple[Axis, ...]:
    axes = list(template.axes)
    first_level = 1 if axes and axes[0].is_time else 0
    positions = {member.positions for member in members}
    for index in range(first_level, len(axes)):
        values = {value for own in positions for value in own[index - first_level]}
        axes[index] = _levels([axes[index], *(scan.raster.axes[index] for scan in new)], values)
    if rules.is_series:
        axes[0] = _time(axes[0], members)
    rasters = [template, *(scan.raster for scan in new)]
    return tuple(
        with_coordinates(axis, [raster.axes[index] for raster in rasters])
        for index, axis in enumerate(axes)
    )


def _levels(axes: list[Axis], values: set[float]) -> Axis:
    first = axes[0]
    if values == set(first.values):
        return first
    is_falling = next((axis.values[0] > axis.values[-1] for axis in axes if len(axis) > 1), False)
    ordered = tuple(sorted(values, reverse=is_falling))
    bounds = {
        value: ends for axis in axes for value, ends in zip(axis.values, axis.bounds, strict=False)
    }
    is_bounded = bounds.keys() >= values
    return replace(
        first, values=ordered, bounds=tuple(bounds[value] for value in ordered if is_bounded)
    )


def _time(axis: Axis, members: list[Member]) -> Axis:
    steps = tuple(sorted({date for member in members for date in member.dates}, key=dates.sortable))
    known = dict(zip(axis.dates, axis.values, strict=False))
    values = tuple(
        known[step] if step in known else dates.seconds(step, axis.calendar) for step in steps
    )
    bounded = sorted((member for member in members if member.bounds), key=lambda each: each.rank)
    ends = {
        date: end for each in bounded for date, end in zip(each.dates, each.bounds, strict=True)
    }
    bounds = tuple(
        ends.get(step, (value, value)) for step, value in zip(steps, values, strict=True) if ends
    )
    return replace(axis, values=values, dates=steps, bounds=bounds)


def _overviews(grid: Grid, whole: Window, members: list[Member]) -> tuple[Size, ...]:
    """The levels at which the files' overviews fit together cell for cell."""
    sizes: list[Size] = []
    for level in zip(*(member.overviews for member in members), strict=False):
        if len(set(level)) == 1 and all(member.window == whole for member in members):
            sizes.append(level[0])
            continue
        factor = round(members[0].window.width / level[0][0])
        for member, (width, height) in zip(members, level, strict=True):
            col, row, *size = member.window
            edges = col - whole.col, row - whole.row, grid.width, grid.height
            if size != [width * factor, height * factor] or any(edge % factor for edge in edges):
                return tuple(sizes)
        sizes.append((grid.width // factor, grid.height // factor))
    return tuple(sizes)
