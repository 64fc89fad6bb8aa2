"""Scanning a store and reading a block of it, by the same CF rules as a netCDF file."""

from typing import TYPE_CHECKING

from ...errors import Damaged, Unusable
from ...geometry.crs import Crs
from ...model import Cells
from .. import guard
from ..cf import cells, variables
from ..fence import Fence
from ..pool import Pool
from ..source import ZARR, Scan, Selection
from .large_chunks import Kept
from .writers import require_whole

if TYPE_CHECKING:
    from .adapter import Group

_pool = Pool(64)


def _open(path: str, fence: Fence | None) -> "Group":
    from .adapter import Group  # zarr takes long to import
    from .opening import open_store

    return Group(open_store(path, fence))


def scan(path: str, crs: Crs | None) -> list[Scan]:
    try:
        root = _open(path, None)  # the scanner has checked its links
        require_whole(root, path)
    except (ValueError, TypeError, KeyError, AttributeError):
        raise Unusable(
            "Its Zarr metadata is damaged, or uses an extension that is not read. Write it again."
        ) from None
    return variables.scan(root, path, ZARR, crs)


def read(selection: Selection, out: Cells) -> None:
    source, version = selection.source, selection.version
    key = source.path, source.fence, version
    with guard.reading(source, version):
        try:
            with _pool.borrow(key, lambda: _open(source.path, source.fence)) as root:
                arrays = {name: Kept(root[name], (key, name)) for name in selection.bands}
                cells.read(arrays, selection, out)
        except (Unusable, MemoryError):
            raise
        except Exception as error:  # each codec has errors of its own
            raise Damaged("A chunk of its store is damaged.", source.path) from error
