"""One version of a store in S3 or on a web server, to which each chunk that is fetched is held."""

import itertools
import time
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager

from ...errors import SourceChanged
from ...remote import objects
from ..recent import PARTLY_READ
from ..turns import one_at_a_time
from .look import METADATA, Look
from .outline import Fetched, Outline, fetch, outline_of

MOST_STORES, MOST_MARKS = 1024, 200_000  # that a process remembers


class View:
    """It ends when the outline differs, or when a chunk turns out to have been written since."""

    _serials = itertools.count()

    def __init__(self, store: str, outline: Outline, looked: float) -> None:
        self.path, self.store = store, store.rstrip("/")
        self.outline, self.looked = outline, looked
        newest = max((mark.modified for mark in outline.marks.values()), default=0)
        self.look = Look(
            outline.stamp, (int(newest * 1e9), next(self._serials)), len(outline.marks)
        )
        self.has_ended = False
        self.doubted = 0.0  # when a chunk last came that might be of a later version
        self.failure: Exception | None = None  # the CF code may take it for one variable's fault
        self._tags: dict[str, tuple[int, float]] = {}  # of chunks, and when they were last seen

    def get(self, key: str, byte_range: str = "") -> bytes | None:
        """None for an object that is absent."""
        outline = self.outline
        if outline.is_whole and key not in outline.marks:
            return None
        if not outline.is_whole and key.rpartition("/")[2] in METADATA:
            return outline.documents.get(key)
        name = self.store, self.look.changed, key, byte_range
        try:
            if (kept := PARTLY_READ.get(name)) is None:
                kept = self._fetch(key, byte_range)
                PARTLY_READ.put(name, kept)
            elif not outline.is_whole and time.monotonic() - self._seen(key) > objects.FRESH:
                self._fetch(key, "0-0")
        except Exception as error:
            self.failure = error
            raise
        content: bytes | None = kept.content
        return content

    def _seen(self, key: str) -> float:
        return self._tags.get(key, (0, 0.0))[1]

    def _fetch(self, key: str, byte_range: str) -> Fetched:
        started = time.monotonic()
        _, mark, date = fetched = fetch(self.store, key, byte_range)
        if key in self.outline.marks:
            is_same = mark.tag == self.outline.marks[key].tag
        elif key in self._tags:
            is_same = mark.tag == self._tags[key][0]
        else:
            is_same = not self.outline.date < mark.modified <= date
            if not 0 < mark.modified < self.outline.date:
                self.doubted = time.monotonic()
        if not is_same or self._tags.setdefault(key, (mark.tag, started))[0] != mark.tag:
            self.has_ended = True
            raise SourceChanged(self.path)
        self._tags[key] = mark.tag, started
        return fetched

    def is_current(self) -> bool:
        is_recent = self.doubted < self.looked > time.monotonic() - objects.FRESH
        return is_recent and not self.has_ended

    @property
    def is_full(self) -> bool:
        return len(self._tags) > MOST_MARKS

    def names(self, group: str) -> list[str]:
        """Of a group's members."""
        paths = (key.rpartition("/")[0].rpartition("/") for key in self.outline.nodes)
        return sorted({name for parent, _, name in paths if parent == group and name})


_views: OrderedDict[str, View] = OrderedDict()


def view(store: str, stamp: tuple[int, ...] | None = None) -> View:
    """A recent one will do, if it has that stamp. Threads that ask together share one look."""
    asked, known = time.monotonic(), _views.get(store)
    if known and known.look.stamp == stamp and known.is_current():
        return known
    with one_at_a_time(("look", store)):
        known = _views.get(store)
        if known and known.looked > asked and not known.has_ended:
            return known
        started = time.monotonic()
        outline = outline_of(store.rstrip("/"))
        is_over = known is None or known.has_ended or known.is_full
        if known and not is_over and known.look.stamp == outline.stamp:
            known.looked = started
            return known
        _views[store] = found = View(store, outline, started)
        if len(_views) > MOST_STORES:
            _views.popitem(last=False)
        return found


@contextmanager
def unchanged(store: str) -> Iterator[View]:
    """For a scan, which has its process to itself."""
    before = view(store)
    before.failure = None
    try:
        yield before
    finally:
        if before.failure:
            raise before.failure
        if view(store) is not before:
            raise SourceChanged(store)
