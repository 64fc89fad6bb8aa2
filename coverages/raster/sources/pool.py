"""Open files, kept between requests because a handle owns its cache of decoded blocks."""

import threading
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any


class Pool:
    """Lends each handle to one thread at a time, and closes those longest unused."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._idle: OrderedDict[Hashable, list[Any]] = OrderedDict()
        self._idle_count = 0
        self._lent: Counter[Hashable] = Counter()
        self._returned = threading.Condition()

    @contextmanager
    def borrow(self, key: Hashable, open_new: Callable[[], Any]) -> Iterator[Any]:
        handle = self._take(key)
        try:
            if handle is None:
                handle = open_new()
            yield handle
        except BaseException:
            if handle is not None:  # it may hold half-read blocks
                handle.close()
            handle = None
            raise
        finally:
            self._give_back(key, handle)

    def close(self) -> None:
        """The handles that are not lent."""
        with self._returned:
            while self._idle:
                self._pop(next(iter(self._idle)), 0).close()

    def _take(self, key: Hashable) -> Any:
        with self._returned:
            # A warm handle soon is better than a cold one now.
            self._returned.wait_for(lambda: key in self._idle or not self._lent[key], 0.05)
            self._lent[key] += 1
            return self._pop(key, -1) if key in self._idle else None

    def _give_back(self, key: Hashable, handle: Any) -> None:
        surplus = None
        with self._returned:
            self._lent[key] -= 1
            if not self._lent[key]:
                del self._lent[key]
            if handle is not None:
                self._idle.setdefault(key, []).append(handle)
                self._idle.move_to_end(key)
                self._idle_count += 1
            if self._idle_count > self._size:
                surplus = self._pop(next(iter(self._idle)), 0)
            self._returned.notify_all()
        if surplus is not None:
            surplus.close()

    def _pop(self, key: Hashable, index: int) -> Any:
        handle = self._idle[key].pop(index)
        self._idle_count -= 1
        if not self._idle[key]:
            del self._idle[key]
        return handle
