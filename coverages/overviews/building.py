"""A worker's part: building a coverage's overviews, and putting them into service."""

from collections.abc import Callable
from pathlib import Path

from django.db import transaction

from .. import revisions, storage
from ..catalogue import Description
from ..models import Coverage, Export, Overviews
from ..raster.errors import Refusal, SourceChanged
from ..raster.overviews import building, levels
from ..raster.reading import Progress
from ..registration import rows
from . import files, records


def build(coverage: Description, job: Export, report: Progress, close: Callable[[], None]) -> None:
    """`close` ends the job, or raises if this attempt no longer has it."""
    if reason := levels.obstacle(coverage.raster):
        raise Refusal("OperationNotSupported", reason)
    row = Coverage.objects.filter(pk=coverage.pk)
    basis = records.basis(coverage.pk, coverage.raster)
    if not row.filter(revision=coverage.revision).exists():  # the basis is newer than the store
        raise SourceChanged
    # Named after the job, so that they are removed as any unfinished result is.
    drafts = [Path(f"{job.path}.{level}") for level in range(len(levels.sizes(coverage.raster)))]
    building.build(coverage.store, drafts, report)
    for source in rows.stamped(Coverage(pk=coverage.pk)):  # one may have changed since it was read
        source.verify()
    stamps = files.put(job.path.name, drafts, lambda: report(1))
    with transaction.atomic():
        latest = row.select_for_update().first()
        if latest is None or records.present_basis(latest) != basis:
            raise SourceChanged
        close()
        records.drop(coverage.pk)
        Overviews.objects.create(
            coverage=latest,
            name=job.path.name,
            stamps=stamps,
            basis=basis,
            is_in_bucket=storage.has_bucket(),
        )
        revisions.touch(row)
