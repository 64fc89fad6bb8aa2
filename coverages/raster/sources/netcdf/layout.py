"""Where an HDF5 file keeps a variable's cells, and how. It is asked once for each version."""

import math
from dataclasses import dataclass
from typing import Any

import netCDF4
import numpy as np

from ...model import Cells

DEFLATE, SHUFFLE, FLETCHER32 = 1, 2, 3  # HDF5's numbers for its filters
MOST_CHUNKS = 2**20  # listing more would hold the lock for many seconds

_ON_VALUES = (
    *("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max"),
    *("_Unsigned", "scale_factor", "add_offset"),
)


@dataclass(frozen=True)
class Layout:
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    written: tuple[int, ...]  # short of the shape, where others have more records
    attributes: dict[str, Any]  # those that bear on its values
    unwritten: Any  # what a chunk that is absent holds
    beyond: Any  # and a record that is
    start: int = 0  # of a variable without chunks
    chunk: tuple[int, ...] = ()
    filters: tuple[int, ...] = ()  # in the order of writing
    chunks: Cells | None = None  # each one's start, length and skipped filters; 0 if absent

    @property
    def nbytes(self) -> int:
        return 0 if self.chunks is None else self.chunks.nbytes


def layout_of(path: str, name: str) -> Layout | None:
    """None for a variable that only the library can read."""
    import h5py  # slow to import

    if not h5py.is_hdf5(path):
        return None
    group, slash, own = name.rpartition("/")
    renamed = f"{group}{slash}_nc4_non_coord_{own}"  # as it has a dimension's name
    with h5py.File(path, "r", locking=False) as file:
        variable = file.get(renamed if renamed in file else name)
        if not isinstance(variable, h5py.Dataset) or variable.dtype.kind not in "iuf":
            return None
        is_usual_type = variable.id.get_type() == h5py.h5t.py_create(variable.dtype)
        is_elsewhere = variable.is_virtual or variable.external
        storage = _storage(variable) if is_usual_type and not is_elsewhere else None
        if storage is None:
            return None
        dtype, given = variable.dtype, variable.attrs
        attributes = {key: _as_in_netcdf(given[key]) for key in _ON_VALUES if key in given}
        is_filled = variable.id.get_create_plist().get_fill_time() != h5py.h5d.FILL_TIME_NEVER
        fill = attributes.get("_FillValue")
        if not isinstance(fill, np.number):
            fill = netCDF4.default_fillvals[dtype.str[1:]]
        unwritten = variable.fillvalue if is_filled else fill
        return Layout(
            dtype, _shape(variable), variable.shape, attributes, unwritten, fill, **storage
        )


def _storage(variable: Any) -> dict[str, Any] | None:
    chunk, itemsize = variable.chunks, variable.dtype.itemsize
    if not chunk:
        start = variable.id.get_offset()
        return None if start is None else {"start": start}
    properties = variable.id.get_create_plist()
    filters = [properties.get_filter(index) for index in range(properties.get_nfilters())]
    counts = [-(-size // side) for size, side in zip(variable.shape, chunk, strict=True)]
    if math.prod(counts) > MOST_CHUNKS or not all(
        code in (DEFLATE, FLETCHER32) or (code, values) == (SHUFFLE, (itemsize,))
        for code, _, values, _ in filters
    ):
        return None
    listed: list[int] = []
    variable.id.chunk_iter(
        lambda each: listed.extend(
            (each.byte_offset, each.size, each.filter_mask, *each.chunk_offset)
        )
    )
    found = np.array(listed, np.int64).reshape(-1, 3 + len(chunk))
    places = found[:, 3:] // chunk
    # HDF5 can be told to leave the chunks at the edges unfiltered, and does not mark them.
    may_be_plain = (found[:, 1] == math.prod(chunk) * itemsize) & (found[:, 2] == 0)
    is_at_edge = (found[:, 3:] + chunk > variable.shape).any(axis=1)
    if (places >= counts).any() or (filters and (may_be_plain & is_at_edge).any()):
        return None
    chunks = np.zeros((*counts, 3), np.int64)
    chunks[*places.T] = found[:, :3]
    return {"chunk": chunk, "filters": tuple(each[0] for each in filters), "chunks": chunks}


def _shape(variable: Any) -> tuple[int, ...]:
    """An unlimited dimension is as long as the longest variable along it."""
    shape = list(variable.shape)
    for axis, most in enumerate(variable.maxshape):
        for scale in variable.dims[axis].values() if most is None else ():
            users = scale.attrs.get("REFERENCE_LIST", ())
            sizes = (variable.file[user].shape[along] for user, along in users)
            shape[axis] = max(shape[axis], len(scale), *sizes)
    return tuple(shape)


def _as_in_netcdf(value: Any) -> Any:
    items = np.ravel(() if getattr(value, "shape", ()) is None else value)
    if items.dtype.kind in "iuf":
        return items[0] if items.size == 1 else items
    texts = [each.decode(errors="replace") if isinstance(each, bytes) else each for each in items]
    return str(texts[0]) if len(texts) == 1 else texts
