"""Running a job, on a worker."""

import hashlib
import logging
import math
import os
import socket
import time
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from typing import Any

from celery import Task, shared_task
from django.conf import settings
from django.db import InterfaceError, OperationalError, connection
from django.db.models import F
from django.db.models.functions import Now
from django.utils import timezone

from .. import storage
from ..catalogue import STAFF, Description
from ..models import Export, Queue, Status, Worker
from ..overviews import building
from ..raster.errors import Refusal, Unavailable
from ..retrieval import Outage, prepare, up_to_date
from . import jobs

logger = logging.getLogger(__name__)

OUTAGE = (OperationalError, InterfaceError)
LONGEST_PAUSE = 30  # seconds between two attempts while a store fails


def worker_name(pid: int) -> str:
    return f"{socket.gethostname()}:{pid}"


class _Withdrawn(Exception):
    """The job was dismissed, or given to another worker."""


@shared_task(name=jobs.TASK, bind=True)  # type: ignore[untyped-decorator]
def run(task: Task, pk: str) -> None:
    """A message only says that its queue has work. Whose turn it is, the database says."""
    delivery = task.request.delivery_info
    queue = delivery["routing_key"] if delivery else Export.objects.get(pk=pk).queue
    name = worker_name(os.getpid())
    worker = Worker.objects.filter(name=name)
    try:
        if job := _take_next(queue, name):
            Worker.objects.get_or_create(name=name, queue=queue, defaults={"heartbeat": Now()})
            worker.update(task=job.path.name, stalled=None)
            _Attempt(job).run()
            _end_turn(job)
    except OUTAGE as error:
        logger.warning("A job is left to run again, since the database failed: %s", error)
    finally:
        # Until this is written, the keeper goes on vouching for the job.
        _insist(lambda: worker.exclude(task="").update(task=""), math.inf)


def _take_next(queue: str, worker: str) -> Export | None:
    waiting = jobs.due().filter(queue=queue)
    while job := waiting.order_by("turn", "created").first():
        if waiting.filter(pk=job.pk).update(  # of two workers, only one finds it waiting
            status=Status.RUNNING,
            attempt=F("attempt") + 1,
            worker=worker,
            started=Now(),
            heartbeat=Now(),
        ):
            _end_turn(job)
            taken = Export.objects.filter(pk=job.pk, worker=worker)
            return taken.select_related("coverage").first()
    return None


def _end_turn(job: Export) -> None:
    """Sends the client's other jobs behind everybody else's."""
    jobs.due().filter(queue=job.queue, client=job.client).update(turn=Now())


def _insist(write: Callable[[], int], seconds: float = 30) -> int:
    """Outlasts a restart of the database."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return write()
        except OUTAGE:
            connection.close()
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)


class _Attempt:
    def __init__(self, job: Export) -> None:
        self._job = job
        self._row = Export.objects.filter(pk=job.pk, status=Status.RUNNING, attempt=job.attempt)
        self._reported = time.monotonic()

    def run(self) -> None:
        job = self._job
        try:
            if job.builds_overviews:
                up_to_date(job.coverage.identifier, STAFF, self._build)
            elif self._export():
                return
        except OUTAGE:
            raise  # not the job's fault; the sweep removes its file unless it was recorded
        except _Withdrawn:
            pass
        except (Outage, Unavailable) as outage:
            self._postpone(str(outage))
        except Refusal as refusal:
            self._fail(refusal.code, refusal.text)
        except OSError as error:
            logger.warning("A result could not be written: %s", error)
            self._fail(
                "NoApplicableCode",
                f"The result could not be written: {_cause(error, job.path)}. "
                "Tell the service's provider.",
            )
        except Exception:
            logger.exception("A job for %s failed", job.coverage.identifier)
            self._fail(
                "NoApplicableCode", "The job failed unexpectedly. The server's log has the cause."
            )
        jobs.remove_files(job.path.name)

    def _build(self, coverage: Description) -> None:
        def close() -> None:
            if not self._row.update(**jobs.ending(Status.SUCCESSFUL)):
                raise _Withdrawn
            Export.objects.filter(pk=self._job.pk).delete()  # the overviews' row takes its place

        building.build(coverage, self._job, self._report, close)

    def _export(self) -> bool:
        """Returns whether the job now has this attempt's result."""
        job = self._job
        ending = jobs.ending(
            Status.SUCCESSFUL, **up_to_date(job.coverage.identifier, STAFF, self._write)
        )
        # The write may have been made although its answer was lost.
        done = Export.objects.filter(pk=job.pk, status=Status.SUCCESSFUL, attempt=job.attempt)
        return bool(_insist(lambda: self._row.update(**ending) or done.count()))

    def _write(self, coverage: Description) -> dict[str, Any]:
        job = self._job
        extraction = prepare(coverage, jobs.request_of(job), job.site)
        extraction.write(coverage.store, job.path, self._report)
        self._report(1)
        digest = ""
        if job.queue == Queue.EXPORTS:
            with job.path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
                os.fsync(file.fileno())  # before the database says that it is there
        names = {"media_type": extraction.format.media_type, "file_name": extraction.file_name}
        facts = {"size": job.path.stat().st_size, "sha256": digest, **names}
        job.is_in_bucket = storage.has_bucket()
        job.storage.put(job.path.name, job.path, lambda: self._report(1))
        if job.is_in_bucket:
            job.path.unlink(missing_ok=True)
        return {"progress": 100, "is_in_bucket": job.is_in_bucket, **facts}

    def _report(self, share: float) -> None:
        if time.monotonic() - self._reported > 0.25:
            self._reported = time.monotonic()
            try:
                if not self._row.update(progress=min(int(share * 100), 99), heartbeat=Now()):
                    raise _Withdrawn
            except OUTAGE:  # the work needs no database, and the next report connects again
                connection.close()
                self._reported = time.monotonic() + 1

    def _postpone(self, cause: str) -> None:
        """The job waits for its store, and leaves the worker to others. A client cannot wait."""
        job = self._job
        if job.queue == Queue.WAITING or timezone.now() > job.created + settings.RESULT_LIFETIME:
            self._fail("ServerBusy", cause)
            return
        turn = Now() + timedelta(seconds=min(2**job.attempt, LONGEST_PAUSE))
        _insist(lambda: self._row.update(status=Status.ACCEPTED, progress=0, turn=turn))

    def _fail(self, code: str, text: str) -> None:
        jobs.remove_files(self._job.path.name)  # first: the database may share a full disk
        _insist(lambda: self._row.update(**jobs.ending(Status.FAILED, error_code=code, error=text)))


def _cause(error: OSError, path: Path) -> str:
    """GDAL and HDF5 do not pass on the system's reason, so a further write asks for it."""
    if not error.strerror:
        try:
            with path.open("ab") as file:
                file.write(bytes(2**20))
        except OSError as again:
            error = again
    return error.strerror or "the disk is full or failing"
