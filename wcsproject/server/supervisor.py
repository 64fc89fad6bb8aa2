"""Starts the web and Celery processes, restarts those that die, and keeps up the jobs."""

import logging
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from django.conf import settings
from django.db import DatabaseError, connection

from coverages.exports import upkeep
from coverages.exports.tasks import worker_name

logger = logging.getLogger(__name__)

GRACE = 3  # seconds that a worker gets to drop a job which is no longer wanted

_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    # glibc would hand each answer's memory back to the system, and fault it in again for the next.
    "MALLOC_MMAP_THRESHOLD_": str(32 * 2**20),
    "MALLOC_TRIM_THRESHOLD_": str(64 * 2**20),
}
_ENVIRONMENT_OF = {
    "web": _ENVIRONMENT | {"MALLOC_ARENA_MAX": "2"},
    # Exports stream through GDAL's cache, which would grow to 5% of the machine's memory.
    "worker": _ENVIRONMENT
    | {"GDAL_CACHEMAX": "160", "GDAL_NUM_THREADS": "2", "MALLOC_ARENA_MAX": "1"},
}


class Child:
    def __init__(self, role: str, argument: str, descriptors: tuple[int, ...] = ()) -> None:
        self.role, self.argument, self._descriptors = role, argument, descriptors
        self.start()

    @property
    def name(self) -> str:
        return worker_name(self.process.pid)

    def start(self) -> None:
        self.started = self.noticed = time.monotonic()
        self.unwanted_task: str | None = None
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "wcsproject.server", self.role, self.argument],
            stdin=subprocess.PIPE,
            pass_fds=self._descriptors,
            env=_ENVIRONMENT_OF[self.role]
            | os.environ
            | {"GRIDHOUSE_DATA": str(settings.DATA_DIR), "PYTHONPATH": _python_path()},
            process_group=0,  # Ctrl-C is for the supervisor, which stops us in good order
        )

    def open(self) -> None:
        assert self.process.stdin
        with suppress(BrokenPipeError):
            os.write(self.process.stdin.fileno(), b".")

    def dismiss(self) -> None:
        assert self.process.stdin
        self.process.stdin.close()


def _python_path() -> str:
    """A checkout that was never installed must be found too."""
    top = Path(__file__).parents[2]
    checkout = [str(top)] if (top / "manage.py").exists() else []
    return os.pathsep.join([*checkout, *filter(None, [os.environ.get("PYTHONPATH")])])


class Supervisor:
    def __init__(
        self, queues: list[str], listener: socket.socket | None = None, web_processes: int = 0
    ) -> None:
        self._is_stopping = self._is_open = False
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                signal.signal(number, lambda *_: setattr(self, "_is_stopping", True))
        descriptor = listener.fileno() if listener else -1
        self._children = [
            Child("web", str(descriptor), (descriptor,)) for _ in range(web_processes)
        ]
        self._children += [Child("worker", queue) for queue in queues]

    @property
    def workers(self) -> dict[str, str]:
        return {child.name: child.argument for child in self._children if child.role == "worker"}

    def run(self, until: Callable[[], bool] = lambda: False) -> bool:
        """Looks after the children. Returns False once told to stop, True once `until` holds."""
        looked = 0.0
        while not self._is_stopping:
            try:
                self._restart_dead()
                if time.monotonic() - looked > 1:
                    looked = time.monotonic()
                    self._keep_up()
                if until():
                    return True
            except (DatabaseError, OSError) as error:
                logger.warning("Job upkeep failed, and will be tried again: %s", error)
                connection.close()
                time.sleep(1)
            time.sleep(0.1)
        return False

    def open(self) -> None:
        """Lets the web processes take connections."""
        self._is_open = True
        for child in self._children:
            child.open()

    def stop(self) -> None:
        for child in self._children:
            child.dismiss()
        for child in self._children:
            try:
                child.process.wait(6)
            except subprocess.TimeoutExpired:
                child.process.kill()
        for name in self.workers:
            with suppress(DatabaseError):  # then its silence frees the job
                upkeep.release(name, crashed=False)

    def _restart_dead(self) -> None:
        for child in self._children:
            if child.process.poll() is not None and time.monotonic() - child.started > 1:
                name = child.name
                if child.unwanted_task is None:
                    logger.warning(
                        "A %s process ended with status %s; starting another",
                        child.role,
                        child.process.returncode,
                    )
                child.dismiss()
                child.start()
                if self._is_open:
                    child.open()
                if child.role == "worker":
                    upkeep.pass_on(name, child.name)
                    upkeep.release(name, crashed=True)

    def _keep_up(self) -> None:
        unwanted = upkeep.vouch_for(self.workers) if self.workers else {}
        for child in self._children:
            task = unwanted.get(child.name)
            if task != child.unwanted_task:
                child.unwanted_task, child.noticed = task, time.monotonic()
            elif task and time.monotonic() - child.noticed > GRACE:  # GDAL cannot be interrupted
                child.process.kill()
        upkeep.sweep()
