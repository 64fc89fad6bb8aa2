"""Which files an address stands for. In S3, a prefix serves as a folder."""

from collections.abc import Iterable, Iterator

from ..raster.errors import Unavailable, Unusable
from ..raster.remote import addresses, objects
from ..raster.sources.names import RASTERS, is_hidden, is_sidecar
from ..raster.sources.zarr.folder import METADATA, NODES, is_store

_NO_VRT = "A VRT is read only from a disk. Add its files, with --mosaic or --stack."


def can_list(address: str) -> bool:
    return address.startswith("s3://")


def files_at(address: str, passed_over: dict[str, str]) -> dict[str, bool]:
    """As `discovery.files_in`. Without a slash, it is a prefix if that holds anything."""
    folder = address.removesuffix("/")
    parent, _, name = address.rpartition("/")
    if name in METADATA:
        return {parent: True}
    if name.lower().endswith(".vrt"):
        raise Unusable(_NO_VRT)
    if folder.lower().endswith(".zarr") and is_store(folder):
        return {folder: True}
    if name.lower().endswith(RASTERS) and not name.lower().endswith(".zarr"):
        return {address: True}
    try:
        sizes = {entry.address: entry.stamp[0] for entry in objects.listing(f"{folder}/")}
    except Unavailable:
        raise
    except Unusable:  # what cannot be listed may still be read
        if _is_store(folder):
            return {folder: True}
        if not name:
            raise
        sizes = {}
    if name and (not sizes or any(objects.stamp(address, 0))):
        return {address: True}
    return {path: path == folder for path in files_among(folder, sizes, passed_over)}


def _is_store(folder: str) -> bool:
    """Some servers deny what they do not have."""
    try:
        return is_store(folder)
    except Unavailable:
        raise
    except Unusable:
        return False


def files_among(folder: str, sizes: dict[str, int], passed_over: dict[str, str]) -> Iterator[str]:
    """Of a prefix's listing, what a walk through a folder would find."""
    stores = {path.rpartition("/")[0] for path in sizes if path.rpartition("/")[2] in NODES}
    folders = {above for path in sizes for above in folders_of(folder, path)}
    paths = (next(filter(stores.__contains__, folders_of(folder, path)), path) for path in sizes)
    for path in dict.fromkeys(paths):
        steps = path[len(folder) + 1 :].split("/")
        is_marker = path.endswith(("/", "_$folder$")) or (path in folders and sizes.get(path) == 0)
        if is_marker or any(map(is_hidden, steps)) or is_sidecar(steps[-1]):
            continue
        if path.lower().endswith(".vrt"):
            passed_over[path] = _NO_VRT
        elif not _is_plain(path):
            passed_over[path] = "Its key has unusual characters, or ends in a space. Rename it."
        else:
            yield path


def folders_of(top: str, path: str) -> Iterable[str]:
    """From the top down to the one that holds it."""
    end = len(top)
    while end >= 0:
        yield path[:end]
        end = path.find("/", end + 1)


def _is_plain(address: str) -> bool:
    try:
        return addresses.checked(address).removesuffix("/") == address
    except Unusable:
        return False
