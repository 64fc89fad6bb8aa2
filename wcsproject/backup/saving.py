"""Making a backup, while others read and write."""

import glob
import os
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from django.conf import settings
from django.core.management.base import CommandError
from django.db import connection, transaction
from django.db.migrations.recorder import MigrationRecorder

from coverages import storage
from coverages.raster.errors import Unavailable, Unusable
from coverages.raster.remote.addresses import is_remote
from coverages.storage import copies

from . import tables
from .archive import KEY, Writer, sync
from .tables import Table

_ATTEMPTS = 3


def save(target: Path) -> set[str]:
    """Returns the files in the data folder that the catalogue names, but that are not there."""
    _check_target(target)
    with tempfile.TemporaryDirectory(prefix=f".{target.name}.", dir=target.parent) as folder:
        draft = Path(folder, target.name)
        draft.touch(0o600)
        for _ in range(_ATTEMPTS):
            with draft.open("wb") as file:
                sources, missing = _write(file, {draft, target})
            # A file that went with its coverage meanwhile would leave a row without cells.
            if not missing or missing <= _own_files(sources):
                sync(draft)
                draft.replace(target)
                sync(target.parent)
                return missing
    raise CommandError("Uploads kept being deleted during the backup. Try again when that is over.")


def _check_target(target: Path) -> None:
    database = Path(connection.settings_dict["NAME"] or "").resolve()
    if target in (database, settings.DATA_DIR / KEY) or (target.exists() and not target.is_file()):
        raise CommandError(f"A backup cannot take the place of {target}. Name another file.")


def _write(file: IO[bytes], left_out: set[Path]) -> tuple[Table, set[str]]:
    """Returns the table of sources, and the files that it names in vain."""
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        writer = Writer(archive)
        with _snapshot():
            migrations = _applied()
            models = tables.at(migrations)
            for label, table in models.items():
                writer.add_table(label, table)
            sources = models["coverages.source"]
            named = _own_files(sources)
        if storage.has_bucket() and "coverages.storedfolder" in models:
            _fetch(named)
        for path in sorted(_paths(named) - left_out):
            with suppress(FileNotFoundError), path.open("rb") as content:
                writer.add_file(str(path.relative_to(settings.DATA_DIR)), content)
        writer.finish(migrations)
    return sources, named - set(writer.files)


@contextmanager
def _snapshot() -> Iterator[None]:
    """Every query sees the same moment, and no writer has to wait."""
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            cursor.execute("BEGIN DEFERRED")  # atomic() would take the write lock
            try:
                yield
            finally:
                cursor.execute("ROLLBACK")
        else:
            with transaction.atomic():
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
                yield


def _applied() -> list[tables.Migration]:
    migrations = sorted(MigrationRecorder(connection).applied_migrations())
    if not any(app == "coverages" for app, _ in migrations):
        raise CommandError(
            "There is no catalogue to back up. Check GRIDHOUSE_DATA and GRIDHOUSE_DATABASE_URL."
        )
    if tables.unknown(migrations):
        raise CommandError("A later release has migrated this database. Back it up with that one.")
    return migrations


def _own_files(sources: Table) -> set[str]:
    """Rows name what is in the data folder by relative paths."""
    rows = sources._base_manager.exclude(path__startswith="/")
    return {path for path in rows.values_list("path", flat=True).iterator() if not is_remote(path)}


def _fetch(named: set[str]) -> None:
    """Copies what only the bucket has, so that a backup needs no bucket to be restored."""
    for folder in set(map(copies.folder_of, named)):
        try:
            copies.fetch(folder)
        except Unavailable:
            raise
        except Unusable:
            continue  # it is reported as missing
    meshes = storage.at(settings.MESHES_DIR)
    on_disk = storage.at(settings.MESHES_DIR, in_bucket=False)
    for entry in meshes.entries():
        if entry.name.removesuffix(".npz").isalnum() and not on_disk.has(entry.name):
            with suppress(FileNotFoundError), meshes.open(entry.name) as file:
                on_disk.write(entry.name, [file.read()])


def _paths(named: set[str]) -> set[Path]:
    """Whole folders, and the namesakes of a loose file, so that no sidecar is left behind."""
    found = {settings.DATA_DIR / KEY}
    tops = {settings.DATA_DIR / Path(name).parts[0] for name in named}
    for top in {settings.UPLOADS_DIR, settings.MESHES_DIR, *tops}:
        if top.is_dir():
            found |= {Path(folder, name) for folder, _, names in os.walk(top) for name in names}
        elif top.name in named:
            found |= set(settings.DATA_DIR.glob(f"{glob.escape(top.stem)}.*"))
    database = str(connection.settings_dict["NAME"])
    return {
        path
        for path in found
        if path.is_file() and str(path).removesuffix("-wal").removesuffix("-shm") != database
    }
