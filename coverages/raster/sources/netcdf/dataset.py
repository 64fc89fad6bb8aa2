"""The one place that opens source files with the netCDF library."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any, cast

import netCDF4
import numpy as np

from ...errors import Damaged, NeedsCrs, Unusable
from ...model import Cells, nodata_value
from .. import guard, scanner
from ..fence import Fence
from ..pool import Pool
from ..source import Selection, Version
from ..turns import Turn, one_at_a_time

LOCK = Turn()  # netCDF and HDF5 are not thread-safe, even on different files

_pool = Pool(16)  # each open variable has a chunk cache of its own


def is_netcdf(path: str) -> bool:
    with open(path, "rb") as file:
        return file.read(4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def _open(path: str) -> Any:
    dataset = netCDF4.Dataset(path)
    dataset.set_auto_maskandscale(False)  # cells are served as stored
    return dataset


@contextmanager
def inspect(path: str) -> Iterator[Any]:
    try:
        _refuse_references(path)
        with _open(path) as dataset:
            yield dataset
    except (OSError, RuntimeError):
        raise Unusable("This netCDF file is damaged or incomplete. Copy it again.") from None


def _refuse_references(path: str) -> None:
    """HDF5 lets a variable stand for the bytes of any other file, and netCDF would read them."""
    import h5py  # only registration needs it

    def leads_out(name: str, link: Any) -> bool | None:
        if isinstance(link, h5py.HardLink):
            item = file[name]
            return (
                isinstance(item, h5py.Dataset) and (item.is_virtual or bool(item.external))
            ) or None
        return isinstance(link, h5py.ExternalLink) or None

    if h5py.is_hdf5(path):
        with h5py.File(path, "r", locking=False) as file:
            if file.visititems_links(leads_out):
                raise Unusable("It keeps data in other files. Make it whole with nccopy.")


def cell_type(variable: Any) -> np.dtype[Any]:
    dtype: np.dtype[Any] = variable.dtype.newbyteorder("=")
    if dtype.kind == "i" and str(getattr(variable, "_Unsigned", "")).lower() == "true":
        return np.dtype(f"u{dtype.itemsize}")
    return dtype


def _attribute(variable: Any, name: str) -> list[float]:
    """An attribute's numbers as cells of the variable; none unless a cell can hold them all."""
    numbers, dtype = np.atleast_1d(getattr(variable, name, ())), cell_type(variable)
    if numbers.dtype.kind == "i" and dtype.kind != variable.dtype.kind:  # _Unsigned
        stored = numbers.astype(variable.dtype)
        numbers = stored.astype(dtype) if (stored == numbers).all() else numbers
    try:
        return [nodata_value(number, dtype.name) for number in numbers.tolist()]
    except (ValueError, OverflowError):
        return []


def _valid_range(variable: Any) -> tuple[float, float]:
    def limits(name: str) -> list[float]:
        # Floats for packed integers are in unpacked units, against CF, so they are left.
        is_packed = hasattr(variable, "scale_factor") or hasattr(variable, "add_offset")
        is_float = np.asarray(getattr(variable, name, 0)).dtype.kind == "f"
        is_unpacked = is_packed and is_float and variable.dtype.kind != "f"
        return [] if is_unpacked else _attribute(variable, name)

    ends = limits("valid_range")
    low = min(ends[:1] or limits("valid_min"), default=-math.inf)
    high = max(ends[1:] or limits("valid_max"), default=math.inf)
    return (low, high) if low <= high else (-math.inf, math.inf)


def fill_value(variable: Any) -> float | None:
    """The declared one, else the library's default. Bytes have none, unless a range leaves room."""
    for name in ("_FillValue", "missing_value"):
        if declared := _attribute(variable, name):
            return declared[0]
    dtype = cell_type(variable)
    if dtype.itemsize > 1:
        default = np.array(netCDF4.default_fillvals[variable.dtype.str[1:]], variable.dtype)
        return cast(float, default.astype(dtype).item())
    low, high = _valid_range(variable)
    ends = np.iinfo(dtype).max, np.iinfo(dtype).min
    return next((end for end in ends if not low <= end <= high), None)


def read(selection: Selection, out: Cells) -> None:
    source, version = selection.source, selection.version

    def open_source() -> Any:
        with guard.opening(source):
            return _open(source.path)

    if source.scanned not in (0, version.changed[0]):
        with one_at_a_time(source.path):
            harm = _harm(source.path, source.fence, version)
        if harm:
            raise Damaged(harm, source.path, is_harmful=True)
    try:
        with (
            LOCK,
            guard.reading(source, version),
            _pool.borrow((source.path, source.fence, version), open_source) as dataset,
        ):
            for name, nodata, band in zip(selection.bands, selection.nodata, out, strict=True):
                cells = _block(dataset[name], selection)
                _mark_missing(cells, dataset[name], nodata)
                band[...] = cells
    except (OSError, RuntimeError, IndexError, SystemError, AttributeError, ValueError) as error:
        raise Damaged("Its file is damaged.", source.path) from error


@lru_cache(maxsize=100_000)
def _harm(path: str, fence: Fence | None, version: Version) -> str:
    """A file that was touched but kept its stamp may be damaged, so a child opens it first."""
    try:
        with suppress(NeedsCrs):
            scanner.scan(path, None, fence)
    except Damaged as problem:
        return str(problem)
    return ""


def _block(variable: Any, selection: Selection) -> Cells:
    """By step along each further axis, row and column."""
    source, (col, row, width, height) = selection.source, selection.window
    spans = [range(col, col + width), range(row, row + height), *selection.steps]
    index = []
    for axis, size in zip(source.dimensions, variable.shape, strict=True):
        start = size - spans[axis].stop if axis in source.reversed else spans[axis].start
        index.append(slice(start, start + len(spans[axis])))
    cells: Cells = np.asarray(variable[tuple(index)]).astype(cell_type(variable), copy=False)
    cells = np.flip(cells, tuple(source.dimensions.index(axis) for axis in source.reversed))
    # A file that is dated by its name lacks the series' time.
    axes = [*range(2, len(spans)), 1, 0]
    cells = cells.transpose(
        [source.dimensions.index(axis) for axis in axes if axis in source.dimensions]
    )
    return np.expand_dims(
        cells, [at for at, axis in enumerate(axes) if axis not in source.dimensions]
    )


def _mark_missing(cells: Cells, variable: Any, nodata: float | None) -> None:
    """CF has several ways to say "no data"; an answer has one."""
    ways = {"missing_value", "valid_range", "valid_min", "valid_max"}
    if nodata is None or ways.isdisjoint(variable.ncattrs()):
        return
    low, high = _valid_range(variable)
    missing = (cells < low) | (cells > high)
    for value in _attribute(variable, "missing_value"):
        missing |= cells == value
    # A curator's nodata takes the fill value's place, which is then a value like any other.
    cells[missing & (cells != fill_value(variable))] = nodata
