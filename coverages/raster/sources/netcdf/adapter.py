"""h5py's groups and datasets as netCDF4 shows them, since only h5py can read a file of ours."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import h5py
import netCDF4
import numpy as np

from ...errors import Unusable
from ...text import printable
from .. import progress
from ..cf.chunking import Index
from .layout import NON_COORDINATE, shape_of

SMALL = 2**20  # cells of a coordinate that is fetched at once, however many chunks it has

_FILTERS = range(1, 7)  # HDF5's own: deflate, shuffle, Fletcher's sum, szip, n-bit, scale-offset
_ONLY_A_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
_HIDDEN = {
    *("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "_Netcdf4Dimid", "_Netcdf4Coordinates"),
    *("_NCProperties", "_nc3_strict", "_IsNetcdf4", "_SuperblockVersion", "_Format", "_Codecs"),
    *("_ARRAY_DIMENSIONS", "_nczarr_attr"),
}

Direct = Callable[[str, Index], Any]  # reads the variable of that name in few round trips


class _Node:
    def __init__(self, item: Any) -> None:
        self._item = item
        self._names = [name for name in item.attrs if name not in _HIDDEN]
        self._values: dict[str, Any] = {}

    def ncattrs(self) -> list[str]:
        return list(self._names)

    def getncattr(self, name: str) -> Any:
        if name not in self._names:
            raise AttributeError(name)
        if name not in self._values:
            self._values[name] = _attribute(self._item.attrs, name)
        return self._values[name]

    def __getattr__(self, name: str) -> Any:
        return self.getncattr(name)


class Group(_Node):
    def __init__(self, item: Any, direct: Direct, parent: "Group | None" = None) -> None:
        super().__init__(item)
        self.parent, self.path, self.direct = parent, item.name, direct
        self.name = item.name.rpartition("/")[2] or "/"
        self.lengths: dict[Any, int] = parent.lengths if parent else {}
        members = {name: item[name] for name in item}
        self.groups = {
            name: Group(each, direct, self)
            for name, each in members.items()
            if isinstance(each, h5py.Group)
        }
        datasets = {name: each for name, each in members.items() if isinstance(each, h5py.Dataset)}
        self.scales = {name: each for name, each in datasets.items() if each.is_scale}
        variables = (
            Variable(each, name.removeprefix(NON_COORDINATE), self)
            for name, each in datasets.items()
            if not (name in self.scales and _is_only_a_dimension(each))
        )
        self.variables = {each.name: each for each in variables}
        if parent is None:
            _name_dimensions(self)

    def __getitem__(self, path: str) -> Any:
        name, _, rest = path.partition("/")
        return self.groups[name][rest] if rest else self.variables[name]

    def walk(self) -> Iterator["Group"]:
        """Those within it first."""
        for child in self.groups.values():
            yield from child.walk()
        yield self


class Variable(_Node):
    def __init__(self, item: Any, name: str, group: Group) -> None:
        progress.note()
        super().__init__(item)
        self.item, self.name, self._group = item, name, group
        self.dimensions: tuple[str, ...] = ()
        self.shape = shape_of(item, group.lengths) if item.shape else ()
        self.ndim, self.size = len(self.shape), math.prod(self.shape)
        text = h5py.check_string_dtype(item.dtype)
        self.dtype: Any = np.dtype(item.dtype.str)
        if text:
            self.dtype = np.dtype("S1") if text.length == 1 else str
        is_plain = self.dtype is not str and h5py.check_enum_dtype(item.dtype) is None
        self.datatype = self.dtype if is_plain else None

    def group(self) -> Group:
        return self._group

    def chunking(self) -> list[int] | str:
        return list(self.item.chunks) if self.item.chunks else "contiguous"

    def require_readable(self) -> None:
        properties = self.item.id.get_create_plist()
        codes = (properties.get_filter(at)[0] for at in range(properties.get_nfilters()))
        if any(code not in _FILTERS for code in codes):
            raise Unusable(
                f"The compression of '{printable(self.name)}' cannot be read by ranges. "
                "Write the file again with nccopy -F none -d 4, or add it from a disk."
            )

    def __getitem__(self, index: Any) -> Any:
        progress.note()
        self.require_readable()
        if not self.ndim:
            return self._as_in_netcdf(self.item[()])[()]
        if self.size <= SMALL or self.shape != self.item.shape:
            return np.array(self._whole[index])[()]
        return self._as_in_netcdf(self.item[index])

    @cached_property
    def _whole(self) -> Any:
        is_numeric = self.dtype is not str and self.dtype.kind in "iuf"
        if is_numeric and self.size:
            name = f"{self._group.path}/{self.name}".lstrip("/")
            return self._group.direct(name, tuple(slice(0, size) for size in self.shape))
        cells = np.full(self.shape, b"", self.item.dtype)
        cells[tuple(map(slice, self.item.shape))] = self.item[...]
        return self._as_in_netcdf(cells)

    def _as_in_netcdf(self, stored: Any) -> Any:
        cells = np.asarray(stored, object if self.dtype is str else None)
        encoding = getattr(self, "_Encoding", None)
        if self.dtype is str:
            texts = [each.decode(encoding or "utf-8") for each in cells.ravel()]
            return np.array(texts, object).reshape(cells.shape)
        if encoding and self.dtype.kind == "S" and self.ndim:
            return netCDF4.chartostring(cells, encoding)
        return cells


def _is_only_a_dimension(scale: Any) -> bool:
    return "NAME" in scale.attrs and str(_attribute(scale.attrs, "NAME")).startswith(
        _ONLY_A_DIMENSION
    )


def _name_dimensions(root: Group) -> None:
    """Those of plain HDF5 are told apart by their lengths, and numbered as netCDF does it."""
    scales = [each for group in root.walk() for each in group.scales.items()]
    by_object = {scale.id: name for name, scale in scales}
    by_number = {
        int(np.ravel(scale.attrs.get("_Netcdf4Dimid", -1))[0]): name for name, scale in scales
    }
    numbers = itertools.count(len(scales))
    for group in root.walk():
        known = {name: _extent(scale, 0) for name, scale in group.scales.items() if scale.shape}
        for variable in group.variables.values():
            item, names = variable.item, list[str]()
            for axis in range(variable.ndim):
                if not item.is_scale:
                    name = by_object.get(item.dims[axis][0].id) if len(item.dims[axis]) else None
                elif axis and "_Netcdf4Coordinates" in item.attrs:
                    name = by_number.get(int(item.attrs["_Netcdf4Coordinates"][axis]))
                else:
                    name = None if axis else variable.name
                if name is None:
                    alike = (each for each in known if known[each] == _extent(item, axis))
                    name = next((each for each in alike if each not in names), None)
                    name = name or f"phony_dim_{next(numbers)}"
                    known[name] = _extent(item, axis)
                names.append(name)
            variable.dimensions = tuple(names)


def _extent(item: Any, axis: int) -> tuple[int, bool]:
    return item.shape[axis], item.maxshape[axis] is None


def _attribute(attributes: Any, name: str) -> Any:
    try:
        value = attributes[name]
    except TypeError:
        raise AttributeError(name) from None
    if isinstance(value, h5py.Empty):
        return "" if value.dtype.kind == "S" else np.array([], value.dtype)
    items = np.ravel(np.array(value, object) if isinstance(value, str | bytes) else value)
    if items.dtype.kind in "biuf":
        items = items.astype("i1" if items.dtype.kind == "b" else items.dtype.newbyteorder("="))
        return items[0] if items.size == 1 else items
    if not all(isinstance(each, str | bytes) for each in items):
        raise AttributeError(name)
    raw = (
        each.encode(errors="surrogateescape") if isinstance(each, str) else each for each in items
    )
    texts = [each.decode(errors="replace").replace("\0", "") for each in raw]
    return texts[0] if len(texts) == 1 else texts
