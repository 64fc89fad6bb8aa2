"""Zarr groups and arrays behind the part of netCDF4's interface that the CF code uses."""

import base64
import json
import math
import struct
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import zarr

from ...errors import Unusable
from ...text import printable
from .opening import member_names

_GDAL_CRS = "_CRS"
_HIDDEN = ("_array_dimensions", "_nc", _GDAL_CRS.lower())
_SERVED_AS = {"b1": "u1", "f2": "f4", "M8": "f8", "m8": "f8"}  # types that netCDF lacks
_TIME_ATTRIBUTES = {
    "M": {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian"},
    "m": {"units": "seconds"},
}


class _Node:
    def __init__(self, attributes: dict[str, Any]) -> None:
        self._attributes = {
            name: _as_in_netcdf(value)
            for name, value in attributes.items()
            if value is not None and not name.lower().startswith(_HIDDEN)
        }

    def ncattrs(self) -> list[str]:
        return list(self._attributes)

    def getncattr(self, name: str) -> Any:
        if name not in self._attributes:
            raise AttributeError(name)
        return self._attributes[name]

    def __getattr__(self, name: str) -> Any:
        return self.getncattr(name)


class Group(_Node):
    def __init__(self, group: Any, parent: "Group | None" = None) -> None:
        super().__init__(dict(group.attrs))
        self._group, self.parent = group, parent
        self.name, self.path = group.basename or "/", f"/{group.path}"
        self._opened: dict[str, Group | Variable] = {}
        self._mappings: dict[str, str] = {}

    def __getitem__(self, path: str) -> Any:
        """Opens only what is asked for, since a store can have hundreds of arrays."""
        name, _, rest = path.lstrip("/").partition("/")
        if name not in self._opened:
            node = self._group[name]
            is_group = isinstance(node, zarr.Group)
            self._opened[name] = Group(node, self) if is_group else Variable(node, self)
        return self._opened[name][rest] if rest else self._opened[name]

    @cached_property
    def groups(self) -> dict[str, "Group"]:
        members = (self[name] for name in member_names(self._group))
        return {each.name: each for each in members if isinstance(each, Group)}

    @cached_property
    def variables(self) -> dict[str, "Variable"]:
        members = (self[name] for name in member_names(self._group))
        found = {each.name: each for each in members if isinstance(each, Variable)}
        for wkt, name in self._mappings.items():
            mapping = zarr.create_array({}, name=name, shape=(), dtype="i4")
            found[name] = Variable(mapping.update_attributes({"crs_wkt": wkt}), self)
        return found

    def mapping_for(self, wkt: str) -> str:
        """The name of a grid mapping that stands for a CRS which GDAL put in an attribute."""
        return self._mappings.setdefault(wkt, f"gdal_crs_{len(self._mappings)}")

    def walk(self) -> Iterator["Group"]:
        yield self
        for child in self.groups.values():
            yield from child.walk()

    def close(self) -> None:
        """A store keeps no file open."""


class Variable(_Node):
    has_default_fill = False

    def __init__(self, array: Any, group: Group) -> None:
        stored, attributes = array.dtype, dict(array.attrs)
        self.array, self._group, self.name = array, group, array.basename
        self.dimensions = _dimensions(array)
        self.shape = array.shape if self.dimensions else ()
        self.ndim, self.size = len(self.shape), math.prod(self.shape)
        self.dtype: Any = str
        if stored.kind not in "OSTU":
            served = _SERVED_AS.get(f"{stored.kind}{stored.itemsize}", stored)
            self.dtype = np.dtype(served).newbyteorder("=")
        self.datatype = self.dtype
        attributes |= _TIME_ATTRIBUTES.get(stored.kind, {})
        attributes["_FillValue"] = _fill_value(array)
        if isinstance(crs := attributes.get(_GDAL_CRS), dict) and "wkt" in crs:
            attributes.setdefault("grid_mapping", group.mapping_for(crs["wkt"]))
        super().__init__(attributes)

    def __getitem__(self, index: Any) -> Any:
        cells = np.asarray(self.array[index] if self.ndim else self.array[...])
        cells = cells if self.ndim else cells.reshape(())
        if self.dtype is str:
            is_bytes = cells.dtype.kind == "S"
            return (np.char.decode(cells, "utf-8", "replace") if is_bytes else cells).astype(object)
        if cells.dtype.kind == "M":
            cells = cells.astype("M8[us]") - np.datetime64(0, "us")
        if cells.dtype.kind == "m":
            cells = np.asarray(cells / np.timedelta64(1, "s"))
        return cells.astype(self.dtype, copy=False)

    def group(self) -> Group:
        return self._group

    def chunking(self) -> list[int]:
        """Of a sharded array, the chunks within a shard, as each is read by itself."""
        return [min(sizes) for sizes in zip(self.array.chunks, self.array.shape, strict=True)]


def _dimensions(array: Any) -> tuple[str, ...]:
    """As version 3, xarray or NCZarr names them."""
    nczarr = array.attrs.get("_nczarr_array", {})
    if nczarr.get("scalar") or nczarr.get("storage") == "scalar":
        return ()
    names = (
        getattr(array.metadata, "dimension_names", None)
        or array.attrs.get("_ARRAY_DIMENSIONS")
        or [path.rpartition("/")[2] for path in nczarr.get("dimension_references", ())]
    )
    if len(names) != array.ndim or not all(names):  # it then shares no dimension with another
        return tuple(f"{array.basename}_{index}" for index in range(array.ndim))
    return tuple(map(str, names))


def _fill_value(array: Any) -> Any:
    """As xarray reads it. In version 3, the array's own only stands for chunks that are absent."""
    kind, attributes = array.dtype.kind, array.attrs
    if kind not in "iuf":
        return math.nan if kind in "Mm" else None
    declared = attributes.get("_FillValue")
    if array.metadata.zarr_format == 2 and array.metadata.fill_value is not None:
        declared = array.metadata.fill_value
    if isinstance(declared, str):
        declared = _number(declared, array.basename)
    if declared is None and kind == "f" and "missing_value" not in attributes:
        return math.nan
    return declared


def _number(text: str, name: str) -> float:
    """JSON has no NaN, so xarray writes a float's bytes, and others write its name."""
    try:
        if text.endswith("="):
            return float(struct.unpack("<d", base64.b64decode(text))[0])
        return float(text)
    except (ValueError, struct.error):
        raise Unusable(f"The _FillValue of '{printable(name)}' is no number. Mend it.") from None


def _as_in_netcdf(value: Any) -> Any:
    """Text, a list of texts, or NumPy numbers. All else becomes its JSON."""
    items = value if isinstance(value, list | tuple) else [value]
    if items and all(isinstance(item, str) for item in items):
        return value
    if items and all(isinstance(item, int | float | np.number) for item in items):
        numbers = np.array(value)
        if numbers.dtype.kind in "iuf":
            return numbers.ravel()[0] if numbers.size == 1 else numbers
    return json.dumps(value)
