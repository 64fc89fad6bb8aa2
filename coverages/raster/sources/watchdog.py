"""Ends a process whose read hangs, since nothing can interrupt GDAL or HDF5.

Whatever supervises the process starts another.
"""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ..errors import Damaged
from ..remote.addresses import is_remote

logger = logging.getLogger(__name__)

OPENING, READING = 15, 300  # seconds

on_hang: list[Callable[[Damaged], None]] = []

_reads: set["_Read"] = set()
_watcher: threading.Thread | None = None


class _Read:
    """The wait for a remote store has its own limits, so there only processor time counts."""

    def __init__(self, path: str, seconds: float) -> None:
        self.path, self.left = path, seconds
        self._clock, self._worked = None, 0.0
        if is_remote(path) and sys.platform == "linux":
            self._clock = time.pthread_getcpuclockid(threading.get_ident())
            self._worked = time.thread_time()

    def tick(self) -> None:
        if self._clock is not None:
            with suppress(OSError):  # its thread has just ended
                before, self._worked = self._worked, time.clock_gettime(self._clock)
                self.left -= self._worked - before
        elif not is_remote(self.path):
            self.left -= 1


@contextmanager
def watching(path: str, seconds: float) -> Iterator[None]:
    global _watcher
    if not (_watcher and _watcher.is_alive()):  # it does not survive a fork
        _watcher = threading.Thread(target=_watch, daemon=True)
        _watcher.start()
    read = _Read(path, seconds)
    _reads.add(read)
    try:
        yield
    finally:
        _reads.remove(read)


def _watch() -> None:
    """Counts its own ticks, so that a process which was suspended blames no file."""
    while threading.current_thread() is _watcher:
        time.sleep(1)
        for read in _reads.copy():
            read.tick()
            if read.left < 0:
                _give_up(read.path)


def _give_up(path: str) -> None:
    logger.error("Reading %s hangs, so this process ends", path)
    problem = Damaged("Its file is damaged: reading it never ends.", path, is_harmful=True)
    for report in on_hang:
        reporter = threading.Thread(target=report, args=[problem], daemon=True)
        reporter.start()
        reporter.join(5)
    if callable(signal.getsignal(signal.SIGTERM)):  # a server finishes its other requests
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(3)
    os._exit(70)
