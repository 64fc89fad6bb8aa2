"""Which server files and addresses may be registered through the web."""

import os
import zipfile
from collections.abc import Iterator
from pathlib import Path

from django.conf import settings

from ..models.source import web_fence
from ..raster.errors import Unusable
from ..raster.remote import addresses
from ..raster.sources.names import GRID_HEADER, RASTERS, without_gz
from .discovery import files_in


def is_allowed(path: str | Path) -> bool:
    return web_fence().holds(path)


def named(text: str) -> str | Path:
    """An allowed address, for which nothing is fetched yet, or else as `resolve`."""
    if not addresses.is_address(text):
        return resolve(text)
    address = addresses.checked(text)
    for each in (address, f"{address}/"):  # a root's own prefix, typed without its slash
        if addresses.is_allowed(each):
            return each
    raise Unusable(f"That address is not below any of those in {addresses.ROOTS}.")


def resolve(text: str) -> Path:
    """An allowed file or folder. One message for all else, so that none tells what exists."""
    if not settings.ROOTS and addresses.roots():
        raise Unusable(
            f"Give an address that is below one in {addresses.ROOTS}. "
            "No server folder is open to the web (GRIDHOUSE_ROOTS)."
        )
    if not settings.ROOTS:
        raise Unusable(
            "No server folder is open to the web. Name some in GRIDHOUSE_ROOTS, or upload the file."
        )
    for root in settings.ROOTS:
        if text and "\0" not in text and is_allowed(root / text) and os.path.exists(root / text):
            return (root / text).resolve()
    raise Unusable("There is no such file or folder in the allowed folders (GRIDHOUSE_ROOTS).")


def allowed_files(text: str) -> list[Path]:
    """The files that a path stands for, when they and their sidecars are all allowed."""
    path = resolve(text)
    files = [
        Path(file)
        for file, was_named in files_in([path]).items()
        if was_named or _seems_raster(file)
    ]
    if not files:
        raise Unusable("There is no raster file in that folder.")
    outside = [
        link
        for folder in {Path(os.path.realpath(file)).parent for file in files if is_allowed(file)}
        for link in _links_out(folder)
    ]
    for file in files:
        stem = file.resolve().name.partition(".")[0].lower()
        if (
            not is_allowed(file)
            or any(link.name.lower().startswith(f"{stem}.") for link in outside)
            or (file.is_dir() and any(_links_out(file)))
        ):
            raise Unusable(
                f"{file.name}, or a sidecar of it, is a link out of the allowed folders."
            )
    return [file.resolve() for file in files]


def allowed_objects(found: dict[str, bool]) -> dict[str, bool]:
    """Of those that an address stands for. The metadata of a Zarr store names the folder above."""
    files = {
        path: was_named
        for path, was_named in found.items()
        if is_allowed(f"{path}/")
        and (was_named or _seems_raster(path) or "." not in path.rpartition("/")[2])
    }
    if not files:
        raise Unusable("There is no raster file at that address.")
    return files


def _seems_raster(path: str) -> bool:
    if not (path.lower().endswith(".zip") and is_allowed(path) and os.path.isfile(path)):
        return without_gz(path).lower().endswith(RASTERS) or os.path.isdir(path)
    try:
        with zipfile.ZipFile(path) as archive:
            names = [without_gz(name).lower() for name in archive.namelist()]
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return True  # so that the curator hears what is wrong with it
    return any(name.endswith((*RASTERS, GRID_HEADER)) for name in names)


def _links_out(folder: Path) -> Iterator[Path]:
    with os.scandir(folder) as entries:
        yield from (
            Path(entry.path)
            for entry in entries
            if entry.is_symlink() and not is_allowed(entry.path)
        )
