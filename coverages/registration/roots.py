"""Which server files may be registered through the web."""

import os
import zipfile
from collections.abc import Iterator
from pathlib import Path

from django.conf import settings

from ..models.source import web_fence
from ..raster.errors import Unusable
from ..raster.sources.names import GRID_HEADER, RASTERS, without_gz
from .discovery import files_in


def is_allowed(path: str | Path) -> bool:
    return web_fence().holds(path)


def resolve(text: str) -> Path:
    """An allowed file or folder. One message for all else, so that none tells what exists."""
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
