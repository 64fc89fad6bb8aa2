"""The bytes that readers of large answers keep from being freed, over all processes.

Each answer under way has a small file that its process holds locked, so the note of a process
that has died counts for nothing.
"""

import fcntl
import io
import json
import os
import uuid
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

from django.conf import settings

from .fairness import Holder
from .raster.errors import Refusal

if TYPE_CHECKING:
    from .retrieval import Client

SMALL = 2**20  # an answer up to this size goes to the socket in one write, and is not counted
MAX_FILES = 512  # each reader of one has a piece of it in memory


class _Note(NamedTuple):
    holder: str
    size: int
    inode: int | None = None  # None for memory
    path: str = ""

    @property
    def is_unlinked(self) -> bool:
        with suppress(OSError):
            return os.stat(self.path).st_ino != self.inode
        return self.inode is not None


class Pin:
    """Counts until it is dropped."""

    def __init__(self, note: _Note) -> None:
        path = _folder() / f"{uuid.uuid4().hex}.json"
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o600)
        weakref.finalize(self, _remove, path, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        os.write(descriptor, json.dumps(note).encode())


def on_disk() -> int:
    """The bytes of removed result files that readers still have open."""
    with suppress(OSError), _ledger() as notes:
        return sum({note.inode: note.size for note in notes if note.is_unlinked}.values())
    return 0


def in_memory() -> int:
    with suppress(OSError), _ledger() as notes:
        return sum(note.size for note in notes if note.inode is None)
    return 0


def pin_memory(size: int, client: "Client") -> Pin | None:
    """None if the client has no room left there."""
    with _ledger() as notes:
        held = [(note.holder, note.size) for note in notes if note.inode is None]
        if not _fits(size, client, held, 8 * settings.INLINE_LIMIT):
            return None
        return Pin(_Note(Holder.of(client).name, size))


def pin_file(file: BinaryIO, client: "Client") -> Pin:
    """A file that still has its name costs nothing yet, but may lose it while it is read."""
    note = _Note(Holder.of(client).name, 0, 0)  # one in a bucket takes no disk
    with suppress(io.UnsupportedOperation):
        status = os.fstat(file.fileno())
        note = note._replace(size=status.st_size, inode=status.st_ino, path=str(file.name))
    with _ledger() as notes:
        _require_disk(note.size if note.is_unlinked else 0, client, notes)
        return Pin(note)


def require_disk(size: int, client: "Client") -> None:
    """Refuses an answer before the work of making it."""
    if size > SMALL:
        with suppress(OSError), _ledger() as notes:
            _require_disk(size, client, notes)


def _require_disk(size: int, client: "Client", notes: list[_Note]) -> None:
    sizes = [(note.holder, note.size) for note in notes if note.is_unlinked]
    files = [(note.holder, 1) for note in notes if note.inode is not None]
    space = min(8 * settings.WAITING_LIMIT, settings.RESULT_SPACE)
    if not (_fits(size, client, sizes, space) and _fits(1, client, files, MAX_FILES)):
        raise Refusal(
            "ServerBusy",
            "Too many large answers are still being read. "
            "Finish or close your other downloads, or try again shortly.",
        )


def _fits(amount: int, client: "Client", held: list[tuple[str, int]], limit: int) -> bool:
    """A lone answer always fits, or one above the limit could never be sent."""
    holder = Holder.of(client)
    total = sum(each for _, each in held)
    own = sum(each for name, each in held if name == holder.name)
    return not total or (
        own + amount <= holder.share(limit) and total + amount <= holder.reach(limit)
    )


@contextmanager
def _ledger() -> Iterator[list[_Note]]:
    """The notes that count, while nobody can add another."""
    _folder().mkdir(exist_ok=True)
    with open(_folder() / "lock", "a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield [note for path in _folder().glob("*.json") if (note := _read(path))]


def _read(path: Path) -> _Note | None:
    with suppress(FileNotFoundError, ValueError), path.open() as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return _Note(*json.load(file))
        path.unlink()  # its process has died
    return None


def _remove(path: Path, descriptor: int) -> None:
    with suppress(OSError):
        path.unlink()
    os.close(descriptor)


def _folder() -> Path:
    return Path(settings.DATA_DIR, "pinned")
