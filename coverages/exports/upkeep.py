"""What a keeper does each second, so that no job is lost and no file is left."""

import re
from collections.abc import Collection
from datetime import timedelta

from django.conf import settings
from django.db.models import F, Q, QuerySet
from django.db.models.functions import Now

from .. import kept, storage
from ..models import Export, Status, Worker
from ..overviews import records
from ..registration import uploads
from ..storage.folder import Folder
from . import health, jobs

MAX_CRASHES = 3
RESEND_AFTER = timedelta(seconds=3)
REPLACE_AFTER = timedelta(seconds=15)

_ATTEMPT = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}\.\d+")


def vouch_for(workers: dict[str, tuple[str, ...]]) -> dict[str, str]:
    """Keeps the heartbeats of workers, given by name with their queues, and of their jobs.

    Returns the tasks they should drop.
    """
    rows = Worker.objects.filter(name__in=workers)
    due = [
        Worker(name=name, queue=queue, heartbeat=Now())
        for name, queues in workers.items()
        for queue in queues
    ]
    if rows.update(heartbeat=Now()) < len(due):
        Worker.objects.bulk_create(due, ignore_conflicts=True)
    busy = dict(rows.exclude(task="").values_list("name", "task"))
    running = [
        job
        for job in Export.objects.filter(status=Status.RUNNING, worker__in=workers)
        if busy.get(job.worker) == job.path.name
    ]
    if running:
        Export.objects.filter(pk__in=[job.pk for job in running]).update(heartbeat=Now())
    wanted = {job.path.name for job in running}
    return {name: task for name, task in busy.items() if task not in wanted}


def at_work(workers: Collection[str]) -> set[str]:
    rows = Worker.objects.filter(name__in=workers).exclude(task="")
    return set(rows.values_list("name", flat=True))


def prompt(idle: Collection[str]) -> set[str]:
    """An idle worker and a waiting job mean that a message was lost, or that the worker is stuck.

    Sends the jobs again, and returns the workers that even this has long failed to move.
    """
    rows = Worker.objects.filter(name__in=idle, task="")
    waiting = jobs.due()
    queues = set(rows.filter(queue__in=waiting.values("queue")).values_list("queue", flat=True))
    if queues and not health.broker_is_reachable():
        queues = set()
    if (excused := rows.exclude(queue__in=queues).exclude(stalled=None)).exists():
        excused.update(stalled=None)
    rows.filter(queue__in=queues, stalled=None).update(stalled=Now())
    for queue in queues:
        overdue = waiting.filter(queue=queue, heartbeat__lt=Now() - RESEND_AFTER)
        for job in overdue.order_by("created")[:5]:
            if overdue.filter(pk=job.pk).update(heartbeat=Now()) and not jobs.send(job):
                break
    return set(rows.filter(stalled__lt=Now() - REPLACE_AFTER).values_list("name", flat=True))


def release(worker: str, *, crashed: bool) -> None:
    """Frees the job of a worker that has ended."""
    Worker.objects.filter(name=worker).delete()
    _run_again(Export.objects.filter(status=Status.RUNNING, worker=worker), crashed)


def sweep() -> None:
    _run_again(
        Export.objects.filter(status=Status.RUNNING, heartbeat__lt=Now() - jobs.SILENCE),
        crashed=True,
    )
    for gone in (
        Export.objects.filter(expires__lt=Now()),
        Worker.objects.filter(heartbeat__lt=Now() - timedelta(days=1)),
    ):
        if gone.exists():  # most sweeps need not take the write lock
            gone.delete()
    _remove_orphans(Folder(settings.RESULTS_DIR))  # drafts are on disk in any case
    if not storage.has_bucket():
        sweep_storage()


def sweep_storage() -> None:
    """A bucket may be slow, so the keeper gives it a thread that keeps no heartbeats."""
    if storage.has_bucket():
        _remove_orphans(storage.at(settings.RESULTS_DIR))
        uploads.sweep()
    kept.sweep()
    records.sweep()


def _remove_orphans(results: storage.Storage) -> None:
    # Files first: a job is recorded as running before it has one.
    entries = *results.unfinished(), *results.entries()
    attempts = {found[0] for entry in entries if (found := _ATTEMPT.match(entry.name))}
    if attempts:
        wanted = Export.objects.filter(Q(status=Status.RUNNING) | Q(status=Status.SUCCESSFUL))
        needed = {f"{pk}.{attempt}" for pk, attempt in wanted.values_list("pk", "attempt")}
        for name in attempts - needed:
            results.delete(name)


def _run_again(lost: QuerySet[Export], crashed: bool) -> None:
    for job in lost:
        row = lost.filter(pk=job.pk, attempt=job.attempt)
        if job.crashes + crashed >= MAX_CRASHES:
            text = (
                f"Its worker died {MAX_CRASHES} times while running it, perhaps for lack of "
                f"memory. {'Give it more' if job.builds_overviews else 'Ask for less'}."
            )
            freed = row.update(
                **jobs.ending(Status.FAILED, error_code="NoApplicableCode", error=text)
            )
        elif freed := row.update(
            status=Status.ACCEPTED, progress=0, crashes=F("crashes") + int(crashed), heartbeat=Now()
        ):
            jobs.send(job)
        if freed:
            Folder(settings.RESULTS_DIR).delete(job.path.name)
