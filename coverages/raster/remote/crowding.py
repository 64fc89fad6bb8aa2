"""A slow store may hold up only so many of a process's threads."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, TypeVar

from ..errors import Unavailable
from . import addresses

SEATS = 16  # requests that may use one store at once
PATIENCE = 1.0  # seconds in which none of those ends, before further ones are turned away
SLOW = "Its store is slow."

T = TypeVar("T")

_seated: set[int] = set()  # threads


def taken() -> int:
    """The threads that a server should make up for. Four stores may hang at once."""
    return min(len(_seated), 4 * SEATS)


class _Room:
    def __init__(self) -> None:
        self.seats = threading.Semaphore(SEATS)
        self.moved = time.monotonic()  # when a request last came in
        self.errands = ThreadPoolExecutor(SEATS, "errand")
        self.overdue: Future[Any] | None = None


@lru_cache(maxsize=256)
def _room(origin: str, process: int) -> _Room:
    return _Room()


@contextmanager
def seated(address: str) -> Iterator[None]:
    room = _room(addresses.origin(address), os.getpid())
    while not room.seats.acquire(timeout=max(room.moved + PATIENCE - time.monotonic(), 0)):
        if time.monotonic() >= room.moved + PATIENCE:
            raise Unavailable(SLOW)
    room.moved = time.monotonic()
    _seated.add(threading.get_ident())
    try:
        yield
    finally:
        _seated.discard(threading.get_ident())
        room.seats.release()


def briefly(address: str, errand: Callable[[], T]) -> T:
    """For a caller that can do without the store's answer."""
    room = _room(addresses.origin(address), os.getpid())
    if room.overdue and not room.overdue.done():
        raise Unavailable(SLOW)
    future = room.errands.submit(errand)
    try:
        return future.result(PATIENCE)
    except TimeoutError:
        room.overdue = room.overdue if future.cancel() else future
        raise Unavailable(SLOW) from None
