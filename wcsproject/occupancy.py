"""Every process holds a shared lock on its data folder, so that a restore can have it alone."""

import fcntl
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django.conf import settings
from django.db import connection

logger = logging.getLogger(__name__)

_NAME = "in-use.lock"
_TURN = 0x67726964  # the key of an advisory lock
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


@contextmanager
def in_turn() -> Iterator[None]:
    """For what is done once, by servers and workers that may start together on any machine."""
    with open(settings.DATA_DIR / "migrate.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if connection.vendor != "postgresql":
            yield
            return
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_lock(%s)", [_TURN])
        try:
            yield
        finally:
            connection.close()  # which frees the lock
