"""Work on many remote sources side by side, since each spends most of its time waiting."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from typing import NamedTuple, TypeVar

from ..remote import addresses
from ..sources.source import Source

THREADS = 32  # for each store
AHEAD_BYTES = 32 * 2**20  # of one caller's results that wait for their turn

_NAME = "ahead"

T = TypeVar("T")
R = TypeVar("R")


class Need(NamedTuple):
    source: Source | None  # the one that the work reads; None if it reads several
    nbytes: int = 0  # of its result


def each(work: Callable[[Source], R], sources: Sequence[Source]) -> Iterator[R]:
    """For work with small results, such as a look at a source's version."""
    return in_order(work, sources, Need)


def in_order(
    work: Callable[[T], R], items: Sequence[T], need: Callable[[T], Need]
) -> Generator[R, None, None]:
    """As `map`. Work on one remote source starts early, on another thread."""
    is_nested = threading.current_thread().name.startswith(_NAME)  # it would wait for itself
    needs = list(map(need, items)) if len(items) > 1 and not is_nested else []
    waiting = deque(
        (at, source, size) for at, (source, size) in enumerate(needs) if source and source.is_remote
    )
    started: dict[int, Future[R]] = {}
    held = 0
    try:
        for turn, item in enumerate(items):
            while waiting and len(started) < 2 * THREADS and held < AHEAD_BYTES:
                at, source, size = waiting.popleft()
                threads = _threads(addresses.origin(source.path), os.getpid())
                started[at] = threads.submit(work, items[at])
                held += size
            if turn in started:
                held -= needs[turn].nbytes
                yield started.pop(turn).result()
            else:
                yield work(item)
    finally:
        for future in started.values():
            future.cancel()


@lru_cache(maxsize=64)
def _threads(origin: str, process: int) -> ThreadPoolExecutor:
    """Not those that fetch, for which these wait."""
    return ThreadPoolExecutor(THREADS, _NAME)
