"""Which built overviews still hold. Those that do not are never served, and are soon deleted."""

import hashlib
from typing import Any

from django.db import transaction
from django.db.models import Count, F, Max
from django.db.models.signals import post_delete
from django.dispatch import receiver

from .. import revisions
from ..models import Coverage, Export, Overviews, Source, Status
from ..raster.model import Field, Raster
from ..raster.overviews import levels
from ..raster.overviews.halving import takes_mode
from ..raster.sources import source
from . import files


def basis(coverage: int, raster: Raster) -> str:
    """A digest of all that the levels' cells follow from. A new title or unit leaves it alone."""
    # A source that is added, read again or moved raises the serial; one that goes lowers the count.
    sources = Source.objects.filter(coverage=coverage).aggregate(Max("serial"), Count("pk"))
    fields = [(each.dtype, each.nodata, takes_mode(raster, each)) for each in raster.fields]
    shape = levels.sizes(raster), raster.planes, raster.is_masked, raster.alpha
    facts = sorted(sources.items()), fields, shape, raster.resampling
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def present_basis(coverage: Coverage) -> str:
    return basis(coverage.pk, coverage.raster(row.frozen() for row in coverage.fields.all()))


def sources(
    row: Overviews | None, raster: Raster, registered: tuple[Field, ...]
) -> tuple[source.Source, ...]:
    """One for each level; none if they were built from anything else than this raster."""
    if row is None or row.basis != basis(row.coverage_id, raster) or files.are_elsewhere(row):
        return ()
    return tuple(
        levels.as_source(raster, registered, size, files.path(row, level), tuple(stamp))
        for level, (size, stamp) in enumerate(zip(levels.sizes(raster), row.stamps, strict=True))
    )


def holding(coverage: int) -> Overviews | None:
    """Its overviews, if they hold and their files are as they were written."""
    row = Overviews.objects.filter(coverage=coverage).select_related("coverage").first()
    if row is None:
        return None
    if row.basis == present_basis(row.coverage) and files.are_intact(row):
        return row
    drop(coverage, name=row.name)
    return None


@transaction.atomic
def drop(coverage: int, **which: Any) -> None:
    rows = Overviews.objects.filter(coverage=coverage, **which)
    if rows.exists():
        revisions.touch(Coverage.objects.filter(pk=coverage))
        rows.delete()


def sweep() -> None:
    """Drops what an edit has outdated, and the files of builds that never got their row."""
    edited = Overviews.objects.exclude(checked=F("coverage__revision"))
    for coverage in list(edited.values_list("coverage", flat=True)):
        if row := holding(coverage):
            Overviews.objects.filter(pk=row.pk).update(checked=row.coverage.revision)
    # In this order, since a build has its job before its files, and its row before its job goes.
    if unwanted := files.names():
        running = Export.objects.filter(builds_overviews=True, status=Status.RUNNING)
        unwanted -= {job.path.name for job in running}
        for name in unwanted - set(Overviews.objects.values_list("name", flat=True)):
            files.remove(name)


@receiver(post_delete, sender=Overviews)
def _remove_files(instance: Overviews, **_: Any) -> None:
    transaction.on_commit(lambda: files.remove(instance.name))
