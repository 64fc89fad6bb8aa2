"""Taking turns, such that one turn that hangs does not take every thread with it."""

import threading
import time
from collections.abc import Hashable
from weakref import WeakValueDictionary

from ..errors import Refusal

LONG = 3  # seconds, after which a turn may have hung
PATIENT = 4  # threads that wait even then


class Turn:
    """A lock. When one holder keeps it for long, all but a few of those who wait are refused."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._patient = threading.BoundedSemaphore(PATIENT)
        self._taken = 0.0

    def __enter__(self) -> None:
        while not self._lock.acquire(timeout=0.5):
            if time.monotonic() - self._taken > LONG:
                self._wait_it_out()
                break
        self._taken = time.monotonic()

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def _wait_it_out(self) -> None:
        if not self._patient.acquire(blocking=False):
            raise Refusal("ServerBusy", "A file is slow to read. Try again shortly.")
        self._lock.acquire()
        self._patient.release()


_turns: WeakValueDictionary[Hashable, Turn] = WeakValueDictionary()
_finding = threading.Lock()


def one_at_a_time(key: Hashable) -> Turn:
    with _finding:
        return _turns.setdefault(key, Turn())
