"""A job's life: accepted within the limits, sent, dismissed, tried again."""

import logging
from contextlib import suppress
from dataclasses import asdict
from datetime import timedelta
from typing import Any

from celery import current_app
from django.conf import settings
from django.db import transaction
from django.db.models import Case, QuerySet, Sum, When
from django.db.models.functions import Now

from .. import kept, storage
from ..catalogue import Description
from ..fairness import Holder
from ..models import Export, Queue, Service, Shape, Status, Worker
from ..raster.errors import Refusal, Unavailable
from ..raster.extraction import Extraction
from ..raster.request import CoverageRequest
from ..retrieval import Client, prepare, too_large, up_to_date
from .space import Space

logger = logging.getLogger(__name__)

TASK = "gridhouse.run"
OPEN = (Status.ACCEPTED, Status.RUNNING)
SILENCE = timedelta(seconds=8)  # after which a worker counts as gone
SHORT_SHAPE = 2000  # characters of a cutline that a job's own row holds
SHAPES = 2**30  # characters of longer ones, in all the jobs of a user or address
GONE = "Its result is gone from the server, through a restore or a deletion. Export it again."


def live_workers() -> QuerySet[Worker]:
    return Worker.objects.filter(heartbeat__gt=Now() - SILENCE)


def due() -> QuerySet[Export]:
    """The jobs that wait for a worker, rather than for a store to come back."""
    return Export.objects.filter(status=Status.ACCEPTED, turn__lte=Now())


def check_size(extraction: Extraction) -> None:
    limit = min(settings.EXPORT_LIMIT, settings.RESULT_SPACE)
    if extraction.cost > limit:
        raise too_large(extraction, limit, "an export", "Ask for it in parts, or scale it down.")


def submit(request: CoverageRequest, client: Client) -> Export:
    """Checks a request in full, then records it. A job outlasts a broker that is down."""

    def accept(coverage: Description) -> Export:
        extraction = prepare(coverage, request, client.site)
        check_size(extraction)
        return record(Queue.EXPORTS, coverage, request, extraction, client)

    job = up_to_date(request.coverage, client.viewer, accept)
    send(job)
    return job


@transaction.atomic
def record(
    queue: Queue,
    coverage: Description,
    request: CoverageRequest,
    extraction: Extraction,
    client: Client,
    **more: Any,
) -> Export:
    holder = Holder.of(client)
    admit(queue, extraction.size, holder)
    stored, shape = asdict(request), request.cutline.text if request.cutline else ""
    if is_long := len(shape) > SHORT_SHAPE:
        _admit_shape(len(shape), holder)
        stored["cutline"]["text"] = None
    job = Export.objects.create(
        coverage_id=coverage.pk,
        request=stored,
        site=client.site,
        queue=queue,
        owner_id=client.viewer.user,
        client=holder.name,
        heartbeat=Now(),
        media_type=extraction.format.media_type,
        file_name=extraction.file_name,
        size=extraction.size,
        **more,
    )
    if is_long:
        Shape.objects.create(job=job, length=len(shape), text=shape)
    return job


def request_of(job: Export) -> CoverageRequest:
    stored, cutline = job.request, job.request.get("cutline")
    if cutline and cutline["text"] is None:
        stored = stored | {"cutline": cutline | {"text": job.shape.text}}
    return CoverageRequest.from_dict(stored)


def _admit_shape(length: int, holder: Holder) -> None:
    own = Shape.objects.filter(job__client=holder.name).aggregate(sum=Sum("length", default=0))
    if own["sum"] + length > SHAPES and not holder.is_staff:
        text = (
            "The cutlines of your jobs fill 1 GiB, which is the limit. "
            "Send simpler ones, or wait until those jobs expire."
        )
        raise Refusal("TooManyJobs", text)


