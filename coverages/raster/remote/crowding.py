"""A slow store may hold up only so many of a process's threads."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from typing import TypeVar

from ..errors import Unavailable
from . import addresses

SEATS = 16  # requests that may use one store at once
PATIENCE = 1.0  # seconds in which none of those ends, before further ones are turned away
SLOW = "Its store is slow."

T = TypeVar("T")


class _Room:
    def __init__(self) -> None:
        self.seats = threading.Semaphore(SEATS)
        self.moved = time.monotonic()  # when a request last came in
        self.errands = ThreadPoolExecutor(2, "errand")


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
    try:
        yield
    finally:
        room.seats.release()


def briefly(address: str, errand: Callable[[], T]) -> T:
    """For a caller that can do without the store's answer."""
    with seated(address):
        future = _room(addresses.origin(address), os.getpid()).errands.submit(errand)
        try:
            return future.result(PATIENCE)
        except TimeoutError:
            future.cancel()
            raise Unavailable(SLOW) from None
