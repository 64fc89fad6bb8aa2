"""Answers kept on disk for a while, for clients that read them range by range.

Each is a folder named by its key, which holds one file named by its tag and its holder. A folder
appears whole and the first one wins, so all web processes read the same bytes without a lock.
"""

import logging
import math
import os
import shutil
import tempfile
import time
from collections import Counter
from contextlib import suppress
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO, NamedTuple
from urllib.parse import quote, unquote

from django.conf import settings

from .exports import space
from .fairness import Holder
from .models import Queue
from .raster.extraction import Parts

logger = logging.getLogger(__name__)

MAX_IDLE = 600  # seconds since an answer was last asked for
MAX_AGE = 6 * 3600  # since it was made, however much it is used
MAX_ANSWERS = 256


class _Answer(NamedTuple):
    expiry: float
    size: int
    folder: Path
    holder: str  # empty for staff


def find(key: str) -> tuple[str, BinaryIO] | None:
    """The answer's tag, and its open file."""
    folder = _root() / key
    with suppress(OSError):  # never kept, or swept a moment ago
        for path in folder.iterdir():
            os.utime(folder)
            return path.name.partition("@")[0], path.open("rb")
    return None


def keep(
    key: str, tag: str, answer: Parts | Path, holder: Holder | None = None
) -> tuple[str, BinaryIO] | None:
    """Takes the answer over. Returns what is then kept, which another process may have made."""
    name = f"{tag}@{quote(holder.name, safe='')}" if holder and not holder.is_staff else tag
    try:
        _root().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=_root()) as draft:
            path = Path(draft, name)
            if isinstance(answer, Path):
                answer.rename(path)
            with path.open("ab") as file:
                file.writelines([] if isinstance(answer, Path) else answer)
                file.flush()
                os.fsync(file.fileno())  # or a power cut could leave a part that passes for all
            with suppress(OSError):  # another was first
                os.rename(draft, _root() / key)
    except OSError as error:
        logger.warning("An answer could not be kept: %s", error)
    found = find(key)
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
        shutil.rmtree(answer.folder, ignore_errors=True)


def size() -> int:
    return sum(answer.size for answer in _answers())


def clear() -> None:
    shutil.rmtree(_root(), ignore_errors=True)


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
    found = []
    for folder in _root().glob("*"):
        with suppress(OSError):
            paths = list(folder.iterdir())
            files = [path.stat() for path in paths]
            ends = [folder.stat().st_mtime + MAX_IDLE, *(file.st_mtime + MAX_AGE for file in files)]
            holder = unquote(paths[0].name.partition("@")[2]) if paths else ""
            found.append(_Answer(min(ends), sum(file.st_size for file in files), folder, holder))
    return found


def _root() -> Path:
    return Path(settings.RESULTS_DIR, "kept")
