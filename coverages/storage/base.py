"""What a folder and a bucket both do."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple, Protocol

Parts = Sequence[bytes | memoryview]
Pulse = Callable[[], object]  # called about each second of a transfer, which it stops by raising


class Entry(NamedTuple):
    name: str  # a folder's ends with a slash
    size: int
    modified: float


def is_named(name: str, prefix: str) -> bool:
    """Whether it starts so, in whole words: "job.1" takes "job.1.tif", but not "job.10"."""
    rest = name.removeprefix(prefix)
    return name.startswith(prefix) and not (prefix[-1:].isalnum() and rest[:1].isalnum())


class Storage(Protocol):
    """Files appear whole or not at all. A disk fails with OSError, a bucket with Unavailable."""

    def locate(self, name: str) -> str:
        """The path or address, for a reader of rasters."""

    def stamp(self, name: str) -> list[int]:
        """As a source's; empty if the file is gone."""

    def has(self, name: str) -> bool: ...

    def entries(self, prefix: str = "") -> list[Entry]:
        """All whose names start so, at any depth."""

    def open(self, name: str) -> BinaryIO:
        """Raises FileNotFoundError."""

    def fetch(self, name: str, path: Path, pulse: Pulse | None = None) -> None:
        """Sees to it that the file is at this path too."""

    def put(self, name: str, path: Path, pulse: Pulse | None = None) -> None:
        """Stores a finished file. The caller removes the path, unless that is the file's place."""

    def write(self, name: str, parts: Parts) -> None: ...

    def offer(self, name: str, content: Parts | str) -> None:
        """Stores bytes, or takes over the file of that name, unless the name's folder has one."""

    def touch(self, folder: str) -> None: ...

    def delete(self, prefix: str) -> None:
        """All that `is_named` so, and any transfer to such a name."""

    def unfinished(self) -> list[Entry]:
        """Transfers that are under way, or were when their process was killed."""
