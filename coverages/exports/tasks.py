"""Running a job, on a worker."""

import hashlib
import logging
import os
import socket
import time
from pathlib import Path
from typing import Any

from celery import shared_task
from django.db.models import F
from django.db.models.functions import Now

from ..catalogue import STAFF, Description
from ..models import Export, Queue, Status, Worker
from ..raster.errors import Refusal
from ..raster.request import CoverageRequest
from ..retrieval import prepare, up_to_date
from . import jobs

logger = logging.getLogger(__name__)


def worker_name(pid: int) -> str:
    return f"{socket.gethostname()}:{pid}"


class _Withdrawn(Exception):
    """The job was dismissed, or given to another worker."""


@shared_task(name=jobs.TASK)  # type: ignore[untyped-decorator]
def run(pk: str) -> None:
    name = worker_name(os.getpid())
    # Of two messages for one job, only the first finds it waiting.
    waiting = Export.objects.filter(pk=pk, status=Status.ACCEPTED)
    if not waiting.update(
        status=Status.RUNNING, attempt=F("attempt") + 1, worker=name, started=Now(), heartbeat=Now()
    ):
        return
    job = Export.objects.select_related("coverage").filter(pk=pk, worker=name).first()
    if job is None:
        return
    worker = Worker.objects.filter(name=name)
    worker.update(task=job.path.name)
    try:
        _Attempt(job).run()
    finally:
        worker.update(task="")


class _Attempt:
    def __init__(self, job: Export) -> None:
        self._job = job
        self._row = Export.objects.filter(pk=job.pk, status=Status.RUNNING, attempt=job.attempt)
        self._reported = time.monotonic()

    def run(self) -> None:
        job = self._job
        try:
            ending = jobs.ending(
                Status.SUCCESSFUL, **up_to_date(job.coverage.identifier, STAFF, self._write)
            )
            if self._row.update(**ending):
                return
        except _Withdrawn:
            pass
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

    def _write(self, coverage: Description) -> dict[str, Any]:
        job = self._job
        extraction = prepare(coverage, CoverageRequest.from_dict(job.request), job.site)
        extraction.write(coverage.store, job.path, self._report)
        self._report(1)
        digest = ""
        if job.queue == Queue.EXPORTS:
            with job.path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
                os.fsync(file.fileno())  # before the database says that it is there
        names = {"media_type": extraction.format.media_type, "file_name": extraction.file_name}
        return {"progress": 100, "size": job.path.stat().st_size, "sha256": digest, **names}

    def _report(self, share: float) -> None:
        if time.monotonic() - self._reported > 0.25:
            self._reported = time.monotonic()
            if not self._row.update(progress=min(int(share * 100), 99), heartbeat=Now()):
                raise _Withdrawn

    def _fail(self, code: str, text: str) -> None:
        jobs.remove_files(self._job.path.name)  # first: the database may share a full disk
        self._row.update(**jobs.ending(Status.FAILED, error_code=code, error=text))


def _cause(error: OSError, path: Path) -> str:
    """GDAL and HDF5 do not pass on the system's reason, so a further write asks for it."""
    if not error.strerror:
        try:
            with path.open("ab") as file:
                file.write(bytes(2**20))
        except OSError as again:
            error = again
    return error.strerror or "the disk is full or failing"
