"""The files of built overviews. Nothing else names, places or deletes them.

A build's name is that of its job's attempt, so it is never used again for other cells.
"""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from django.conf import settings

from .. import storage
from ..models import Overviews
from ..raster.errors import Unavailable
from ..storage.base import Pulse

_LEVEL = re.compile(r"[0-9a-f-]{36}\.\d+\.\d+\.tif")


def path(row: Overviews, level: int) -> str:
    return _storage(row).locate(f"{row.name}.{level}.tif")


def are_elsewhere(row: Overviews) -> bool:
    """Whether they were built before there was a bucket, perhaps on another machine's disk."""
    return storage.has_bucket() and not row.is_in_bucket and not os.path.exists(path(row, 0))


def are_intact(row: Overviews) -> bool:
    """As far as can be told from here and now."""
    stamps = (_storage(row).stamp(f"{row.name}.{level}.tif") for level in range(len(row.stamps)))
    with suppress(Unavailable):
        return are_elsewhere(row) or list(stamps) == row.stamps
    return True


def put(name: str, drafts: Sequence[Path], pulse: Pulse | None = None) -> list[list[int]]:
    """Stores finished levels, and returns their stamps."""
    place = storage.at(settings.OVERVIEWS_DIR)
    for level, draft in enumerate(drafts):
        place.put(f"{name}.{level}.tif", draft, pulse)
    return [place.stamp(f"{name}.{level}.tif") for level in range(len(drafts))]


def name_of(file: str | Path) -> str:
    return os.path.basename(file).rsplit(".", 2)[0]


def names() -> set[str]:
    return {
        name_of(entry.name)
        for place in storage.everywhere(settings.OVERVIEWS_DIR)
        for entry in (*place.unfinished(), *place.entries())
        if _LEVEL.fullmatch(entry.name)
    }


def remove(name: str) -> None:
    with suppress(Unavailable):  # the sweep will
        for place in storage.everywhere(settings.OVERVIEWS_DIR):
            place.delete(f"{name}.")


def _storage(row: Overviews) -> storage.Storage:
    return storage.at(settings.OVERVIEWS_DIR, in_bucket=row.is_in_bucket)
