"""Rasters in an open dataset with netCDF4's interface, by the CF conventions."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import Unusable
from ...geometry.crs import Crs
from ...model import Axis, Field, Raster
from ...text import ncname, unique
from ..notes import not_served
from ..source import Scan, Source
from . import wrf
from .axes import further_axis, kind_of, scalar_time, text_attribute
from .cells import TRACK, cell_type, fill_value
from .evidence import Layout
from .lookup import auxiliaries, coordinate, full_name, is_numeric
from .mappings import MAPPING_KEYS
from .meaning import with_meaning
from .placement import Placer
from .unserved import why_no_grid

_REFERENCES = ("bounds", "climatology", "coordinates", "grid_mapping")
_VARIABLES = "variable", "variables"


def scan(dataset: Any, path: str, driver: str, crs: Crs | None) -> list[Scan]:
    """One raster for each set of variables that share dimensions and place, the fullest first."""
    placer = Placer(crs)
    groups: dict[tuple[Any, ...], list[Any]] = {}
    for variable in _data_variables(dataset):
        if not placer.is_coordinate(variable):
            mapping = text_attribute(variable, "grid_mapping")
            key = variable.group().path, variable.dimensions, mapping, placer.outcome(variable)
            groups.setdefault(key, []).append(variable)
    scans, problems, notes = [], [], _other_variables(dataset)
    for variables in sorted(groups.values(), key=lambda group: (-group[0].ndim, -len(group))):
        try:
            layout = placer.layout(variables[0])
            scans.append(_scan(dataset, path, driver, variables, layout))
            notes += (note for note in layout.notes if note not in notes)
        except Unusable as problem:
            problems.append(problem)
            notes += not_served(_VARIABLES, list(map(full_name, variables)), str(problem))
    if not scans:
        raise _main_problem(dataset, problems)
    return [replace(scans[0], notes=(*scans[0].notes, *notes)), *scans[1:]]


def _main_problem(dataset: Any, problems: list[Unusable]) -> Unusable:
    """A list of cells has only one dimension, and is still the reason to give."""
    lists = (why_no_grid(variable) for variable in _variables(dataset) if variable.ndim == 1)
    flat = Unusable("It has no variable of two or more dimensions.")
    return problems[0] if problems else next(filter(None, lists), flat)


def _variables(group: Any) -> Iterator[Any]:
    """All but those that describe others, such as bounds and grid mappings."""
    variables = group.variables.values()
    referred = {
        name.removesuffix(":")
        for variable in variables
        for key in _REFERENCES
        for name in text_attribute(variable, key).split()
    }
    yield from (variable for variable in variables if variable.name not in referred)
    for child in group.groups.values():
        yield from _variables(child)


def _obstacle(variable: Any) -> str:
    """Why a variable cannot be a field; empty if it can."""
    if not is_numeric(variable):
        return "A field holds numbers."
    if variable.ndim < 2:
        return "A field has at least two dimensions."
    return "" if variable.size else "A field has at least one cell."


def _data_variables(dataset: Any) -> Iterator[Any]:
    return (variable for variable in _variables(dataset) if not _obstacle(variable))


def _other_variables(dataset: Any) -> list[str]:
    """Notes on those that are neither fields nor coordinates."""
    by_obstacle: dict[str, list[str]] = {}
    for variable in _variables(dataset):
        is_coordinate = variable.dimensions == (variable.name,) or _is_an_axis(variable)
        is_mapping = not MAPPING_KEYS.isdisjoint(variable.ncattrs())
        if (obstacle := _obstacle(variable)) and not (is_coordinate or is_mapping):
            by_obstacle.setdefault(obstacle, []).append(full_name(variable))
    return [
        note
        for obstacle, names in by_obstacle.items()
        for note in not_served(_VARIABLES, names, obstacle)
    ]


def _is_an_axis(variable: Any) -> bool:
    """Whether it gives a dimension its positions, under another name."""
    if variable.name == "Times":
        return "MAP_PROJ" in variable.group().ncattrs()
    found = coordinate(variable, variable.dimensions[0]) if variable.ndim == 1 else None
    return found is not None and found.name == variable.name


def _further_axes(variable: Any, layout: Layout) -> dict[int, tuple[Axis, bool]]:
    """By their index among its dimensions, time first, each with whether it is stored reversed."""
    names = variable.dimensions
    further = sorted(set(range(len(names))) - {names.index(layout.x), names.index(layout.y)})
    coordinates = {index: coordinate(variable, names[index]) for index in further}
    axes: dict[int, tuple[Axis, bool]] = {}
    if further and (time := wrf.time_axis(variable, names[further[0]])):
        axes[further.pop(0)] = time, False
    for index in sorted(further, key=lambda index: kind_of(coordinates[index]) != "t"):
        taken = [*layout.grid.labels, *(axis.label for axis, _ in axes.values())]
        name = unique(ncname(names[index], "axis"), taken)
        is_time = kind_of(coordinates[index]) == "t" and not axes
        axes[index] = further_axis(coordinates[index], name, variable.shape[index], is_time)
    return axes


def _scan(dataset: Any, path: str, driver: str, variables: list[Any], layout: Layout) -> Scan:
    first, grid = variables[0], layout.grid
    x, y = first.dimensions.index(layout.x), first.dimensions.index(layout.y)
    further = _further_axes(first, layout)
    axes = [axis for axis, _ in further.values()]
    backwards = (at for at, (_, is_reversed) in enumerate(further.values(), 2) if is_reversed)
    flipped = (*layout.flipped, *backwards)
    if layout.track and not (axes and len(axes[0].dates) == len(layout.track)):
        raise Unusable("Its nest moves, and these have no time to tell where they are.")
    auxiliary = auxiliaries(first)
    own_dates, own_bounds = scalar_time(auxiliary)

    fields: dict[str, Field] = {}
    for variable in variables:
        name = unique(ncname(variable.name, "field"), fields)
        fields[name] = _field(variable, name)
    order = [x, y, *further]
    chunks = _chunks(first)
    source = Source(
        path,
        driver,
        grid.whole,
        tuple(map(full_name, variables)),
        details={TRACK: list(map(list, layout.track))} if layout.track else None,
        dates=own_dates,
        bounds=own_bounds,
        dimensions=tuple(order.index(index) for index in range(first.ndim)),
        reversed=flipped,
        block=(chunks[x], chunks[y]),
        depth=tuple(chunks[index] for index in further),
    )
    raster = Raster(
        grid,
        tuple(fields.values()),
        tuple(axes),
        dimension_names=(first.dimensions[x], first.dimensions[y]),
        is_bottom_up=1 in flipped,
    )
    found = Scan(
        raster,
        source,
        next(iter(fields)),
        text_attribute(dataset, "title"),
        text_attribute(dataset, "summary"),
    )
    return with_meaning(found, dataset, variables)


def _chunks(variable: Any) -> list[int]:
    """The size of a chunk along each dimension; 0 if the variable has none."""
    chunking = variable.chunking()
    return chunking if isinstance(chunking, list) else [0] * variable.ndim


def _field(variable: Any, name: str) -> Field:
    return Field(
        name,
        cell_type(variable).name,
        fill_value(variable),
        unit=text_attribute(variable, "units"),
        scale=float(np.ravel(getattr(variable, "scale_factor", 1))[0]),
        offset=float(np.ravel(getattr(variable, "add_offset", 0))[0]),
        description=text_attribute(variable, "long_name") or wrf.description(variable),
        standard_name=text_attribute(variable, "standard_name"),
    )
