"""A TIFF's chain of directories, read with as few fetches as may be."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from .. import ranges
from ..ranges import Span
from ..source import Source, Version
from . import tags
from .tags import Tag

HEAD = 32 * 1024  # holds all the directories of a COG
MAX_DIRECTORIES, MAX_ENTRIES, MAX_VALUE, MAX_FETCHES = 64, 512, 2**17, 128

_LETTERS = {1: "B", tags.SHORT: "H", tags.LONG: "I", tags.LONG8: "Q"}
_ORDERS = {b"II": "<", b"MM": ">"}
# By a file's version: a directory's count of entries, an entry, and an offset.
_FORMATS = {42: ("H", "HHI4s", "I"), 43: ("Q", "HHQ8s", "Q")}


class Unfamiliar(Exception):
    """Something that is left to GDAL, which either reads it or finds it damaged."""


class Table(NamedTuple):
    """The offsets or the lengths of an image's chunks. A long one is left in the file."""

    start: int
    size: int
    item: struct.Struct
    held: bytes | None


class Head:
    """The parts of a file that have been fetched in search of its directories."""

    def __init__(self, source: Source, version: Version) -> None:
        self._source, self._version = source, version
        self._runs: list[tuple[int, bytes]] = []
        start = self.read(0, 16)
        self.order = _ORDERS.get(start[:2], "")
        formats = _FORMATS.get(struct.unpack_from(f"{self.order}H", start, 2)[0])
        if not (self.order and formats):
            raise Unfamiliar
        self.count, self.entry, self.offset = (struct.Struct(self.order + each) for each in formats)
        self.first: int = self.offset.unpack_from(start, self.offset.size)[0]

    def held(self, start: int, length: int) -> bytes | None:
        for first, run in self._runs:
            if first <= start and start + length <= first + len(run):
                return run[start - first : start - first + length]
        return None

    def read(self, start: int, length: int) -> bytes:
        if (found := self.held(start, length)) is not None:
            return found
        left = self._version.stamp[0] - start
        if length > min(left, MAX_VALUE) or len(self._runs) == MAX_FETCHES:
            raise Unfamiliar
        span = Span(start, min(max(length, HEAD), left))
        [run] = ranges.fetch(self._source, self._version, [span])
        self._runs.append((start, run))
        return run[:length]

    def directories(self) -> Iterator["Directory"]:
        start = self.first
        for _ in range(MAX_DIRECTORIES):
            (count,) = self.count.unpack(self.read(start, self.count.size))
            if count > MAX_ENTRIES:
                break
            length = count * self.entry.size
            body = self.read(start + self.count.size, length + self.offset.size)
            entries = {each[0]: each[1:] for each in self.entry.iter_unpack(body[:length])}
            if len(entries) < count:
                break
            yield Directory(self, entries)
            if not (start := self.offset.unpack_from(body, length)[0]):
                return
        raise Unfamiliar


class Directory:
    def __init__(self, head: Head, entries: dict[int, Tag]) -> None:
        self._head, self._entries = head, entries
        self.order = head.order

    def __contains__(self, code: int) -> bool:
        return code in self._entries

    def tag(self, code: int) -> Tag:
        """With its value in the file's byte order."""
        kind, count, inline = self._entries[code]
        if kind not in tags.TYPE_BYTES:
            raise Unfamiliar
        length = count * tags.TYPE_BYTES[kind]
        if length <= len(inline):
            return kind, count, inline[:length]
        return kind, count, self._head.read(self._head.offset.unpack(inline)[0], length)

    def number(self, code: int, default: int = 0) -> int:
        """A tag's value, which must be the same for every sample."""
        if code not in self._entries:
            return default
        kind, count, value = self.tag(code)
        if kind not in _LETTERS:
            raise Unfamiliar
        numbers: set[int] = set(struct.unpack(f"{self.order}{count}{_LETTERS[kind]}", value))
        if len(numbers) != 1:
            raise Unfamiliar
        return numbers.pop()

    def table(self, code: int, size: int) -> Table:
        kind, count, inline = self._entries.get(code, (0, 0, b""))
        if kind not in _LETTERS or count != size:
            raise Unfamiliar
        item = struct.Struct(self.order + _LETTERS[kind])
        if size * item.size <= len(inline):
            return Table(0, size, item, inline)
        (start,) = self._head.offset.unpack(inline)
        return Table(start, size, item, self._head.held(start, size * item.size))
