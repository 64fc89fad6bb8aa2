"""Where Gridhouse keeps what it makes or is sent: the data folder, or GRIDHOUSE_STORAGE_URL."""

from pathlib import Path

from django.conf import settings

from .base import Storage
from .bucket import Bucket
from .folder import Folder

__all__ = ["Storage", "at", "everywhere", "has_bucket"]


def has_bucket() -> bool:
    return bool(settings.STORAGE_URL)


def at(folder: Path, *, in_bucket: bool = True) -> Storage:
    """What stands for a folder of the data folder. A row may know that its file stayed on disk."""
    if in_bucket and has_bucket():
        return Bucket(f"{settings.STORAGE_URL}/{folder.name}")
    return Folder(folder)


def everywhere(folder: Path) -> list[Storage]:
    """With the disk first, which may have files from before there was a bucket."""
    return [Folder(folder), at(folder)] if has_bucket() else [Folder(folder)]
