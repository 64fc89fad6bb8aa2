"""The one place that opens source files with the netCDF library."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import netCDF4
import numpy as np

from ..errors import Unusable
from ..grid import Window
from ..model import Cells
from .pool import Pool
from .source import Source

# netCDF and HDF5 are not thread-safe, even on different files.
LOCK = threading.RLock()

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
        with LOCK, _open(path) as dataset:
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


def _attribute(variable: Any, name: str) -> Cells:
    """An attribute's numbers as cells of the variable."""
    try:
        with np.errstate(all="ignore"):
            return (
                np.atleast_1d(getattr(variable, name, ()))
                .astype(variable.dtype)
                .astype(cell_type(variable))
            )
    except ValueError:  # text such as "none"
        return np.zeros(0, cell_type(variable))


def fill_value(variable: Any) -> Any:
    """The declared one, else the library's default, which bytes have no room for."""
    for name in ("_FillValue", "missing_value"):
        if (declared := _attribute(variable, name)).size:
            return declared[0].item()
    dtype = cell_type(variable)
    return (
        dtype.type(netCDF4.default_fillvals[dtype.str[1:]]).item() if dtype.itemsize > 1 else None
    )


def read(
    source: Source, names: list[Any], position: tuple[int, ...], window: Window, out: Cells
) -> None:
    """Fills `out` from the plane at `position`, north up."""
    spans = [
        (window.col, window.width),
        (window.row, window.height),
        *((step, 1) for step in position),
    ]
    try:
        with LOCK, _pool.borrow((source.path, source.stamp), lambda: _open(source.path)) as dataset:
            for name, plane in zip(names, out, strict=True):
                plane[...] = _plane(dataset[name], source, spans)
    except (OSError, RuntimeError, IndexError) as error:
        raise Unusable("Its file is damaged.") from error


def _plane(variable: Any, source: Source, spans: list[tuple[int, int]]) -> Cells:
    index: list[slice | int] = []
    for axis, size in zip(source.dimensions, variable.shape, strict=True):
        start, count = spans[axis]
        if axis in source.reversed:
            start = size - start - count
        index.append(slice(start, start + count) if axis < 2 else start)
    cells: Cells = np.asarray(variable[tuple(index)]).astype(cell_type(variable), copy=False)
    if source.dimensions.index(0) < source.dimensions.index(1):
        cells = cells.T
    _mark_missing(cells, variable)
    return cells[:: -1 if 1 in source.reversed else 1, :: -1 if 0 in source.reversed else 1]


def _mark_missing(cells: Cells, variable: Any) -> None:
    """CF has several ways to say "no data"; an answer has one."""
    declared = {"missing_value", "valid_range", "valid_min", "valid_max"}.intersection(
        variable.ncattrs()
    )
    fill = fill_value(variable) if declared else None
    if fill is None:
        return
    missing = np.isin(cells, _attribute(variable, "missing_value"))
    for name in declared - {"missing_value"}:
        # A range in another type than the cells' is in unpacked units, against CF, so it is left.
        if np.asarray(variable.getncattr(name)).dtype.kind != variable.dtype.kind:
            continue
        limits = _attribute(variable, name)
        if name != "valid_max":
            missing |= cells < limits[0]
        if name != "valid_min":
            missing |= cells > limits[-1]
    cells[missing] = fill
