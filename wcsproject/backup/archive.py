"""The backup file: a zip of manifest.json, tables/LABEL.jsonl and files/PATH."""

import json
import os
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import IO

from django.core.management.base import CommandError
from django.utils import timezone

from . import tables
from .tables import Migration, Table

KEY = "secret-key"

_FORMAT = 1
_MARK = "gridhouse_backup"
_MANIFEST = "manifest.json"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError, RuntimeError)


class Writer:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self.files: dict[str, int] = {}  # with their modification times, which stamps hold

    def add_table(self, label: str, table: Table) -> None:
        with self._archive.open(f"tables/{label}.jsonl", "w", force_zip64=True) as entry:
            tables.dump(table, entry)

    def add_file(self, name: str, file: IO[bytes]) -> None:
        """Uncompressed, since most rasters are compressed already."""
        self.files[name] = os.fstat(file.fileno()).st_mtime_ns
        with self._archive.open(zipfile.ZipInfo(f"files/{name}"), "w", force_zip64=True) as entry:
            shutil.copyfileobj(file, entry, 2**20)

    def finish(self, migrations: list[Migration]) -> None:
        manifest = {
            _MARK: _FORMAT,
            "made": timezone.now().isoformat(),
            "migrations": migrations,
            "files": self.files,
        }
        self._archive.writestr(_MANIFEST, json.dumps(manifest))


@dataclass(frozen=True)
class Backup:
    archive: zipfile.ZipFile
    made: datetime
    migrations: list[Migration]
    files: dict[str, int]

    def table(self, label: str) -> IO[bytes]:
        return self.archive.open(f"tables/{label}.jsonl")

    def unpack(self, folder: Path) -> None:
        for name, modified in self.files.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            with self.archive.open(f"files/{name}") as entry, path.open("xb") as file:
                shutil.copyfileobj(entry, file, 2**20)
                file.flush()
                os.utime(path, ns=(modified, modified))
                if name == KEY:
                    path.chmod(0o600)
                os.fsync(file.fileno())


@contextmanager
def opened(path: Path) -> Iterator[Backup]:
    """Checksums are compared as the entries are read, so damage may show at any time."""
    try:
        with zipfile.ZipFile(path) as archive:
            yield _read(archive)
    except _DAMAGE as error:
        raise CommandError(
            f"{path} is damaged, or `gridhouse backup` did not make it ({error}). "
            "Nothing was changed. Use another backup."
        ) from None


def _read(archive: zipfile.ZipFile) -> Backup:
    manifest = json.loads(archive.read(_MANIFEST))
    if manifest[_MARK] != _FORMAT or tables.unknown(map(tuple, manifest["migrations"])):
        raise CommandError(
            "A later release of Gridhouse made this backup. Nothing was changed. "
            "Upgrade, and restore it then."
        )
    migrations = [(app, name) for app, name in manifest["migrations"]]
    if not any(app == "coverages" for app, _ in migrations):
        raise ValueError("it holds no catalogue")
    for name in map(PurePosixPath, manifest["files"]):
        if name.is_absolute() or ".." in name.parts:
            raise ValueError(f"{name} leads out of the data folder")
    return Backup(archive, datetime.fromisoformat(manifest["made"]), migrations, manifest["files"])


def sync(path: Path) -> None:
    """Makes a file, or a folder's names, outlast a power cut."""
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
