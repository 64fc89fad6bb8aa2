"""Answers kept in the storage for a while, for clients that read them range by range.

Each is a folder named by its key, which holds one file named by its tag and its holder. The first
one wins, so all web processes read the same bytes without a lock.
"""

import logging
import math
import time
from collections import Counter, defaultdict
from contextlib import suppress
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO, NamedTuple
from urllib.parse import quote, unquote

from django.conf import settings

from . import storage
from .exports import space
from .fairness import Holder
from .models import Queue
from .raster.errors import Unavailable
from .raster.extraction import Parts
from .storage.base import Entry

logger = logging.getLogger(__name__)

MAX_IDLE = 600  # seconds since an answer was last asked for
MAX_AGE = 6 * 3600  # since it was made, however much it is used
MAX_ANSWERS = 256
NOTED_EVERY = 30  # seconds between two notes that an answer is still asked for


class _Answer(NamedTuple):
    expiry: float
    size: int
    folder: str
    holder: str  # empty for staff


def find(key: str) -> tuple[str, BinaryIO] | None:
    """The answer's tag, and its open file."""
    results, folder = _results(), f"kept/{key}/"
    with suppress(OSError, Unavailable):  # never kept, or swept a moment ago
        entries = results.entries(folder)
        if files := _files(entries):
            if time.time() - max(entry.modified for entry in entries) > NOTED_EVERY:
                results.touch(folder)
            name = files[0].name
            return name.removeprefix(folder).partition("@")[0], results.open(name)
    return None


def keep(
    key: str, tag: str, answer: Parts | Path, holder: Holder | None = None
) -> tuple[str, BinaryIO] | None:
    """Takes over bytes or a job's result. Returns what is then kept, which may be another's."""
    name = f"{tag}@{quote(holder.name, safe='')}" if holder and not holder.is_staff else tag
    try:
        _results().offer(f"kept/{key}/{name}", answer.name if isinstance(answer, Path) else answer)
    except (OSError, Unavailable) as error:
        logger.warning("An answer could not be kept: %s", error)
    found = find(key)
    with suppress(Unavailable):
        _trim(_answers(), Counter())  # the next sweep counts the jobs too
    return found


def sweep() -> None:
    """Jobs come first, in their client's share and on the disk."""
    if answers := _answers():
        exports = space.by_client(space.holding().filter(queue=Queue.EXPORTS))
        _trim(answers, exports, sum(answer.size for answer in answers) + space.unpromised())


def _trim(answers: list[_Answer], held: Counter[str], on_disk: float = math.inf) -> None:
    """Removes what has expired, what is past a client's share, and what does not fit."""
    room = min(2 * settings.WAITING_LIMIT, settings.RESULT_SPACE, on_disk)
    count = 0
    for answer in _fairest_first(answers, held):
        if answer.size <= room and count < MAX_ANSWERS:
            room, count = room - answer.size, count + 1
            answers.remove(answer)
    for answer in answers:
        _results().delete(answer.folder)


def size() -> int:
    return sum(answer.size for answer in _answers())


def clear() -> None:
    for place in storage.everywhere(settings.RESULTS_DIR):
        place.delete("kept/")


def _fairest_first(answers: list[_Answer], held: Counter[str]) -> list[_Answer]:
    """Those that may stay. Every client's freshest comes before anybody's second."""
    turns: Counter[str] = Counter()
    ranked = []
    for answer in sorted(answers, reverse=True):
        holder = Holder(answer.holder, is_staff=not answer.holder)
        own = held[holder.name] + answer.size
        if answer.expiry >= time.time() and own <= holder.share(settings.RESULT_SPACE):
            held[holder.name] = own
            turns[holder.name] += 1
            ranked.append((turns[holder.name], answer))
    return [answer for _, answer in sorted(ranked, key=itemgetter(0))]


def _answers() -> list[_Answer]:
    """A draft that a crash left is one too."""
    folders = defaultdict(list)
    for entry in _results().entries("kept/"):
        if entry.name.count("/") > 1:
            folders[entry.name.split("/")[1]].append(entry)
    found = []
    for key, entries in folders.items():
        files = _files(entries)
        used = next((each for each in entries if each not in files), entries[0]).modified
        expiry = min([used + MAX_IDLE, *(file.modified + MAX_AGE for file in files)])
        holder = unquote(files[0].name.partition("@")[2]) if files else ""
        found.append(_Answer(expiry, sum(file.size for file in files), f"kept/{key}/", holder))
    return found


def _files(entries: list[Entry]) -> list[Entry]:
    """The oldest first."""
    files = (entry for entry in entries if not entry.name.endswith("/"))
    return sorted(files, key=lambda file: (file.modified, file.name))


def _results() -> storage.Storage:
    return storage.at(settings.RESULTS_DIR)
