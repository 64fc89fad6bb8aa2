"""A curator's part: ordering overviews, following their job, and removing them."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from django.db import transaction
from django.db.models import QuerySet
from django.db.models.functions import Now

from ..catalogue import Description
from ..exports import jobs
from ..fairness import Holder
from ..models import Coverage, Export, Queue, Status
from ..raster.errors import Refusal
from ..raster.model import Size
from ..raster.overviews import levels
from ..raster.text import byte_size
from . import records

# All builds take their turn as one client, so that many of them hold up nobody's export for long.
BUILDER = Holder("overviews", is_staff=True)
NO_WORKER = "No worker is running. The build starts when the server or a worker does."


class Stage(StrEnum):
    NONE = "none"
    WAITING = "waiting"
    BUILDING = "building"
    READY = "ready"
    FAILED = "failed"


@dataclass(frozen=True)
class State:
    status: Stage
    progress: int = 0
    levels: tuple[Size, ...] = ()
    size: int | None = None
    built: datetime | None = None
    error: str | None = None

    @property
    def is_open(self) -> bool:
        return self.status in (Stage.WAITING, Stage.BUILDING)

    def __str__(self) -> str:
        if self.status == Stage.READY:
            count = len(self.levels)
            return f"ready: {count} level{'s' * (count > 1)}, {byte_size(self.size or 0)}"
        return f"failed: {self.error}" if self.error else self.status


def state_of(coverage: Description) -> State:
    job = _jobs(coverage).first()  # before the row, which is there by the time that the job goes
    if row := records.holding(coverage.pk):
        return State(Stage.READY, 100, levels.sizes(row.coverage.raster(())), row.size, row.built)
    if job and job.is_open:
        return State(
            Stage.BUILDING if job.status == Status.RUNNING else Stage.WAITING, job.progress
        )
    if job and job.status == Status.FAILED:
        return State(Stage.FAILED, error=job.error)
    return State(Stage.NONE)


def has_worker() -> bool:
    return jobs.live_workers().filter(queue=Queue.EXPORTS).exists()


@transaction.atomic
def order(coverage: Description) -> None:
    """Does nothing if they are there, or on their way."""
    if reason := levels.obstacle(coverage.raster):
        raise Refusal("InvalidParameterValue", reason, "id")
    Coverage.objects.select_for_update().filter(pk=coverage.pk).first()  # two clicks, one job
    if _jobs(coverage).filter(status__in=jobs.OPEN).exists() or records.holding(coverage.pk):
        return
    size = levels.nbytes(coverage.raster)
    try:
        jobs.admit(Queue.EXPORTS, size, BUILDER)
    except Refusal as refusal:
        text = (
            f"Its overviews may take {byte_size(size)}, and there is less room for them. "
            "Free some of the disk, dismiss exports, or raise GRIDHOUSE_RESULT_SPACE."
        )
        raise Refusal(refusal.code, text) from None
    _jobs(coverage).delete()
    job = Export.objects.create(
        coverage_id=coverage.pk,
        builds_overviews=True,
        request={},
        queue=Queue.EXPORTS,
        client=BUILDER.name,
        heartbeat=Now(),
        size=size,
    )
    transaction.on_commit(lambda: jobs.send(job))


def remove(coverage: Description) -> None:
    """Cancels a build too."""
    for job in _jobs(coverage):
        jobs.dismiss(job)
    records.drop(coverage.pk)


def _jobs(coverage: Description) -> QuerySet[Export]:
    return Export.objects.filter(coverage=coverage.pk, builds_overviews=True)
