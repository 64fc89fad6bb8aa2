"""Scanning a store and reading a block of it, by the same CF rules as a netCDF file."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ...errors import Damaged, Refusal, SourceChanged, Unusable
from ...geometry.crs import Crs
from ...model import Cells
from ...remote.addresses import is_remote
from .. import guard
from ..cf import cells, variables
from ..fence import Fence
from ..pool import Pool
from ..source import ZARR, Scan, Selection
from . import remote
from .large_chunks import Kept
from .outline import DAMAGED
from .shards import SideBySide
from .writers import require_whole

if TYPE_CHECKING:
    from .adapter import Group

_pool = Pool(64)


def _open(path: str, fence: Fence | None) -> "Group":
    from .adapter import Group  # zarr takes long to import
    from .opening import open_store

    return Group(open_store(path, fence))


def _open_view(view: remote.View) -> "Group":
    from .adapter import Group
    from .opening import open_view

    return Group(open_view(view))


def scan(path: str, crs: Crs | None) -> list[Scan]:
    if not is_remote(path):  # the scanner has checked its links
        return _scan(partial(_open, path, None), path, crs)
    with remote.unchanged(path) as view:
        scans = _scan(partial(_open_view, view), path, crs)
    return [replace(each, source=replace(each.source, stamp=view.look.stamp)) for each in scans]


def _scan(open_root: Callable[[], "Group"], path: str, crs: Crs | None) -> list[Scan]:
    try:
        root = open_root()
        require_whole(root, path)
    except (ValueError, TypeError, KeyError, AttributeError):
        raise Unusable(DAMAGED) from None
    return variables.scan(root, path, ZARR, crs)


def read(selection: Selection, out: Cells) -> None:
    source, version = selection.source, selection.version
    with guard.reading(source, version):
        try:
            (_read_remote if source.is_remote else _read_local)(selection, out)
        except (Unusable, SourceChanged, Refusal, MemoryError):
            raise
        except Exception as error:  # each codec has errors of its own
            raise Damaged("A chunk of its store is damaged.", source.path) from error


def _read_local(selection: Selection, out: Cells) -> None:
    source = selection.source
    key = source.path, source.fence, selection.version
    with _pool.borrow(key, lambda: _open(source.path, source.fence)) as root:
        cells.read(
            {name: Kept(root[name], (key, name)) for name in selection.bands}, selection, out
        )


def _read_remote(selection: Selection, out: Cells) -> None:
    source = selection.source
    view = remote.view(source.path, source.stamp)
    if (view.look.stamp, view.look.changed) != selection.version:
        raise SourceChanged(source.path)
    with _pool.borrow(view, partial(_open_view, view)) as root:
        key = source.path, selection.version, source.period()
        arrays = {name: Kept(SideBySide(root[name]), (key, name)) for name in selection.bands}
        cells.read(arrays, selection, out)
