"""A store's folder, seen as one file with one stamp."""

import os
import stat
import time
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from ...remote.addresses import is_remote
from . import outline, remote
from .look import METADATA as METADATA
from .look import NODES as NODES
from .look import Look as Look

TRUST = 10  # a look is reused for this many times as long as it took
FEW = 200  # files, which are looked at for every read


class _Kept(NamedTuple):
    look: Look
    until: float
    landmarks: dict[str, int]  # the ctimes of metadata files and their folders


_kept: dict[str, _Kept] = {}


def is_store(path: str) -> bool:
    if is_remote(path):
        return outline.is_store(path)
    return os.path.isdir(path) and any(os.path.isfile(f"{path}/{name}") for name in NODES)


def recent_look(path: str, stamp: tuple[int, ...]) -> Look:
    """Spares most reads a walk through many chunks, while the store seems to have this stamp."""
    if is_remote(path):
        return remote.view(path, stamp).look
    kept = _kept.get(path)
    if kept and kept.look.stamp == stamp and time.monotonic() < kept.until:
        with suppress(OSError):
            if all(os.stat(each).st_ctime_ns == ctime for each, ctime in kept.landmarks.items()):
                return kept.look
    return look(path)


def look(path: str) -> Look:
    """Its stamp is empty if the store is gone or cannot be listed."""
    if is_remote(path):
        return remote.view(path).look
    started = time.monotonic()
    try:
        found, landmarks = _walk(path) if is_store(path) else (Look(), {})
    except OSError:
        found, landmarks = Look(), {}
    now = time.monotonic()
    for other, kept in _kept.copy().items():
        if other == path or kept.until < now:
            _kept.pop(other, None)
    if found.files > FEW:
        _kept[path] = _Kept(found, now + TRUST * (now - started), landmarks)
    return found


def _walk(top: str) -> tuple[Look, dict[str, int]]:
    size = digest = latest = ctimes = files = 0
    links, is_plain = [], True
    landmarks: dict[str, int] = {}
    for entry, status in _files(top):
        files += 1
        size += status.st_size
        facts = f"{entry.path[len(top) :]} {status.st_size} {status.st_mtime_ns}"
        digest += zlib.crc32(os.fsencode(facts))
        latest = max(latest, status.st_ctime_ns)
        ctimes += status.st_ctime_ns
        is_plain &= stat.S_ISREG(status.st_mode)
        if entry.is_symlink():
            links.append(entry.path)
        if entry.name in METADATA:
            folder = os.path.dirname(entry.path)
            landmarks |= {entry.path: status.st_ctime_ns, folder: os.stat(folder).st_ctime_ns}
    return Look((size, digest), (latest, ctimes % 2**53), files, tuple(links), is_plain), landmarks


def _files(top: str) -> Iterator[tuple[os.DirEntry[str], os.stat_result]]:
    """All that is no folder, but for what a writer removes meanwhile."""
    folders = [top]
    while folders:
        with suppress(FileNotFoundError), os.scandir(folders.pop()) as entries:
            for entry in entries:
                if entry.is_dir(follow_symlinks=False):
                    folders.append(entry.path)
                    continue
                is_link_to_file = entry.is_symlink() and os.path.isfile(entry.path)
                try:
                    status = entry.stat(follow_symlinks=is_link_to_file)
                except FileNotFoundError:
                    continue
                yield entry, status
