"""All of a netCDF answer but its cells."""

from dataclasses import replace
from typing import Any

import netCDF4
import numpy as np

from ..classes import as_flags, flag_numbers
from ..model import Axis, Cells, Field, Raster, Tag
from ..tags import as_text
from ..text import number, unique
from . import words
from .cf_crs import axis_attributes, grid_mapping, in_degrees
from .format import About

# Names of attributes that HDF5 keeps for itself.
_RESERVED = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST")


class Header:
    """Everything but the cells. A sliced axis becomes a scalar coordinate."""

    def __init__(self, file: Any, result: Raster, sliced: frozenset[int], is_flipped: bool) -> None:
        self._file, self._sliced = file, sliced
        self._result = replace(result, grid=in_degrees(result.grid))
        self._is_flipped = is_flipped
        self._taken = {field.name for field in result.fields}
        self._auxiliary: list[str] = []

    def write(
        self, about: About, order: list[int], chunk: list[int] | None
    ) -> list[tuple[Any, np.dtype[Any], Any]]:
        """Returns each field's variable, type and fill value."""
        tags = words.of_file(self._result, about, "acknowledgment")
        self._file.setncatts({"Conventions": "CF-1.9"} | _attributes(tags))
        self._file.set_fill_off()
        names = [
            *self._horizontal(),
            *(self._further(index, axis) for index, axis in enumerate(self._result.axes, 2)),
        ]
        shared = {"grid_mapping": self._grid_mapping(), "coordinates": " ".join(self._auxiliary)}
        return [
            self._variable(field, [names[axis] for axis in order], shared, chunk)
            for field in self._result.fields
        ]

    def _name(self, wanted: str) -> str:
        name = unique(wanted, self._taken)
        self._taken.add(name)
        return name

    def _coordinate(self, axis: int, wanted: str, values: Any, attributes: dict[str, str]) -> str:
        name = self._name(wanted)
        if axis in self._sliced:
            self._auxiliary.append(name)
        else:
            self._file.createDimension(name, len(values))
        if attributes:
            variable = self._file.createVariable(
                name, "f8", () if axis in self._sliced else (name,)
            )
            variable.setncatts({key: text for key, text in attributes.items() if text})
            variable[...] = values[0] if axis in self._sliced else values
        return name

    def _horizontal(self) -> tuple[str, str]:
        grid = self._result.grid
        x = grid.transform.place(np.arange(grid.width) + 0.5, 0)[0]
        y = grid.transform.place(0, np.arange(grid.height) + 0.5)[1][
            :: -1 if self._is_flipped else 1
        ]
        usual = (
            ("i", "j") if not grid.crs else ("lon", "lat") if grid.crs.is_geographic else ("x", "y")
        )
        names = self._result.dimension_names or usual
        # A rotated grid has no coordinates along its axes; the grid mapping's
        # GeoTransform places it.
        described = [{}, {}] if grid.is_rotated else axis_attributes(grid.crs)
        return self._coordinate(0, names[0], x, described[0]), self._coordinate(
            1, names[1], y, described[1]
        )

    def _further(self, index: int, axis: Axis) -> str:
        attributes = {"units": axis.unit, "long_name": axis.label} | dict(axis.attributes)
        if axis.is_time:
            attributes = {
                "units": axis.unit,
                "calendar": axis.calendar,
                "standard_name": "time",
                "axis": "T",
            }
        elif "positive" in attributes:
            attributes["axis"] = "Z"
        name = self._coordinate(
            index, "time" if axis.is_time else axis.label, axis.values, attributes
        )
        if axis.bounds and index not in self._sliced:
            ends = self._name("ends")
            self._file.createDimension(ends, 2)
            bounds = self._file.createVariable(self._name(f"{name}_bounds"), "f8", (name, ends))
            bounds[:] = axis.bounds
            self._file[name].setncattr(
                "climatology" if axis.is_climatology else "bounds", bounds.name
            )
        return name

    def _grid_mapping(self) -> str:
        grid = self._result.grid
        if not grid.crs:
            return ""
        a, b, c, d, e, f = grid.transform
        variable = self._file.createVariable(self._name("crs"), "i4")
        variable.setncatts(
            grid_mapping(grid.crs) | {"GeoTransform": " ".join(map(number, (c, a, b, f, d, e)))}
        )
        variable[...] = 0
        return str(variable.name)

    def _variable(
        self, field: Field, dimensions: list[str], shared: dict[str, str], chunk: list[int] | None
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
            chunksizes=chunk,
        )
        variable.set_auto_maskandscale(False)
        attributes = _attributes(words.of_field(field) | dict(as_flags(field)))
        for name in ("flag_values", "flag_masks"):  # CF wants them in the variable's own type
            given = dict(field.tags + as_flags(field)).get(name, "")
            if name in attributes and (flags := flag_numbers(as_text(given), field.dtype)):
                attributes[name] = np.array(flags, dtype)
        texts = {"units": field.unit} | shared
        variable.setncatts(attributes | {key: text for key, text in texts.items() if text})
        if (field.scale, field.offset) != (1, 0):
            variable.scale_factor, variable.add_offset = _packing(field)
        return variable, dtype, fill


def _attributes(tags: dict[str, Tag]) -> dict[str, Any]:
    return {name.lower() if name in _RESERVED else name: value for name, value in tags.items()}


def _packing(field: Field) -> Cells:
    """Readers unpack to the type of these, so they stay single where the source had them so."""
    doubles = np.array([field.scale, field.offset])
    with np.errstate(over="ignore"):
        singles = doubles.astype("f4")
    was_single = (singles == doubles).all() and (singles.astype(str) != doubles.astype(str)).any()
    return singles if was_single else doubles
