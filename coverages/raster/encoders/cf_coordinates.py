"""The dimensions and coordinate variables of a netCDF answer."""

from typing import Any

import numpy as np

from ..geometry.grid import Grid
from ..geometry.mesh import Mesh
from ..geometry.vectors import Vectors
from ..model import Axis, Cells, Coordinate, Raster, Tag
from ..text import number, unique
from .cf_crs import axis_attributes, grid_mapping, in_degrees

# Names of attributes that HDF5 keeps for itself.
_RESERVED = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST")
DEFLATED = {"compression": "zlib", "complevel": 1}


def set_attributes(owner: Any, tags: dict[str, Any]) -> None:
    for name, value in tags.items():
        if not isinstance(value, str) or value:
            owner.setncattr(name.lower() if name in _RESERVED else name, value)


class Coordinates:
    """Defines them on being made. A sliced axis becomes a scalar coordinate."""

    def __init__(
        self,
        file: Any,
        result: Raster,
        sliced: frozenset[int],
        is_flipped: bool,
        is_deflated: bool,
    ) -> None:
        self._is_deflated = is_deflated
        self._file, self._result, self._sliced = file, result, sliced
        self._crs, self._to_degrees = in_degrees(result.grid.crs)
        self._rows = slice(None, None, -1 if is_flipped else 1)
        self._taken = {field.name for field in result.fields}
        self._counts: dict[str, str] = {}
        self._scalars: dict[Coordinate, str] = {}
        self._auxiliary: list[str] = []
        self._values: list[tuple[Any, Cells]] = []
        self.names = [  # by axis
            *self._horizontal(),
            *(self._further(index, axis) for index, axis in enumerate(result.axes, 2)),
        ]
        self.grid_mapping = self._grid_mapping()

    def auxiliary(self, scalars: tuple[Coordinate, ...]) -> list[str]:
        """The `coordinates` of a field that has these of its own. Fields share equal ones."""
        for each in scalars:
            if each not in self._scalars:
                self._scalars[each] = self._own(each, self._name(each.name), ())
        return [*self._auxiliary, *(self._scalars[each] for each in scalars)]

    def write(self) -> None:
        """Last of all, since the library saves its definitions before any values that follow."""
        for variable, values in self._values:
            variable[...] = values.reshape(variable.shape)

    def _name(self, wanted: str) -> str:
        name = unique(wanted, self._taken)
        self._taken.add(name)
        return name

    def _dimension(self, axis: int, name: str, size: int) -> tuple[str, ...]:
        if axis in self._sliced:
            return ()
        self._file.createDimension(name, size)
        return (name,)

    def _variable(
        self,
        name: str,
        dimensions: tuple[str, ...],
        values: Any,
        attributes: dict[str, Any],
        bounds: Any = (),
        bounds_attribute: str = "bounds",
    ) -> None:
        values = np.asarray(values)
        is_text = values.dtype.kind == "U"
        # A place for each cell weighs more than the cells do.
        storage = DEFLATED if self._is_deflated and len(dimensions) > 1 else {}
        dtype = str if is_text else values.dtype
        variable = self._file.createVariable(name, dtype, dimensions, **storage)
        set_attributes(variable, attributes)
        self._values.append((variable, values.astype(object) if is_text else values))
        if len(bounds):
            bounds = np.asarray(bounds, float)
            sides = (*dimensions, self._vertices(bounds.shape[-1]))
            own = self._file.createVariable(self._name(f"{name}_bounds"), "f8", sides, **storage)
            self._values.append((own, bounds))
            variable.setncattr(bounds_attribute, own.name)

    def _vertices(self, count: int) -> str:
        wanted = "ends" if count == 2 else "corners"
        if wanted not in self._counts:
            self._counts[wanted] = self._name(wanted)
            self._file.createDimension(self._counts[wanted], count)
        return self._counts[wanted]

    def _own(self, coordinate: Coordinate, name: str, dimensions: tuple[str, ...]) -> str:
        self._variable(
            name, dimensions, coordinate.values, dict(coordinate.tags), coordinate.bounds
        )
        return name

    def _horizontal(self) -> list[str]:
        grid = self._result.grid
        if isinstance(grid.placement, Mesh):
            return self._mesh(grid.placement)
        names = [self._name(name) for name in self._result.dimension_names or _usual_names(grid)]
        for axis, (centres, bounds) in enumerate(self._lines()):
            dimensions = self._dimension(axis, names[axis], len(centres))
            # A rotated grid has no coordinates along its axes; its GeoTransform places it.
            if not grid.is_rotated:
                attributes = axis_attributes(self._crs)[axis]
                self._variable(names[axis], dimensions, centres, attributes, bounds)
                self._auxiliary += [] if dimensions else [names[axis]]
        return names

    def _lines(self) -> list[tuple[Cells, Cells]]:
        """The centres and any bounds of the columns, then of the rows as they are written."""
        grid = self._result.grid
        if isinstance(grid.placement, Vectors):
            lines = [(line.centres, line.bounds) for line in (grid.placement.x, grid.placement.y)]
        else:
            lines = _even_lines(grid, self._result.has_bounds)
        written = []
        for (centres, bounds), order in zip(lines, (slice(None), self._rows), strict=True):
            centres = np.asarray(centres, float)[order] * self._to_degrees
            bounds = np.sort(np.reshape(bounds, (-1, 2)))[order] * self._to_degrees
            written.append((centres, bounds[:, ::-1] if centres[0] > centres[-1] else bounds))
        return written

    def _mesh(self, mesh: Mesh) -> list[str]:
        grid = self._result.grid
        x, y = (self._name(name) for name in self._result.dimension_names or ("x", "y"))
        dimensions = self._dimension(1, y, grid.height) + self._dimension(0, x, grid.width)
        centres, corners = mesh.centres(), mesh.corners()
        for axis, wanted in enumerate(_usual_names(grid)):
            attributes = axis_attributes(self._crs)[axis]
            del attributes["axis"]  # CF keeps it for coordinates of one dimension
            values = centres[axis][self._rows] * self._to_degrees
            bounds = () if corners is None else corners[axis][self._rows] * self._to_degrees
            name = self._name(wanted)
            self._variable(name, dimensions, values, attributes, bounds)
            self._auxiliary.append(name)
        return [x, y]

    def _further(self, index: int, axis: Axis) -> str:
        wanted = "time" if axis.is_time else axis.label
        name = self._name(wanted)
        dimensions = self._dimension(index, name, len(axis))
        self._auxiliary += [] if dimensions else [name]
        others = {each.name: each for each in axis.coordinates}
        labels = others.pop(wanted, None)
        if labels:  # the source has no numbers along it either
            self._variable(name, dimensions, labels.values, dict(labels.tags))
        else:
            kind = "climatology" if axis.is_climatology else "bounds"
            values = np.asarray(axis.values, float)
            self._variable(name, dimensions, values, _attributes(axis), axis.bounds, kind)
        for each in others.values():
            self._auxiliary.append(self._own(each, self._name(each.name), dimensions))
        return name

    def _grid_mapping(self) -> str:
        grid = self._result.grid
        if not self._crs:
            return ""
        attributes = grid_mapping(self._crs)
        if grid.is_even:
            a, b, c, d, e, f = (value * self._to_degrees for value in grid.transform)
            attributes = attributes | {"GeoTransform": " ".join(map(number, (c, a, b, f, d, e)))}
        variable = self._file.createVariable(self._name("crs"), "i4")
        variable.setncatts(attributes)
        self._values.append((variable, np.array(0)))
        return str(variable.name)


