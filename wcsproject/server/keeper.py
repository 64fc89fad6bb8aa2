"""Speaks for the workers of one supervisor or Celery command in the database."""

import logging
import threading
import time
from dataclasses import dataclass

from django.db import connection

from coverages import storage
from coverages.exports import jobs, upkeep
from coverages.exports.tasks import OUTAGE, worker_name
from coverages.models import Watch
from coverages.raster.errors import Unavailable

logger = logging.getLogger(__name__)

GRACE = 3  # seconds that a worker gets to drop a job which is no longer wanted
OUT_OF_TOUCH = 6  # seconds between two rounds that make everybody's heartbeats suspect
CATCHING_UP = 3  # seconds that the others then get to renew theirs
BUCKET_EVERY = 5  # seconds between two sweeps of a bucket, and one more for each worker

UNWANTED = "goes on with a job that is no longer wanted"
STUCK = "takes no jobs"


@dataclass(frozen=True)
class Post:
    """A process that runs jobs."""

    pid: int
    queues: tuple[str, ...]
    is_ready: bool = True


class Keeper:
    """Works on a thread of its own, so that a database which hangs holds up nothing else.

    Its owner keeps `posts` up to date, and replaces the processes that have a `fault`.
    """

    def __init__(self) -> None:
        self.posts: list[Post] = []
        self.announced: set[Post] = set()
        self.is_anything_watched = False
        self._names: set[str] = set()
        self._busy: set[str] = set()
        self._faults: dict[str, str] = {}
        self._unwanted_since: dict[str, float] = {}
        self._in_touch_since = self._last_round = time.monotonic()
        self._stopping, self._have_crashed = threading.Event(), False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        if storage.has_bucket():
            threading.Thread(target=self._sweep_bucket, daemon=True).start()

    def fault(self, pid: int) -> str | None:
        return self._faults.get(worker_name(pid)) if self._is_in_touch() else None

    def has_work(self, pid: int) -> bool:
        """A job that may be waiting for the database does not count."""
        return worker_name(pid) in self._busy and self._is_in_touch()

    def stop(self, *, crashed: bool) -> None:
        """Frees the jobs of workers that have ended. Failing that, their silence will."""
        self._have_crashed = crashed
        self._stopping.set()
        self._thread.join(3)

    def _is_in_touch(self) -> bool:
        return time.monotonic() - self._last_round < OUT_OF_TOUCH

    def _run(self) -> None:
        due, seen = 0.0, self.posts
        while not self._stopping.wait(0.05):
            if self.posts != seen or time.monotonic() > due:
                due, seen = time.monotonic() + 1, self.posts
                try:
                    self._round(seen)
                except Exception as error:
                    is_expected = isinstance(error, (*OUTAGE, OSError))
                    text = "Job upkeep failed, and will be tried again: %s"
                    logger.warning(text, error, exc_info=not is_expected)
                    connection.close()
        try:
            for name in self._names:
                upkeep.release(name, crashed=self._have_crashed)
        except OUTAGE as error:
            logger.warning("The workers' jobs could not be freed: %s", error)
        connection.close()

    def _sweep_bucket(self) -> None:
        """Every machine does, so the more there are, the longer each one waits."""
        pause = BUCKET_EVERY
        while not self._stopping.wait(pause):
            try:
                pause = BUCKET_EVERY + jobs.live_workers().count()
                if time.monotonic() - self._in_touch_since > CATCHING_UP and self._is_in_touch():
                    upkeep.sweep_storage()
            except Exception as error:
                is_expected = isinstance(error, (*OUTAGE, OSError, Unavailable))
                text = "The storage's upkeep failed, and will be tried again: %s"
                logger.warning(text, error, exc_info=not is_expected)
            connection.close()

    def _round(self, posts: list[Post]) -> None:
        workers = {worker_name(post.pid): post.queues for post in posts}
        self._names |= set(workers)
        unwanted = upkeep.vouch_for(workers)
        for name in self._names - set(workers):
            upkeep.release(name, crashed=True)
            self._names.remove(name)
        self.announced = set(posts)

        self._busy = upkeep.at_work(workers)
        ready = {worker_name(post.pid) for post in posts if post.is_ready}
        faults = dict.fromkeys(upkeep.prompt(ready - self._busy), STUCK)
        now = time.monotonic()
        if not self._is_in_touch():
            self._in_touch_since = now
        self._unwanted_since = {
            task: self._unwanted_since.get(task, now) for task in unwanted.values()
        }
        for name, task in unwanted.items():
            if now - self._unwanted_since[task] > GRACE:  # GDAL cannot be interrupted
                faults[name] = UNWANTED
        has_caught_up = now - self._in_touch_since > CATCHING_UP
        self._faults, self._last_round = faults if has_caught_up else {}, now
        if has_caught_up:
            upkeep.sweep()
        self.is_anything_watched = Watch.objects.exists()
