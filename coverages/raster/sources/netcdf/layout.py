"""Where an HDF5 file keeps a variable's cells, and how. It is asked once for each version."""

import math
from dataclasses import dataclass, replace
from typing import Any

import netCDF4
import numpy as np

from ...model import Cells

DEFLATE, SHUFFLE, FLETCHER32 = 1, 2, 3  # HDF5's numbers for its filters
MOST_CHUNKS = 2**20  # listing more would hold the lock for many seconds
NON_COORDINATE = "_nc4_non_coord_"  # before the name of a variable that a dimension shares

_ON_VALUES = (
    *("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max"),
    *("flag_values", "flag_masks", "flag_meanings"),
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
    is_direct: bool = True  # its cells can be decoded without the library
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
    with h5py.File(path, "r", locking=False) as file:
        variable = stored_variable(file, name)
        if not isinstance(variable, h5py.Dataset) or variable.dtype.kind not in "iuf":
            return None
        layout = described(variable)
        if not layout.is_direct:
            return None
        return _with_chunks(layout, variable) if layout.chunk else layout


def stored_variable(file: Any, name: str) -> Any:
    group, slash, own = name.rpartition("/")
    renamed = f"{group}{slash}{NON_COORDINATE}{own}"
    return file.get(renamed if renamed in file else name)


def described(variable: Any) -> Layout:
    """All but where its chunks lie."""
    import h5py

    dtype, given, properties = variable.dtype, variable.attrs, variable.id.get_create_plist()
    attributes = {key: _as_in_netcdf(given[key]) for key in _ON_VALUES if key in given}
    fill = attributes.get("_FillValue")
    if not isinstance(fill, np.number):
        fill = netCDF4.default_fillvals.get(dtype.str[1:], 0)
    is_filled = properties.get_fill_time() != h5py.h5d.FILL_TIME_NEVER
    filters = [properties.get_filter(index) for index in range(properties.get_nfilters())]
    start = 0 if variable.chunks else variable.id.get_offset()
    is_direct = (
        variable.id.get_type() == h5py.h5t.py_create(dtype)
        and not (variable.is_virtual or variable.external or start is None)
        and all(
            code in (DEFLATE, FLETCHER32) or (code, values) == (SHUFFLE, (dtype.itemsize,))
            for code, _, values, _ in filters
        )
    )
    return Layout(
        dtype,
        shape_of(variable, {}),
        variable.shape,
        attributes,
        unwritten=variable.fillvalue if is_filled else fill,
        beyond=fill,
        is_direct=is_direct,
        start=start or 0,
        chunk=variable.chunks or (),
        filters=tuple(each[0] for each in filters),
    )


def _with_chunks(layout: Layout, variable: Any) -> Layout | None:
    chunk = layout.chunk
    counts = [-(-size // side) for size, side in zip(variable.shape, chunk, strict=True)]
    if math.prod(counts) > MOST_CHUNKS:
        return None
    listed: list[int] = []
    variable.id.chunk_iter(
        lambda each: listed.extend(
            (each.byte_offset, each.size, each.filter_mask, *each.chunk_offset)
        )
    )
    found = np.array(listed, np.int64).reshape(-1, 3 + len(chunk))
    places = found[:, 3:] // chunk
    if (places >= counts).any() or may_be_unfiltered(layout, found[:, :3], found[:, 3:]):
        return None
    chunks = np.zeros((*counts, 3), np.int64)
    chunks[*places.T] = found[:, :3]
    return replace(layout, chunks=chunks)


def may_be_unfiltered(layout: Layout, entries: Cells, corners: Cells) -> bool:
    """HDF5 can be told to leave the chunks at the edges unfiltered, and does not mark them."""
    is_full = entries[:, 1] == math.prod(layout.chunk) * layout.dtype.itemsize
    is_at_edge = (corners + layout.chunk > layout.written).any(axis=1)
    return bool(layout.filters and (is_full & (entries[:, 2] == 0) & is_at_edge).any())


def shape_of(variable: Any, lengths: dict[Any, int]) -> tuple[int, ...]:
    """An unlimited dimension is as long as the longest variable along it. `lengths` keeps those."""
    shape = list(variable.shape)
    for axis, most in enumerate(variable.maxshape):
        is_own = variable.is_scale and not axis
        scales = [] if most is not None else [variable] if is_own else variable.dims[axis].values()
        for scale in scales:
            if scale.id not in lengths:
                users = scale.attrs.get("REFERENCE_LIST", ())
                sizes = (variable.file[user].shape[along] for user, along in users)
                lengths[scale.id] = max([len(scale), *sizes])
            shape[axis] = max(shape[axis], lengths[scale.id])
    return tuple(shape)


def _as_in_netcdf(value: Any) -> Any:
    items = np.ravel(() if getattr(value, "shape", ()) is None else value)
    if items.dtype.kind in "iuf":
        return items[0] if items.size == 1 else items
    texts = [each.decode(errors="replace") if isinstance(each, bytes) else each for each in items]
    return str(texts[0]) if len(texts) == 1 else texts