def _usual_names(grid: Grid) -> tuple[str, str]:
    if grid.crs is None or grid.crs.has_rotated_pole:
        return grid.labels
    return ("lon", "lat") if grid.crs.is_geographic else ("x", "y")


def _even_lines(grid: Grid, has_bounds: bool) -> list[tuple[Any, Any]]:
    x = grid.place(np.arange(grid.width) + 0.5, 0)[0]
    y = grid.place(0, np.arange(grid.height) + 0.5)[1]
    if not has_bounds:
        return [(x, ()), (y, ())]
    sides = grid.place(np.arange(grid.width + 1), 0)[0]
    tops = grid.place(0, np.arange(grid.height + 1))[1]
    if grid.crs and grid.crs.is_geographic and grid.crs.period:  # a row may be centred on a pole
        tops = tops.clip(-grid.crs.period / 4, grid.crs.period / 4)
    return [
        (centres, np.column_stack([edges[:-1], edges[1:]]))
        for centres, edges in ((x, sides), (y, tops))
    ]


def _attributes(axis: Axis) -> dict[str, Tag]:
    own: dict[str, Tag] = {"units": axis.unit, **dict(axis.attributes)}
    if axis.is_time:
        return {"standard_name": "time", **own, "calendar": axis.calendar, "axis": "T"}
    return {"long_name": axis.label, **own, "axis": "Z" if "positive" in own else ""}
