"""Every process holds a shared lock on its data folder, so that a restore can have it alone."""

import fcntl
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django.conf import settings

logger = logging.getLogger(__name__)

_NAME = "in-use.lock"
_held: list[int] = []


def enter() -> None:
    """Lasts until this process and its forks have ended."""
    with suppress(OSError):  # a file system without locks can still be served from
        lock = os.open(settings.DATA_DIR / _NAME, os.O_RDONLY | os.O_CREAT, 0o644)
        _held.append(lock)
        try:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            logger.warning("Waiting for a restore of %s to end.", settings.DATA_DIR)
            fcntl.flock(lock, fcntl.LOCK_SH)


@contextmanager
def alone() -> Iterator[bool]:
    """Yields whether no other process uses the data folder. If so, none starts meanwhile."""
    while _held:
        os.close(_held.pop())
    with open(settings.DATA_DIR / _NAME, "a") as lock:
        is_alone = True
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            is_alone = False
        yield is_alone
