"""The one place that opens source files with the netCDF library."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from types import EllipsisType
from typing import Any

import netCDF4

from ...errors import Damaged, NeedsCrs, Unusable
from ...geometry.crs import Crs
from ...geometry.grid import Window
from ...model import Cells
from ...remote import objects
from ...remote.addresses import is_remote
from .. import guard, ranges, scanner
from ..cf import cells, variables
from ..cf.chunking import Index
from ..fence import Fence
from ..pool import Pool
from ..recent import Recent
from ..source import NETCDF, Scan, Selection, Source, Version
from ..turns import Turn, one_at_a_time
from . import remote
from .classic import is_truncated
from .direct import Variable
from .layout import Layout, layout_of

LOCK = Turn()  # netCDF and HDF5 are not thread-safe, even on different files

_pool = Pool(16)  # each open variable has a chunk cache of its own
_layouts = Recent(64 * 2**20)
_INCOMPLETE = "This netCDF file is damaged or incomplete. Copy it again."
_FAULTS = OSError, RuntimeError, LookupError, SystemError, AttributeError, TypeError, ValueError


def is_netcdf(path: str) -> bool:
    with ranges.opened(path) as file:
        return file.read(4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def _open(path: str) -> Any:
    dataset = netCDF4.Dataset(path)
    dataset.set_auto_maskandscale(False)  # cells are served as stored
    return dataset


def scan(path: str, crs: Crs | None) -> list[Scan]:
    if is_remote(path):
        return _scan_remote(path, crs)
    with inspect(path) as dataset:
        if is_truncated(dataset, path):
            raise Unusable("This netCDF file is incomplete. Copy it again.")
        return variables.scan(dataset, path, NETCDF, crs)


def _scan_remote(address: str, crs: Crs | None) -> list[Scan]:
    """In a scanner's child, where HDF5 holds up nobody while it waits for a fetch."""
    import h5py

    from .adapter import Group

    stamp = objects.stamp(address)
    source = Source(address, NETCDF, Window(0, 0, 0, 0), (), stamp)
    failures: list[Exception] = []

    def read_directly(name: str, index: Index) -> Cells:
        try:
            return remote.Variable(source, Version(stamp, ()), name)[index]
        except Unusable as failure:  # which the CF code may take for one variable's fault
            failures.append(failure)
            raise

    with ranges.opened(address) as file:
        if file.read(3) == b"CDF":
            raise Unusable(
                "A classic netCDF file is not read by ranges. Convert it with nccopy -k nc4, "
                "or add it from a disk."
            )
        try:
            with h5py.File(file, "r") as stored:
                _refuse_links(stored)
                root = Group(stored["/"], read_directly)
                scans = variables.scan(root, address, NETCDF, crs)
                for found in scans:
                    for name in found.source.bands:
                        root[str(name)].require_readable()
        except (OSError, RuntimeError):
            raise Unusable(_INCOMPLETE) from None
        finally:
            if failures:
                raise failures[0]
    return scans


@contextmanager
def inspect(path: str) -> Iterator[Any]:
    try:
        _refuse_references(path)
        with _open(path) as dataset:
            yield dataset
    except (OSError, RuntimeError):
        raise Unusable(_INCOMPLETE) from None


def _refuse_references(path: str) -> None:
    import h5py  # slow to import

    if h5py.is_hdf5(path):
        with h5py.File(path, "r", locking=False) as file:
            _refuse_links(file)


def _refuse_links(file: Any) -> None:
    """HDF5 lets a variable stand for the bytes of any other file, and netCDF would read them."""
    import h5py

    def leads_out(name: str, link: Any) -> bool | None:
        if isinstance(link, h5py.HardLink):
            item = file[name]
            return (
                isinstance(item, h5py.Dataset) and (item.is_virtual or bool(item.external))
            ) or None
        return isinstance(link, h5py.ExternalLink) or None

    if file.visititems_links(leads_out):
        raise Unusable("It keeps data in other files. Make it whole with nccopy.")


def read(selection: Selection, out: Cells) -> None:
    source, version = selection.source, selection.version
    if not source.is_remote and source.scanned not in (0, version.changed[0]):
        with one_at_a_time(source.path):
            harm = _harm(source.path, source.fence, version)
        if harm:
            raise Damaged(harm, source.path, is_harmful=True)
    try:
        if source.is_remote:
            return _read_remote(selection, out)
        layouts = {name: _layout(source, version, name) for name in selection.bands}
        direct = {name: Variable(each, source, version) for name, each in layouts.items() if each}
        if len(direct) == len(layouts):
            with guard.reading(source, version):
                cells.read(direct, selection, out)
        else:
            read_by_library(selection, out)
    except _FAULTS as error:
        raise Damaged("Its file is damaged.", source.path) from error


def _read_remote(selection: Selection, out: Cells) -> None:
    source, version = selection.source, selection.version
    with guard.reading(source, version):
        found = {name: remote.Variable(source, version, name) for name in selection.bands}
        cells.read(found, selection, out)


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
