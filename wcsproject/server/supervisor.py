"""Starts the web and Celery processes, and replaces those that die or hang."""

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

from .keeper import Keeper, Post
from .vitals import Spell, Vitals

logger = logging.getLogger(__name__)

START_WITHIN = 120  # seconds
PULSE_WITHIN = 15

_ENVIRONMENT = {
    # glibc would hand each answer's memory back to the system, and fault it in again for the next.
    "MALLOC_MMAP_THRESHOLD_": str(32 * 2**20),
    "MALLOC_TRIM_THRESHOLD_": str(64 * 2**20),
}
# Exports stream through GDAL's cache, which would grow to 5% of the machine's memory.
GDAL_FOR_JOBS = {"GDAL_CACHEMAX": "160", "GDAL_NUM_THREADS": "2"}
_ENVIRONMENT_OF = {
    "web": _ENVIRONMENT | {"MALLOC_ARENA_MAX": "2"},
    "worker": _ENVIRONMENT | GDAL_FOR_JOBS | {"MALLOC_ARENA_MAX": "1"},
    "companion": _ENVIRONMENT,
    "watcher": _ENVIRONMENT,
}


class Child:
    """A process whose standard input is a socket, for our orders and its pulse."""

    def __init__(self, role: str, argument: str, descriptors: tuple[int, ...] = ()) -> None:
        self.role, self.argument, self._descriptors = role, argument, descriptors
        self.is_ready = False
        self._start()

    def _start(self) -> None:
        line, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "wcsproject.server", self.role, self.argument],
                stdin=theirs.fileno(),
                pass_fds=self._descriptors,
                env=_ENVIRONMENT_OF[self.role]
                | os.environ
                | {"GRIDHOUSE_DATA": str(settings.DATA_DIR), "PYTHONPATH": _python_path()},
                process_group=0,  # Ctrl-C is for the supervisor, which stops us in good order
            )
        line.setblocking(False)
        self._line, self._started = line, time.monotonic()
        self._vitals, self._silence = Vitals(self.process.pid), Spell()
        self.is_successor, self.is_ready, self._is_killed = self.is_ready, False, False

    def tell(self, order: bytes) -> None:
        with suppress(OSError):
            self._line.send(order)

    def hear(self) -> bytes:
        try:
            return self._line.recv(4096)
        except OSError:
            return b""

    def look_after(self, pulse: bytes, fault: str | None = None, has_work: bool = False) -> None:
        """Starts another if it has ended, and ends it if it hangs or has the given fault."""
        self.is_ready |= bool(pulse)
        silence = self._silence.lasted(not pulse)
        if self.process.poll() is not None:
            self._restart()
            return
        if not self.is_ready and silence > START_WITHIN:
            fault = "does not start"
        elif self.is_ready and self.role != "worker" and silence > PULSE_WITHIN:
            fault = "does not respond"
        if (fault := fault or self._vitals.fault(has_work)) and not self._is_killed:
            logger.warning("A %s process %s; starting another", self.role, fault)
            self._is_killed = True
            self.process.kill()

    def _restart(self) -> None:
        if time.monotonic() - self._started < 1:
            return
        if not self._is_killed:
            text = "A %s process ended with status %s; starting another"
            logger.warning(text, self.role, self.process.returncode)
        self._line.close()
        try:
            self._start()
        except OSError as error:
            logger.warning("It could not be started, and will be tried again: %s", error)
            self._started = time.monotonic()

    def dismiss(self) -> None:
        with suppress(OSError):
            self._line.shutdown(socket.SHUT_WR)

    def await_end(self, deadline: float) -> None:
        try:
            self.process.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            self.process.kill()
        self._line.close()


class Lookout:
    """Keeps a watcher process for as long as anything is watched."""

    def __init__(self) -> None:
        self._child: Child | None = None

    def look_after(self, is_wanted: bool) -> None:
        if not is_wanted:
            self.stop()
        elif self._child:
            self._child.look_after(self._child.hear())
        else:
            with suppress(OSError):  # it is tried again at the next look
                self._child = Child("watcher", "folders")

    def stop(self) -> None:
        if self._child:
            self._child.dismiss()
            self._child.await_end(time.monotonic() + 0.5)
            self._child = None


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
        self._workers = self._children[web_processes:]
        self._keeper, self._lookout = Keeper(), Lookout()

    def are_workers_ready(self) -> bool:
        return sum(post.is_ready for post in self._keeper.announced) == len(self._workers)

    def run(self, until: Callable[[], bool] = lambda: False) -> bool:
        """Looks after the children. Returns False once told to stop, True once `until` holds."""
        while not self._is_stopping:
            for child in self._children:
                pid = child.process.pid
                child.look_after(child.hear(), self._keeper.fault(pid), self._keeper.has_work(pid))
                if self._is_open and child.process.pid != pid:
                    child.tell(b".")
            # A successor counts while it starts, so that clients go on waiting for its queue.
            self._keeper.posts = [
                Post(child.process.pid, (child.argument,), child.is_ready)
                for child in self._workers
                if child.is_ready or child.is_successor
            ]
            self._lookout.look_after(self._keeper.is_anything_watched)
            if until():
                return True
            time.sleep(0.1)
        return False

    def open(self) -> None:
        """Lets the web processes take connections."""
        self._is_open = True
        for child in self._children:
            child.tell(b".")

    def stop(self) -> None:
        for child in self._children:
            child.dismiss()
        deadline = time.monotonic() + 6
        self._lookout.stop()
        for child in self._children:
            child.await_end(deadline)
        self._keeper.stop(crashed=False)
