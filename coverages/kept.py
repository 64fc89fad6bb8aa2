"""Answers kept on disk for a while, for clients that read them range by range.

Each is a folder named by its key, which holds one file named by its tag. A folder appears whole
and the first one wins, so all web processes read the same bytes without a lock.
"""

import logging
import os
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from django.conf import settings

from .raster.extraction import Parts

logger = logging.getLogger(__name__)

MAX_IDLE = 600  # seconds since an answer was last asked for
MAX_AGE = 6 * 3600  # since it was made, however much it is used
MAX_ANSWERS = 256


def find(key: str) -> tuple[str, BinaryIO] | None:
    """The answer's tag, and its open file."""
    folder = _root() / key
    with suppress(OSError):  # never kept, or swept a moment ago
        for path in folder.iterdir():
            os.utime(folder)
            return path.name, path.open("rb")
    return None


def keep(key: str, tag: str, answer: Parts | Path) -> tuple[str, BinaryIO] | None:
    """Takes the answer over. Returns what is then kept, which another process may have made."""
    try:
        _root().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=_root()) as draft:
            path = Path(draft, tag)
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
    sweep()
    return found


def sweep() -> None:
    """Removes what has expired, and the next to expire of what does not fit."""
    space = min(2 * settings.WAITING_LIMIT, settings.RESULT_SPACE)
    for count, (expiry, size, folder) in enumerate(sorted(_answers(), reverse=True), 1):
        space -= size
        if space < 0 or count > MAX_ANSWERS or expiry < time.time():
            shutil.rmtree(folder, ignore_errors=True)


def _answers() -> list[tuple[float, int, Path]]:
    """When each expires, its size and its folder. A draft that a crash left is one too."""
    found = []
    for folder in _root().glob("*"):
        with suppress(OSError):
            files = [path.stat() for path in folder.iterdir()]
            ends = [folder.stat().st_mtime + MAX_IDLE, *(file.st_mtime + MAX_AGE for file in files)]
            found.append((min(ends), sum(file.st_size for file in files), folder))
    return found


def _root() -> Path:
    return Path(settings.RESULTS_DIR, "kept")
