"""A job's life: accepted within the limits, sent, dismissed, tried again."""

import logging
from dataclasses import asdict
from datetime import timedelta
from typing import Any

from celery import current_app
from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet, Sum
from django.db.models.functions import Now

from ..catalogue import Description
from ..models import Export, Queue, Service, Status, Worker
from ..raster.errors import Refusal
from ..raster.extraction import Extraction
from ..raster.request import CoverageRequest
from ..raster.text import byte_size
from ..retrieval import Client, prepare, too_large, up_to_date

logger = logging.getLogger(__name__)

TASK = "gridhouse.run"
OPEN = (Status.ACCEPTED, Status.RUNNING)
SILENCE = timedelta(seconds=8)  # after which a worker counts as gone


def live_workers() -> QuerySet[Worker]:
    return Worker.objects.filter(heartbeat__gt=Now() - SILENCE)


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
    Service.objects.select_for_update().first()  # one at a time, or a burst would pass the limits
    user = client.viewer.user
    who = f"user {user}" if user else client.address[:64]
    jobs = Export.objects.filter(queue=queue)
    if queue == Queue.WAITING:
        if jobs.filter(status__in=OPEN).count() >= settings.WAITING_CLIENTS:
            raise Refusal(
                "ServerBusy", "Too many large requests are waiting. Try again shortly, or export."
            )
    elif (
        not client.viewer.is_staff
        and jobs.filter(status__in=OPEN, client=who).count() >= settings.JOBS_PER_CLIENT
    ):
        text = (
            f"You have {settings.JOBS_PER_CLIENT} unfinished jobs, which is the limit. "
            "Wait for one, or dismiss one."
        )
        raise Refusal("TooManyJobs", text)
    else:
        _require_space(extraction.size)
    return Export.objects.create(
        coverage_id=coverage.pk,
        request=asdict(request),
        site=client.site,
        queue=queue,
        owner_id=user,
        client=who,
        heartbeat=Now(),
        media_type=extraction.format.media_type,
        file_name=extraction.file_name,
        size=extraction.size,
        **more,
    )


def _require_space(size: int) -> None:
    holding = Export.objects.filter(queue=Queue.EXPORTS, status__in=(*OPEN, Status.SUCCESSFUL))
    if (holding.aggregate(total=Sum("size"))["total"] or 0) + size > settings.RESULT_SPACE:
        text = (
            f"The {byte_size(settings.RESULT_SPACE)} of space for results is taken. "
            "Dismiss jobs that you have downloaded, or try later."
        )
        raise Refusal("ServerBusy", text)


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
        "expires": Now() + settings.RESULT_LIFETIME,
        **more,
    }


def dismiss(job: Export) -> None:
    """Its worker stops at the next block, or is stopped by its supervisor."""
    Export.objects.filter(pk=job.pk).exclude(status=Status.DISMISSED).update(
        **ending(Status.DISMISSED)
    )
    remove_files(f"{job.pk}.")


def retry(job: Export) -> bool:
    _require_space(job.size)
    ended = Export.objects.filter(pk=job.pk, status__in=(Status.FAILED, Status.DISMISSED))
    afresh = {
        "progress": 0,
        "crashes": 0,
        "error": "",
        "error_code": "",
        "sha256": "",
        "started": None,
        "finished": None,
        "expires": None,
    }
    was_ended = bool(ended.update(status=Status.ACCEPTED, heartbeat=Now(), **afresh))
    if was_ended:
        transaction.on_commit(lambda: send(job))
    return was_ended


def remove_files(prefix: str) -> None:
    for path in settings.RESULTS_DIR.glob(f"{prefix}*"):
        path.unlink(missing_ok=True)
