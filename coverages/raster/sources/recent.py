"""What readers keep between reads, in any process."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

OVERHEAD = 2000  # bytes, of an item's key and objects


class Recent:
    """The items used last, up to so many bytes by their `nbytes`."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._items: OrderedDict[Hashable, Any] = OrderedDict()
        self._size = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable, default: Any = None) -> Any:
        with self._lock:
            if key in self._items:
                self._items.move_to_end(key)
            return self._items.get(key, default)

    def put(self, key: Hashable, item: object) -> None:
        with self._lock:
            if key not in self._items and _bytes(item) <= self.capacity:
                self._items[key] = item
                self._size += _bytes(item)
            while self._size > self.capacity:
                self._size -= _bytes(self._items.popitem(last=False)[1])


def _bytes(item: object) -> int:
    return OVERHEAD + int(getattr(item, "nbytes", 0))


# Chunks and messages of which a read took only a part, since the next often wants another.
PARTLY_READ = Recent(128 * 2**20)
