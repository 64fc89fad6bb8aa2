"""Numbers that only grow, added up over all processes.

A process counts in a mapped file that it holds locked. Its successor takes the file over and
counts on, so nothing is lost when a process is replaced, and the files do not pile up.
"""

import fcntl
import hashlib
import itertools
import mmap
import os
import socket
import threading
from array import array
from collections.abc import Hashable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from django.conf import settings


class Counters:
    def __init__(self, keys: Iterable[Hashable]) -> None:
        self._places = {key: place for place, key in enumerate(keys)}
        # A release that counts other things starts files of its own.
        self._layout = hashlib.sha256(repr(list(self._places)).encode()).hexdigest()[:12]
        self._forget()
        os.register_at_fork(after_in_child=self._forget)

    def add(self, *amounts: tuple[Hashable, float]) -> None:
        with self._lock:
            values = self._own()
            for key, amount in amounts:
                values[self._places[key]] += amount

    def totals(self) -> dict[Any, float]:
        return {key: sum(values) for key, values in self._read().items()}

    def _read(self) -> dict[Hashable, list[float]]:
        contents = [path.read_bytes() for path in _folder().glob(f"{self._layout}-*")]
        files = [array("d", each) for each in contents if len(each) == 8 * len(self._places)]
        return {key: [file[place] for file in files] for key, place in self._places.items()}

    def _forget(self) -> None:
        self._lock = threading.Lock()
        self._values: Any = None

    def _own(self) -> Any:
        if self._values is None:
            size = 8 * len(self._places)
            self._values = memoryview(bytearray(size)).cast("d")
            with suppress(OSError):  # on a full disk, serving matters more than counting
                self._values = memoryview(self._claim(size)).cast("d")
        return self._values

    def _claim(self, size: int) -> mmap.mmap:
        _folder().mkdir(exist_ok=True)
        for number in itertools.count():
            path = _folder() / f"{self._layout}-{socket.gethostname()}-{number}"
            with suppress(BlockingIOError), path.open("a+b") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                file.write(bytes(max(size - path.stat().st_size, 0)))
                file.flush()
                return mmap.mmap(file.fileno(), size)  # which keeps the file open, and so locked
        raise AssertionError


def _folder() -> Path:
    return Path(settings.DATA_DIR, "metrics")
