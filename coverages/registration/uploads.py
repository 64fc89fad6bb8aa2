"""Uploaded files, each batch in a folder of its own."""

import os
import re
import shutil
import stat
import time
import uuid
import zipfile
import zlib
from collections.abc import Iterable
from datetime import timedelta
from pathlib import Path, PurePosixPath
from typing import Any

from django.conf import settings
from django.core.files.storage import FileSystemStorage
from django.db.models import QuerySet
from django.db.models.functions import Now

from ..models import Coverage, Source, StoredFolder
from ..raster.errors import Unusable
from ..raster.sources.names import grid_header
from ..raster.sources.zarr.folder import is_store
from ..raster.text import byte_size, unique
from ..storage import copies

MAX_ENTRIES = 10_000
KEPT_FOR = 86400  # seconds that an upload waits for its form to be corrected

_BATCH = re.compile(r"[0-9a-f]{32}")
_NEVER_KEPT = (".aux", ".rrd", ".aux.gz", ".rrd.gz")  # Erdas sidecars, which can name other files


def stage(files: Iterable[Any]) -> Path:
    """Stores the files, and what zip archives hold, in a new folder."""
    for earlier in settings.UPLOADS_DIR.glob("*"):
        if _BATCH.fullmatch(earlier.name) and time.time() - earlier.stat().st_mtime > KEPT_FOR:
            remove_if_unused(earlier)
    folder: Path = settings.UPLOADS_DIR / uuid.uuid4().hex
    folder.mkdir(parents=True)
    try:
        for file in files:
            name = file.name or "upload"
            if name.lower().endswith(".zip"):
                _unpack(file, folder)
            elif not name.lower().endswith(_NEVER_KEPT):
                FileSystemStorage(folder).save(name, file)
                file.close()  # it was only renamed, and would look as if still being written
        if grid_header(str(folder)):
            _gather_grid(folder)
        elif is_store(str(folder)):
            _gather_store(folder, PurePosixPath(name).stem)
        copies.share(folder)
    except (Unusable, OSError) as problem:
        shutil.rmtree(folder, ignore_errors=True)
        raise (
            problem
            if isinstance(problem, Unusable)
            else Unusable(f"The upload could not be stored: {problem.strerror}.")
        ) from None
    return folder


def staged(name: str) -> Path | None:
    """An earlier upload that no coverage uses yet."""
    folder: Path = settings.UPLOADS_DIR / name
    if not _BATCH.fullmatch(name):
        return None
    copies.fetch(folder)  # another machine may have taken it
    return folder if folder.is_dir() else None


def folders_of(coverage: Coverage) -> set[Path]:
    return folders_holding(among(coverage.sources.all()).values_list("path", flat=True))


def among(sources: QuerySet[Source]) -> QuerySet[Source]:
    """Those that were uploaded."""
    return sources.filter(path__regex=f"^uploads/{_BATCH.pattern}/")


def folders_holding(stored_paths: Iterable[str]) -> set[Path]:
    names = {path.split("/")[1] for path in stored_paths if path.startswith("uploads/")}
    return {settings.UPLOADS_DIR / name for name in names if _BATCH.fullmatch(name)}


def as_sent(path: str) -> str:
    """An uploaded file's path within its batch. Any other's stays as it is."""
    below = path.removeprefix(f"{settings.UPLOADS_DIR}/")
    return path if below == path else below.partition("/")[2]


def remove_if_unused(folder: Path) -> None:
    if not Source.objects.filter(path__startswith=f"{Source.stored(str(folder))}/").exists():
        copies.discard(folder)
        shutil.rmtree(folder, ignore_errors=True)


def sweep() -> None:
    """Of the bucket, which may have an upload whose form was never corrected."""
    old = StoredFolder.objects.filter(renewed__lt=Now() - timedelta(seconds=KEPT_FOR))
    for name in list(old.values_list("name", flat=True)):
        if old.filter(name=name).update(renewed=Now()) and _BATCH.fullmatch(Path(name).name):
            remove_if_unused(settings.DATA_DIR / name)
    copies.sweep()


def _gather_grid(folder: Path) -> None:
    """An ArcInfo grid that came without its folder needs one, below the batch's."""
    grid = folder / unique("grid", os.listdir(folder))
    grid.mkdir()
    for file in folder.glob("*.[aA][dD][fF]"):
        file.rename(grid / file.name)


def _gather_store(folder: Path, name: str) -> None:
    """So does a Zarr store that was zipped from within."""
    parts = os.listdir(folder)
    store = folder / unique(name.lstrip(".") or "store", parts)
    store.mkdir()
    for part in parts:
        (folder / part).rename(store / part)


def _check_inner_zip(path: Path) -> None:
    """It is read as it is, so nothing can be left out of it."""
    if path.name.lower().endswith(".zip") and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if any(name.lower().endswith(_NEVER_KEPT) for name in archive.namelist()):
                raise Unusable(f"{path.name} holds an .aux or .rrd file. Upload it on its own.")


def _unpack(file: Any, folder: Path) -> None:
    try:
        with zipfile.ZipFile(file) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
            if (
                len(entries) > MAX_ENTRIES
                or sum(entry.file_size for entry in entries) > settings.UPLOAD_LIMIT
            ):
                raise Unusable(
                    f"A zip holds {MAX_ENTRIES} files and {byte_size(settings.UPLOAD_LIMIT)} at "
                    "most. Split it."
                )
            for entry in entries:
                name = PurePosixPath(entry.filename.replace("\\", "/"))
                if (
                    name.is_absolute()
                    or ".." in name.parts
                    or stat.S_ISLNK(entry.external_attr >> 16)
                ):
                    raise Unusable(
                        f"The zip's entry '{entry.filename}' leads out of it. Zip the plain files."
                    )
                if not name.name.lower().endswith(_NEVER_KEPT):
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                    with archive.open(entry) as packed, (folder / name).open("xb") as unpacked:
                        shutil.copyfileobj(packed, unpacked, 2**20)
                    _check_inner_zip(folder / name)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError):
        raise Unusable(
            f"{file.name} is damaged, encrypted or not a plain zip. Zip the files again."
        ) from None
