"""The one place that opens source files with the netCDF library."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from types import EllipsisType
from typing import Any

import netCDF4

from ...errors import Damaged, NeedsCrs, Unusable
from ...geometry.crs import Crs
from ...model import Cells
from .. import guard, scanner
from ..cf import cells, variables
from ..fence import Fence
from ..pool import Pool
from ..recent import Recent
from ..source import NETCDF, Scan, Selection, Source, Version
from ..turns import Turn, one_at_a_time
from .classic import is_truncated
from .direct import Variable
from .layout import Layout, layout_of

LOCK = Turn()  # netCDF and HDF5 are not thread-safe, even on different files

_pool = Pool(16)  # each open variable has a chunk cache of its own
_layouts = Recent(64 * 2**20)
_FAULTS = OSError, RuntimeError, LookupError, SystemError, AttributeError, TypeError, ValueError


def is_netcdf(path: str) -> bool:
    with open(path, "rb") as file:
        return file.read(4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def _open(path: str) -> Any:
    dataset = netCDF4.Dataset(path)
    dataset.set_auto_maskandscale(False)  # cells are served as stored
    return dataset


def scan(path: str, crs: Crs | None) -> list[Scan]:
    with inspect(path) as dataset:
        if is_truncated(dataset, path):
            raise Unusable("This netCDF file is incomplete. Copy it again.")
        return variables.scan(dataset, path, NETCDF, crs)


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
    import h5py  # slow to import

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


def read(selection: Selection, out: Cells) -> None:
    source, version = selection.source, selection.version
    if source.scanned not in (0, version.changed[0]):
        with one_at_a_time(source.path):
            harm = _harm(source.path, source.fence, version)
        if harm:
            raise Damaged(harm, source.path, is_harmful=True)
    try:
        layouts = {name: _layout(source, version, name) for name in selection.bands}
        direct = {name: Variable(each, source, version) for name, each in layouts.items() if each}
        if len(direct) == len(layouts):
            with guard.reading(source, version):
                cells.read(direct, selection, out)
        else:
            read_by_library(selection, out)
    except _FAULTS as error:
        raise Damaged("Its file is damaged.", source.path) from error


def read_by_library(selection: Selection, out: Cells) -> None:
    source, version = selection.source, selection.version

    def open_source() -> Any:
        with guard.opening(source):
            return _open(source.path)

    with (
        LOCK,
        guard.reading(source, version),
        _pool.borrow((source.path, source.fence, version), open_source) as dataset,
    ):
        cells.read(dataset, selection, out)


def _layout(source: Source, version: Version, name: str) -> Layout | None:
    key = source.path, source.fence, version, name
    layout: Layout | EllipsisType | None = _layouts.get(key, ...)
    if layout is ...:
        with LOCK, guard.reading(source, version), guard.opening(source):
            layout = layout_of(source.path, name)
        _layouts.put(key, layout)
    return layout


@lru_cache(maxsize=100_000)
def _harm(path: str, fence: Fence | None, version: Version) -> str:
    """A file that was touched but kept its stamp may be damaged, so a child opens it first."""
    try:
        with suppress(NeedsCrs):
            scanner.scan(path, None, fence)
    except Damaged as problem:
        return str(problem)
    return ""
