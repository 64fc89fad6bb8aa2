"""Ends a process whose read hangs, since nothing can interrupt GDAL or HDF5.

Whatever supervises the process starts another.
"""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..errors import Damaged

logger = logging.getLogger(__name__)

OPENING, READING = 15, 300  # seconds

on_hang: list[Callable[[Damaged], None]] = []

_reads: dict[tuple[str, object], list[float]] = {}  # the seconds that each has left
_watcher: threading.Thread | None = None


@contextmanager
def watching(path: str, seconds: float) -> Iterator[None]:
    global _watcher
    if not (_watcher and _watcher.is_alive()):  # it does not survive a fork
        _watcher = threading.Thread(target=_watch, daemon=True)
        _watcher.start()
    key = path, object()
    _reads[key] = [seconds]
    try:
        yield
    finally:
        del _reads[key]


def _watch() -> None:
    """Counts its own ticks, so that a process which was suspended blames no file."""
    while threading.current_thread() is _watcher:
        time.sleep(1)
        for (path, _), left in _reads.copy().items():
            left[0] -= 1
            if left[0] < 0:
                _give_up(path)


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
