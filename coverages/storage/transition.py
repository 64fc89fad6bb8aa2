"""Bringing into the bucket what this machine's disk has from before, or from a backup."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from django.conf import settings
from django.db import transaction

from .. import revisions
from ..models import Coverage, Export, Overviews, Status
from ..overviews import files
from . import at, copies
from .folder import Folder


def bring_in() -> Iterator[str]:
    """Yields the name of each thing that is then in the bucket. It is safe while serving."""
    for folder in (*sorted(settings.UPLOADS_DIR.glob("*")), settings.DATA_DIR / copies.DEMO):
        if folder.is_dir() and copies.is_used(name := copies.folder_of(folder)):
            copies.share(folder)
            yield name
    for path in settings.MESHES_DIR.glob("*.npz"):
        at(settings.MESHES_DIR).put(path.name, path)
        yield f"meshes/{path.name}"
    for job in Export.objects.filter(status=Status.SUCCESSFUL, is_in_bucket=False):
        with suppress(FileNotFoundError):  # it is another machine's, or has just expired
            at(settings.RESULTS_DIR).put(job.path.name, job.path)
            Export.objects.filter(pk=job.pk, attempt=job.attempt).update(is_in_bucket=True)
            job.path.unlink()
            yield f"results/{job.path.name}"
    for row in Overviews.objects.filter(is_in_bucket=False):
        if not files.are_elsewhere(row) and files.are_intact(row):
            _bring_overviews(row)
            yield f"overviews/{row.name}"


def _bring_overviews(row: Overviews) -> None:
    stamps = files.put(row.name, [Path(files.path(row, each)) for each in range(len(row.stamps))])
    with transaction.atomic():
        Overviews.objects.filter(pk=row.pk).update(stamps=stamps, is_in_bucket=True)
        revisions.touch(Coverage.objects.filter(pk=row.coverage_id))
    Folder(settings.OVERVIEWS_DIR).delete(f"{row.name}.")
