"""Putting a backup in the place of the catalogue, uploads and key."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from django.conf import settings
from django.core.management import call_command
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor

from coverages import kept, revisions, storage
from coverages.exports import jobs
from coverages.models import Coverage, Export, Overviews, Queue, Status, StoredFolder, Worker
from coverages.overviews import records
from coverages.storage.transition import bring_in

from . import databases, tables
from .archive import Backup, sync


def restore(backup: Backup) -> None:
    """The caller has the data folder and the database to itself."""
    with tempfile.TemporaryDirectory(prefix=".restore-", dir=settings.DATA_DIR) as folder:
        new, old = Path(folder, "new"), Path(folder, "old")
        backup.unpack(new)
        with ExitStack() as moves, databases.replacement():
            _load(backup)
            for name in backup.files:  # before later migrations, which may read them
                moves.enter_context(_moved(new / name, settings.DATA_DIR / name, old / name))
            for parent in {(settings.DATA_DIR / name).parent for name in backup.files}:
                sync(parent)
            _migrate()
            call_command("migrate", verbosity=0, interactive=False)  # adds new permissions
            _settle()
    _remove_leftovers(backup)
    if storage.has_bucket():
        _restore_bucket()
    _clear_caches()


def _load(backup: Backup) -> None:
    """At the schema that it was made with, so that migrations upgrade it like any database."""
    _migrate(backup.migrations)
    with transaction.atomic():
        for label, table in tables.at(backup.migrations).items():
            with backup.table(label) as file:
                tables.load(table, file)
        connection.check_constraints()


def _migrate(wanted: list[tables.Migration] | None = None) -> None:
    """Applies these migrations, or all."""

    def after_each(action: str, *_: object) -> None:
        if action == "apply_success" and connection.in_atomic_block:
            connection.check_constraints()  # PostgreSQL alters no table with checks pending

    executor = MigrationExecutor(connection, after_each)
    leaves = executor.loader.graph.leaf_nodes()
    plan = [
        (migration, backwards)
        for migration, backwards in executor.migration_plan(leaves)
        if wanted is None or (migration.app_label, migration.name) in wanted
    ]
    executor.migrate(leaves, plan)


@contextmanager
def _moved(new: Path, place: Path, aside: Path) -> Iterator[None]:
    """Puts a file in its place, and takes that back on a failure."""
    for path in (place, aside):
        path.parent.mkdir(parents=True, exist_ok=True)
    if place.exists():
        shutil.move(place, aside)
    try:
        shutil.move(new, place)
        yield
    except BaseException:
        place.unlink(missing_ok=True)
        if aside.exists():
            shutil.move(aside, place)
        raise


@transaction.atomic
def _settle() -> None:
    """The processes of that time are gone, and so may be the results."""
    Worker.objects.all().delete()
    Overviews.objects.all().delete()  # a backup leaves out their files
    Export.objects.filter(queue=Queue.WAITING).delete()
    Export.objects.filter(status=Status.RUNNING).update(status=Status.ACCEPTED, progress=0)
    for job in Export.objects.filter(status=Status.SUCCESSFUL):
        jobs.check_result(job)
    revisions.touch(Coverage.objects.all())  # whatever is cached anywhere is out of date


def _remove_leftovers(backup: Backup) -> None:
    wanted = {settings.DATA_DIR.joinpath(*Path(name).parts[:2]) for name in backup.files}
    for folder in set(settings.UPLOADS_DIR.glob("*")) - wanted:
        shutil.rmtree(folder, ignore_errors=True)


def _restore_bucket() -> None:
    """It gets the backup's uploads, and loses later ones."""
    list(bring_in())
    uploads = storage.at(settings.UPLOADS_DIR)
    batches = {entry.name.partition("/")[0] for entry in uploads.entries()}
    for batch in batches:
        is_ours = re.fullmatch(r"[0-9a-f]{32}", batch)
        if is_ours and not StoredFolder.objects.filter(name=f"uploads/{batch}").exists():
            uploads.delete(f"{batch}/")


def _clear_caches() -> None:
    shutil.rmtree(settings.PREVIEWS_DIR, ignore_errors=True)
    storage.at(settings.PREVIEWS_DIR).delete("")
    kept.clear()
    records.sweep()