def admit(queue: str, size: int, holder: Holder) -> None:
    """Refuses a job past a limit. The caller records it in the same transaction."""
    Service.objects.select_for_update().first()  # one at a time, or a burst would pass the limits
    unfinished = Export.objects.filter(queue=queue, status__in=OPEN).exclude(expires__lt=Now())
    own = unfinished.filter(client=holder.name).count()
    if queue == Queue.WAITING:
        require_slot(holder, own, unfinished.count(), settings.WAITING_CLIENTS)
    elif own >= settings.JOBS_PER_CLIENT and not holder.is_staff:
        text = (
            f"You have {settings.JOBS_PER_CLIENT} unfinished jobs, which is the limit. "
            "Wait for one, or dismiss one."
        )
        raise Refusal("TooManyJobs", text)
    code = "ServerBusy" if queue == Queue.WAITING else "TooManyJobs"
    is_on_disk = not storage.has_bucket()  # and no call to a bucket may hold up the lock
    Space.measure(evictable=kept.size() if is_on_disk else 0).require(size, holder, code)
    if is_on_disk:
        transaction.on_commit(kept.sweep)  # kept answers make way


def require_slot(holder: Holder, own: int, taken: int, slots: int) -> None:
    if own >= holder.share(slots) and not holder.is_staff:
        text = (
            f"You have {own} large requests waiting, which is the limit for one user or address. "
            "Wait for one, or export."
        )
        raise Refusal("ServerBusy", text)
    if taken >= holder.reach(slots):
        raise Refusal(
            "ServerBusy", "Too many large requests are waiting. Try again shortly, or export."
        )


def send(job: Export) -> bool:
    try:
        current_app.send_task(TASK, [str(job.pk)], queue=job.queue, retry=False, ignore_result=True)
    except Exception as error:  # each transport has its own family of errors
        logger.warning("The broker did not take a job: %s", error)
        return False
    return True


def ending(status: Status, **more: Any) -> dict[str, Any]:
    """The changes that close a job."""
    return {
        "status": status,
        "finished": Now(),
        # A waiting client's job keeps its lease, which runs out if nobody collects the result.
        "expires": Case(
            When(queue=Queue.WAITING, then="expires"), default=Now() + settings.RESULT_LIFETIME
        ),
        **more,
    }


def dismiss(job: Export) -> None:
    """Its worker stops at the next block, or is stopped by its supervisor."""
    Export.objects.filter(pk=job.pk).exclude(status=Status.DISMISSED).update(
        **ending(Status.DISMISSED)
    )
    remove_files(f"{job.pk}.")


def check_result(job: Export) -> Export:
    """A job whose file has gone becomes a failed one, which frees its space and can be retried."""
    if job.status == Status.SUCCESSFUL and _is_lost(job):
        row = Export.objects.filter(pk=job.pk, status=Status.SUCCESSFUL, attempt=job.attempt)
        row.update(status=Status.FAILED, error_code="NoApplicableCode", error=GONE)
        with suppress(Export.DoesNotExist):  # it expired a moment ago
            job.refresh_from_db()
    return job


def _is_lost(job: Export) -> bool:
    if storage.has_bucket() and not job.is_in_bucket:
        return False  # another machine's disk may have it
    with suppress(Unavailable):
        return not job.storage.has(job.path.name)
    return False


@transaction.atomic
def retry(job: Export) -> bool:
    """Within the limits of the client that asked for it, who will hold the result."""
    check_result(job)
    ended = Export.objects.filter(pk=job.pk, status__in=(Status.FAILED, Status.DISMISSED))
    if not ended.exists():
        return False
    admit(job.queue, job.size, Holder(job.client, bool(job.owner and job.owner.is_staff)))
    afresh = {
        "progress": 0,
        "crashes": 0,
        "error": "",
        "error_code": "",
        "sha256": "",
        "started": None,
        "finished": None,
        "expires": None,
        "turn": Now(),
    }
    was_ended = bool(ended.update(status=Status.ACCEPTED, heartbeat=Now(), **afresh))
    if was_ended:
        transaction.on_commit(lambda: send(job))
    return was_ended


def remove_files(prefix: str) -> None:
    with suppress(Unavailable):  # the sweep will
        for place in storage.everywhere(settings.RESULTS_DIR):
            place.delete(prefix)
