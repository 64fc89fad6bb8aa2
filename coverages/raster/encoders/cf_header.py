"""All of a netCDF answer but its cells."""

import re
from typing import Any

import netCDF4
import numpy as np

from .. import tags
from ..classes import as_flags, flag_numbers
from ..model import VALID, Cells, Field
from ..planning import Plan
from ..text import number
from . import words
from .cf_coordinates import Coordinates, set_attributes
from .format import About


class Header:
    def __init__(self, file: Any, plan: Plan, is_flipped: bool, is_deflated: bool) -> None:
        self._file, self._plan, self._result = file, plan, plan.result
        file.set_fill_off()
        self._coordinates = Coordinates(file, plan.result, plan.sliced, is_flipped, is_deflated)
        self._external: set[str] = set()

    def write(
        self, about: About, order: list[int], storage: dict[str, Any]
    ) -> list[tuple[Any, np.dtype[Any], Any]]:
        """Returns each field's variable, type and fill value."""
        dimensions = [self._coordinates.names[axis] for axis in order]
        variables = [self._variable(field, dimensions, storage) for field in self._result.fields]
        own = words.of_file(self._result, about, "acknowledgment")
        history = tags.as_text(own.get("history", "")), _history(self._plan, about)
        own["history"] = "\n".join(filter(None, history))
        own["external_variables"] = " ".join(sorted(self._external))
        set_attributes(self._file, {"Conventions": "CF-1.9"} | own)
        self._coordinates.write()
        return variables

    def _variable(
        self, field: Field, dimensions: list[str], storage: dict[str, Any]
    ) -> tuple[Any, np.dtype[Any], Any]:
        dtype = np.dtype(field.dtype)
        fill: Any = field.nodata
        if fill is None and self._result.is_masked:
            # netCDF has no masks, so the fill value must be one that no cell can have.
            is_widest = field.is_float or dtype.itemsize == 8
            dtype = dtype if is_widest else np.dtype(f"i{dtype.itemsize * 2}")
            fill = np.nan if field.is_float else netCDF4.default_fillvals[dtype.str[1:]]
        variable = self._file.createVariable(
            field.name,
            dtype,
            dimensions,
            fill_value=False if fill is None else fill,
            **storage,
        )
        variable.set_auto_maskandscale(False)
        attributes = words.of_field(field) | dict(as_flags(field)) | _typed(field, dtype)
        attributes |= self._references(field) | {"units": field.unit}
        set_attributes(variable, attributes)
        if field.is_packed:
            variable.scale_factor, variable.add_offset = _packing(field)
        return variable, dtype, fill

    def _references(self, field: Field) -> dict[str, str]:
        """The attributes that name variables and dimensions, as this answer has them."""
        plan, fields = self._plan, {each.name for each in self._result.fields}
        said = {name: tags.as_text(value) for name, value in field.tags}
        ancillary = [name for name in said.get("ancillary_variables", "").split() if name in fields]
        measures = []
        for kind, name in re.findall(r"(\w+):\s*(\S+)", said.get("cell_measures", "")):
            # A measure in another file fits the whole grid only.
            if plan.is_copy and (name in fields or plan.window == plan.source.grid.whole):
                measures.append(f"{kind}: {name}")
                self._external |= {name} - fields
        renamed = dict(zip(plan.source.dimension_names, self._coordinates.names, strict=False))
        methods = re.sub(
            r"[^\s:(]+(?=:)",
            lambda name: renamed.get(name[0], name[0]),
            said.get("cell_methods", ""),
        )
        return {
            "grid_mapping": self._coordinates.grid_mapping,
            "coordinates": " ".join(self._coordinates.auxiliary(field.coordinates)),
            "ancillary_variables": " ".join(ancillary),
            "cell_measures": " ".join(measures),
            "cell_methods": methods,
        }


def _history(plan: Plan, about: About) -> str:
    """What was done. It has no date, so that the same request gives the same bytes."""
    col, row, width, height = plan.window
    done = [f"{width} by {height} cells from column {col} and row {row}"]
    for axis in plan.stepwise.result.axes:
        first, last = (
            axis.dates[at] if axis.is_time else number(axis.values[at]) for at in (0, -1)
        )
        done.append(f"{axis.label} {first}" + f" to {last}" * (len(axis) > 1))
    if plan.calculation:
        done.append(f"computed {plan.calculation.text}")
    if not plan.is_copy:
        done.append(f"resampled by the {plan.interpolation} method")
    if plan.cut:
        done.append(plan.cut.history)
    if plan.unpacks:
        done.append("unpacked")
    if plan.aggregation:
        done.append(plan.aggregation.history)
    return f"Gridhouse: taken from the coverage {about.identifier}: {'; '.join(done)}"


def _typed(field: Field, dtype: np.dtype[Any]) -> dict[str, Any]:
    """The attributes that CF wants in the variable's own type."""
    given, typed = dict(field.tags + as_flags(field)), {}
    for name in ("flag_values", "flag_masks", *VALID):
        if numbers := flag_numbers(tags.as_text(given.get(name, "")), field.dtype):
            typed[name] = np.array(numbers, dtype)
    if isinstance(actual := given.get("actual_range"), tuple):
        typed["actual_range"] = np.array(actual).astype(
            _packing(field).dtype if field.is_packed else dtype
        )
    return typed


def _packing(field: Field) -> Cells:
    """Readers unpack to the type of these, so they stay single where the source had them so."""
    doubles = np.array([field.scale, field.offset])
    with np.errstate(over="ignore"):
        singles = doubles.astype("f4")
    was_single = (singles == doubles).all() and (singles.astype(str) != doubles.astype(str)).any()
    return singles if was_single else doubles
