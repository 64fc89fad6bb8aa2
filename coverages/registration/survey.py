"""Comparing a coverage's rows with disks and stores, quickly enough for 100,000 files."""

import json
import os
import stat
import time
from collections import Counter
from collections.abc import Container, Iterable
from contextlib import suppress
from typing import NamedTuple

from django.db.models import QuerySet, TextField
from django.db.models.functions import Cast

from ..models import Source
from ..raster.errors import Unusable
from ..raster.remote.addresses import is_remote
from ..raster.sources.source import usual_sidecars
from ..raster.sources.zarr.folder import is_store, look
from ..storage import copies
from .discovery import RASTERS
from .stores import Held, Stores


class Member(NamedTuple):
    pk: int
    coverage: int
    path: str
    is_fenced: bool
    order: str


class Differences(NamedTuple):
    paths: set[str]  # of every member
    changed: list[Member]
    missing: list[Member]  # or not readable
    unknown: dict[Member, Unusable]  # their store did not say


class Survey:
    """One look at the disk. It lists each folder once, in place of probing for sidecars."""

    def __init__(self, is_glance: bool = False) -> None:
        """A glance is for a page, and leaves unknown what a store does not tell at once."""
        self.stores = Stores(is_glance)
        self._names: dict[str, frozenset[str] | None] = {}
        self._stems: dict[str, Counter[str]] = {}

    def names(self, folder: str) -> frozenset[str] | None:
        """What a folder holds, or None if it cannot be listed."""
        if is_remote(folder):
            return None
        if folder not in self._names:
            try:
                self._names[folder] = frozenset(os.listdir(folder or "/"))
            except OSError:
                self._names[folder] = None
        return self._names[folder]

    def compare(self, rows: QuerySet[Source], only: Container[str] | None = None) -> Differences:
        """Stores are asked `only` for these addresses, if some are given."""
        found = Differences(set(), [], [], {})
        held: dict[Member, tuple[Held, str]] = {}
        # As text, since to parse it would take longer than to look at the file.
        texts = Cast("stamp", TextField()), Cast("sidecars", TextField())
        columns = ("pk", "coverage", "path", "is_fenced", "order", "driver", *texts)
        for row_values in rows.values_list(*columns):
            pk, coverage, stored, is_fenced, order, driver, text, sidecars = row_values
            path = Source.located(stored)
            found.paths.add(path)
            beside = [] if sidecars == "[]" else json.loads(sidecars)
            if is_remote(path):
                if only is None or path in only:
                    member = Member(pk, coverage, path, is_fenced, order)
                    held[member] = Held(path, driver, tuple(beside)), text
                continue
            now = self._stamp(path, beside)
            if str(now) == text or now == (stamp := json.loads(text)):
                continue
            if now or copies.is_due(path):  # the source has the last word on what counts
                row = Source.objects.filter(pk=pk).first()
                now = list(row.frozen().current_stamp()) if row else stamp
            if now != stamp:
                member = Member(pk, coverage, path, is_fenced, order)
                (found.changed if now else found.missing).append(member)
        self._compare_held(held, found)
        return found

    def _compare_held(self, held: dict[Member, tuple[Held, str]], found: Differences) -> None:
        stamps = self.stores.stamps(file for file, _ in held.values())
        for member, (file, text) in held.items():
            if isinstance(now := stamps[file], Unusable):
                found.unknown[member] = now
            elif list(now) != json.loads(text):
                (found.changed if now else found.missing).append(member)

    def _stamp(self, path: str, sidecars: list[str]) -> list[int]:
        stamp: list[int] = []
        if not os.access(path, os.R_OK):
            return stamp
        statuses = self._statuses(path, map(Source.located, sidecars))
        if statuses and stat.S_ISDIR(statuses[0].st_mode) and is_store(path):
            return list(look(path).stamp)
        for status in statuses:
            stamp += status.st_size, status.st_mtime_ns
        return stamp

    def _statuses(self, path: str, sidecars: Iterable[str] = ()) -> list[os.stat_result]:
        """Of a file and its sidecars; none when the file is gone."""
        try:
            statuses = [os.stat(path)]
        except OSError:
            return []
        for sidecar in dict.fromkeys((*sidecars, *self._beside(path))):
            with suppress(OSError):
                statuses.append(os.stat(sidecar))
        return statuses

    def _beside(self, path: str) -> list[str]:
        """The usual sidecars that are there. Each shares its file's name up to the first dot."""
        folder, _, name = path.rpartition("/")
        names = self.names(folder) or frozenset()
        if folder not in self._stems:
            self._stems[folder] = Counter(each.partition(".")[0] for each in names)
        if self._stems[folder][name.partition(".")[0]] < 2:
            return []
        return [f"{folder}/{each}" for each in usual_sidecars(name) if each in names]

    def version(self, path: str) -> list[int]:
        """It differs after anything that could make a refused file good, even a chmod."""
        if is_remote(path):
            return self.stores.version(path)
        if (store := look(path)).stamp:
            return [*store.stamp, *store.changed]
        return [
            number
            for status in self._statuses(path, _headers(path))
            for number in (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        ]

    def has_settled(self, path: str, seconds: float) -> bool:
        """Whether nobody has touched it for so long. A file that is cut short can look whole."""
        if is_remote(path):
            return self.stores.has_settled(path, seconds)
        if seconds and (store := look(path)).stamp:
            return store.age >= seconds
        return not seconds or all(
            abs(time.time() - status.st_ctime) >= seconds
            for status in self._statuses(path, _headers(path))
        )

    def looks_unmounted(self, folder: str) -> bool:
        return not any(name.lower().endswith(RASTERS) for name in self.names(folder) or ())


def _headers(path: str) -> list[str]:
    return [f"{os.path.splitext(path)[0]}.hdr", f"{path}.hdr"]


def is_gone(path: str) -> bool:
    """A link that leads nowhere is not, and nor is a file on a disk that fails.

    Ask it only of a file that was missed. A store has said so then.
    """
    if is_remote(path):
        return True
    try:
        os.lstat(path)
    except OSError as error:
        return isinstance(error, FileNotFoundError)
    return False
