"""Rasters in an open dataset with netCDF4's interface, by the CF conventions."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import Unusable
from ...geometry.crs import Crs
from ...model import Field, Raster
from ...text import ncname, unique
from ..notes import not_served
from ..source import Scan, Source
from .axes import further_axis, kind_of, scalar_date, text_attribute
from .cells import cell_type, fill_value
from .meaning import with_meaning
from .rectilinear import horizontal_grid

_REFERENCES = ("bounds", "climatology", "coordinates", "grid_mapping")
_VARIABLES = "variable", "variables"


def scan(dataset: Any, path: str, driver: str, crs: Crs | None) -> list[Scan]:
    """One raster for each set of variables that share dimensions, the fullest first."""
    groups: dict[tuple[Any, ...], list[Any]] = {}
    for variable in _data_variables(dataset):
        key = (
            variable.group().path,
            variable.dimensions,
            text_attribute(variable, "grid_mapping"),
        )
        groups.setdefault(key, []).append(variable)
    scans, problems, notes = [], [], _other_variables(dataset)
    for variables in sorted(groups.values(), key=lambda group: (-group[0].ndim, -len(group))):
        try:
            scans.append(_scan(dataset, path, driver, variables, crs))
        except Unusable as problem:
            problems.append(problem)
            notes += not_served(_VARIABLES, list(map(_full_name, variables)), str(problem))
    if not scans:
        raise problems[0] if problems else Unusable("It has no variable of two or more dimensions.")
    return [replace(scans[0], notes=(*scans[0].notes, *notes)), *scans[1:]]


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
    if not (isinstance(variable.datatype, np.dtype) and variable.dtype.kind in "iuf"):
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
        is_coordinate = variable.dimensions == (variable.name,)
        is_mapping = not {"grid_mapping_name", "crs_wkt", "spatial_ref"}.isdisjoint(
            variable.ncattrs()
        )
        if (obstacle := _obstacle(variable)) and not (is_coordinate or is_mapping):
            by_obstacle.setdefault(obstacle, []).append(_full_name(variable))
    return [
        note
        for obstacle, names in by_obstacle.items()
        for note in not_served(_VARIABLES, names, obstacle)
    ]


def _full_name(variable: Any) -> str:
    return f"{variable.group().path}/{variable.name}".lstrip("/")


def _lookup(group: Any, name: str) -> Any:
    """A variable of this group or the nearest one above it."""
    while group is not None and name not in group.variables:
        group = group.parent
    return None if group is None else group.variables[name]


def _coordinate(variable: Any, dimension: str) -> Any:
    for name in (dimension, *text_attribute(variable, "coordinates").split()):
        found = _lookup(variable.group(), name)
        if (
            found is not None
            and found.dimensions == (dimension,)
            and getattr(found.dtype, "kind", "S") in "iuf"
        ):
            return found
    return None


def _scan(dataset: Any, path: str, driver: str, variables: list[Any], crs: Crs | None) -> Scan:
    first = variables[0]
    coordinates = [_coordinate(first, name) for name in first.dimensions]
    kinds = [kind_of(coordinate) for coordinate in coordinates]
    auxiliary = [
        _lookup(first.group(), name) for name in text_attribute(first, "coordinates").split()
    ]
    if "x" not in kinds or "y" not in kinds:
        if any(
            kind_of(v) == "x" and v.ndim == 2
            for v in (*auxiliary, *first.group().variables.values())
        ):
            raise Unusable(
                "Its grid is curvilinear. Regrid it to an even one, with cdo or gdalwarp."
            )
        raise Unusable(
            f"'{first.name}' has no x and y coordinates. Give them CF units or an axis attribute."
        )
    x, y = kinds.index("x"), kinds.index("y")
    mapping = _lookup(first.group(), text_attribute(first, "grid_mapping").partition(":")[0])
    grid, flipped = horizontal_grid(coordinates[x], coordinates[y], mapping, crs)

    further = sorted(
        set(range(first.ndim)) - {x, y}, key=lambda index: (kinds[index] != "t", index)
    )
    axes, taken = [], [*grid.labels]
    for index in further:
        is_time = kinds[index] == "t" and index == further[0]
        name = unique(ncname(first.dimensions[index], "axis"), taken)
        axis, is_reversed = further_axis(coordinates[index], name, first.shape[index], is_time)
        axes.append(axis)
        taken.append(axis.label)
        flipped += (len(axes) + 1,) * is_reversed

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
        tuple(map(_full_name, variables)),
        dates=scalar_date(auxiliary),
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
        description=text_attribute(variable, "long_name"),
        standard_name=text_attribute(variable, "standard_name"),
    )
