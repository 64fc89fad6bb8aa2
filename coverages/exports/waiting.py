"""Work on a worker for a client that waits for the answer."""

import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

from django.db.models.functions import Now

from .. import catalogue
from ..catalogue import Description
from ..fairness import Holder
from ..models import Export, Queue, Status
from ..raster.errors import Refusal, SourceChanged
from ..raster.extraction import Extraction
from ..raster.request import CoverageRequest
from ..retrieval import Client
from . import jobs

THREADS = 16  # of a web process, that may be spent on waiting
LEASE = timedelta(seconds=15)  # a job expires this long after its web process last renewed it

_threads: Counter[str] = Counter()  # by holder
_counting = threading.Lock()


@contextmanager
def wait_for(
    coverage: Description, request: CoverageRequest, extraction: Extraction, client: Client
) -> Iterator[Path]:
    """The answer's file, which is removed afterwards."""
    _require_worker()
    with _thread(Holder.of(client)):
        job = jobs.record(
            Queue.WAITING, coverage, request, extraction, client, expires=Now() + LEASE
        )
        try:
            if not jobs.send(job):
                raise Refusal(
                    "ServerBusy", "Large requests cannot reach a worker now. Try again shortly."
                )
            done = _finished(job, client)
            [latest] = catalogue.current().find([coverage.identifier], client.viewer)
            if latest.raster != coverage.raster:  # the worker planned with another description
                raise SourceChanged(coverage.identifier)
            yield _collected(done)
        finally:
            Export.objects.filter(pk=job.pk).delete()
            jobs.remove_files(f"{job.pk}.")


@contextmanager
def _thread(holder: Holder) -> Iterator[None]:
    with _counting:
        jobs.require_slot(holder, _threads[holder.name], _threads.total(), THREADS)
        _threads[holder.name] += 1
    try:
        yield
    finally:
        with _counting:
            _threads[holder.name] -= 1
            if not _threads[holder.name]:
                del _threads[holder.name]


def _collected(job: Export) -> Path:
    """The result on this machine, where it outlasts its job for as long as it is open."""
    row = Export.objects.filter(pk=job.pk)

    def renew() -> None:
        row.update(expires=Now() + LEASE)

    try:
        job.storage.fetch(job.path.name, job.path, renew)
    except OSError as error:
        text = f"The answer could not be collected: {error.strerror or 'it is gone'}. Try again."
        raise Refusal("ServerBusy", text) from None
    return job.path


def _require_worker() -> None:
    if not jobs.live_workers().filter(queue=Queue.WAITING).exists():
        raise Refusal(
            "ServerBusy",
            "No worker is running for large requests. Try again shortly, or ask for less.",
        )


def _finished(job: Export, client: Client) -> Export:
    row = Export.objects.filter(pk=job.pk)
    started = renewed = time.monotonic()
    while not client.has_left():
        time.sleep(min(0.01 + (time.monotonic() - started) / 20, 0.2))
        latest = row.defer("request").first()  # which may hold a long cutline
        if latest is None or latest.status == Status.DISMISSED:
            break
        if latest.status == Status.FAILED:
            raise Refusal(latest.error_code, latest.error, job.coverage.identifier)
        if latest.status == Status.SUCCESSFUL:
            return latest
        if time.monotonic() - renewed > 2:
            renewed = time.monotonic()
            row.update(expires=Now() + LEASE)
            _require_worker()
    raise Refusal("ServerBusy", "The request was stopped before it was done. Send it again.")
