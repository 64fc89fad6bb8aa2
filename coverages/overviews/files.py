"""The files of built overviews. Nothing else names, places or deletes them.

A build's name is that of its job's attempt, so it is never used again for other cells.
"""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from django.conf import settings


def path(name: str, level: int) -> str:
    return str(settings.OVERVIEWS_DIR / f"{name}.{level}.tif")


def stamp(name: str, level: int) -> list[int]:
    """As a source's; empty if the file is gone."""
    try:
        status = os.stat(path(name, level))
    except OSError:
        return []
    return [status.st_size, status.st_mtime_ns]


def put(name: str, drafts: Sequence[Path]) -> list[list[int]]:
    """Moves finished levels into place, and returns their stamps."""
    settings.OVERVIEWS_DIR.mkdir(exist_ok=True)
    for level, draft in enumerate(drafts):
        shutil.move(draft, path(name, level))
        with open(path(name, level), "rb") as file:
            os.fsync(file.fileno())  # before the database says that it is there
    return [stamp(name, level) for level in range(len(drafts))]


def name_of(file: str | Path) -> str:
    return os.path.basename(file).rsplit(".", 2)[0]


def names() -> set[str]:
    return {name_of(file) for file in settings.OVERVIEWS_DIR.glob("*.*.*.tif")}


def remove(name: str) -> None:
    for file in settings.OVERVIEWS_DIR.glob(f"{name}.*.tif"):
        file.unlink(missing_ok=True)
