"""One version of an object as a file, for libraries that read a little here and there."""

import io
import os
from collections import OrderedDict
from typing import Any

from . import objects
from .objects import HEAD as BLOCK
from .objects import Stamp

KEPT = 256  # blocks
MOST_AHEAD = 64  # blocks


class RemoteFile(io.RawIOBase):
    def __init__(self, address: str, version: Stamp) -> None:
        self.address, self.version, self.size = address, version, version[0]
        # A library may swallow an error, or blur it. Whoever lends it this file must look here.
        self.failure: Exception | None = None
        self._position = self._ahead = self._next = 0
        self._blocks: OrderedDict[int, bytes] = OrderedDict()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(offset + (0, self._position, self.size)[whence], 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        start, stop = self._position, min(self._position + len(target), self.size)
        if start >= stop:
            return 0
        numbers = range(start // BLOCK, (stop - 1) // BLOCK + 1)
        self._fetch(numbers)
        content = b"".join(self._blocks[number] for number in numbers)
        target[: stop - start] = content[start % BLOCK :][: stop - start]
        for number in numbers:
            self._blocks.move_to_end(number)
        while len(self._blocks) > KEPT:
            self._blocks.popitem(last=False)
        self._position = stop
        return stop - start

    def _fetch(self, numbers: range) -> None:
        """With ever more of what follows, while the reader goes straight on."""
        missing = [number for number in numbers if number not in self._blocks]
        if not missing:
            return
        if self.failure:
            raise self.failure
        is_next = 0 < missing[0] == self._next
        self._ahead = min(2 * self._ahead + 1, MOST_AHEAD) if is_next else 0
        self._next = min(numbers.stop + self._ahead, -(-self.size // BLOCK))
        missing += [each for each in range(numbers.stop, self._next) if each not in self._blocks]
        spans = [(each * BLOCK, min(BLOCK, self.size - each * BLOCK)) for each in missing]
        try:
            blocks = objects.read(self.address, self.version, spans)
        except Exception as error:
            self.failure = error
            raise
        self._blocks.update(zip(missing, blocks, strict=True))
