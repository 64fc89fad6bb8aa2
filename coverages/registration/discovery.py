"""Which files a list of files and folders stands for."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from django.conf import settings

from ..raster.errors import Unusable
from ..raster.remote import addresses
from ..raster.sources.names import RASTERS, VECTORS, grid_header, is_hidden, is_sidecar
from ..raster.sources.zarr.folder import METADATA, is_store
from .prefixes import files_at

__all__ = ["RASTERS", "files_in", "is_sidecar", "spelled"]


def files_in(
    paths: Iterable[str | Path], passed_over: dict[str, str] | None = None
) -> dict[str, bool]:
    """Each file's path or address, and whether it was named rather than found in a folder.

    An ArcInfo grid and a Zarr store count as files. `passed_over` gains the folders that were not
    entered, each with the reason.
    """
    files: dict[str, bool] = {}
    named = list(map(spelled, paths))
    passed_over = {} if passed_over is None else passed_over
    for path in named:
        if isinstance(path, str):
            if len(named) == 1 or not is_sidecar(path) or path.endswith(METADATA):
                for found, was_named in _files_at(path, passed_over).items():
                    files[found] = was_named or files.get(found, False)
        elif path.suffix.lower() == ".adf" and grid_header(str(path.parent)):
            files[str(path.parent.resolve())] = True
        elif grid_header(str(path)):
            files[str(path.resolve())] = True
        elif path.name in METADATA and is_store(str(path.parent)):
            files[str(path.parent.resolve())] = True
        elif is_store(str(path)):
            named_as = path.parent.resolve() / path.name if path.is_symlink() else path.resolve()
            files[str(named_as)] = True
        elif path.is_dir():
            for found in _walk(path.resolve(), passed_over):
                files.setdefault(found, False)
        elif len(named) == 1 or not is_sidecar(path.name):  # a shell's * brings sidecars along
            # A link keeps its own name, so that it can be pointed at a newer file.
            is_meant = len(named) == 1 or not path.name.lower().endswith(VECTORS)
            files[str(path.parent.resolve() / path.name)] = is_meant
    return files


def spelled(path: str | Path) -> str | Path:
    """An address stays text, since a Path would mangle it."""
    text = str(path)
    return addresses.checked(text) if addresses.is_address(text) else Path(path).expanduser()


def _files_at(address: str, passed_over: dict[str, str]) -> dict[str, bool]:
    try:
        return files_at(address, passed_over)
    except Unusable as problem:
        raise type(problem)(f"{address}: {problem}") from None


def _walk(top: Path, passed_over: dict[str, str]) -> Iterator[str]:
    def note_unlisted(error: OSError) -> None:
        passed_over[error.filename] = f"This folder cannot be listed: {error.strerror}."

    for folder, folders, names in os.walk(top, onerror=note_unlisted):
        if is_store(folder):
            folders.clear()
            yield folder
            continue
        folders[:] = sorted(
            name
            for name in folders
            if not is_hidden(name) and Path(folder, name) != settings.DATA_DIR
        )
        for link in filter(os.path.islink, (os.path.join(folder, name) for name in folders)):
            passed_over[link] = "A link to a folder is not followed. Name it to add its files."
        if grid_header(folder):
            yield folder
            names = [name for name in names if not name.lower().endswith(".adf")]
        for name in sorted(names):
            if not name.startswith(".") and not is_sidecar(name):
                yield os.path.join(folder, name)
