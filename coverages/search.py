"""Finding coverages by words, area, dates and collection."""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from django.http import QueryDict

from . import catalogue, extent
from .catalogue import Description, Viewer
from .extent import Period
from .models import Collection
from .raster import dates
from .raster.errors import Refusal
from .raster.geometry.grid import Box

OPEN = ".."  # in place of a date, for an interval without that end


class _Entry(NamedTuple):
    """What a search looks at. It is worked out once for each edit of a coverage."""

    text: str
    collection: str
    footprint: Box | None
    period: Period | None


@dataclass(frozen=True)
class Search:
    words: frozenset[str] = frozenset()  # all of them
    collections: frozenset[str] = frozenset()  # any of them
    box: Box | None = None  # east runs past 180 across the antimeridian
    period: Period | None = None

    @classmethod
    def of(cls, query: QueryDict) -> "Search":
        """From the query of the home page or the API. Raises a Refusal."""
        words = " ".join(_all(query, "search") + _all(query, "q"))
        box, period = _one(query, "bbox"), _one(query, "datetime")
        return cls(
            frozenset(_folded(words).split()),
            frozenset(map(Collection.key, _all(query, "collection"))),
            _box(box) if box else None,
            _period(period) if period else None,
        )

    def find(self, viewer: Viewer) -> list[Description]:
        coverages = catalogue.current().coverages(viewer)
        if self == Search():
            return coverages
        return [
            each for each in coverages if self._matches(each.memo("entry", partial(_entry, each)))
        ]

    def _matches(self, entry: _Entry) -> bool:
        if self.collections and entry.collection not in self.collections:
            return False
        if self.box and not (entry.footprint and _boxes_meet(self.box, entry.footprint)):
            return False
        if self.period and not (entry.period and _periods_meet(self.period, entry.period)):
            return False
        return all(word in entry.text for word in self.words)


class Listing(NamedTuple):
    """A collection, as one viewer sees it."""

    name: str
    abstract: str
    size: int


def collections(viewer: Viewer) -> list[Listing]:
    """A collection's very name may be a secret, so only staff see one that shows them nothing."""
    current = catalogue.current()
    sizes = Counter(each.collection for each in current.coverages(viewer))
    rows = current.memo(
        "collections", lambda: list(Collection.objects.values_list("name", "abstract"))
    )
    listed = (Listing(name, abstract, sizes[name]) for name, abstract in rows)
    return sorted(
        (each for each in listed if each.size or viewer.is_staff),
        key=lambda each: _folded(each.name),
    )


def _entry(coverage: Description) -> _Entry:
    return _Entry(
        _folded(" ".join(dict.fromkeys(_texts(coverage)))),
        Collection.key(coverage.collection),
        extent.footprint(coverage),
        extent.period(coverage.raster),
    )


def _texts(coverage: Description) -> Iterator[str]:
    yield from (coverage.identifier, coverage.title, coverage.abstract, coverage.collection)
    yield from coverage.keywords
    for field in coverage.raster.fields:
        yield from (field.name, field.label, field.description, field.standard_name)
        yield from (each.name for each in field.classes)


def _folded(text: str) -> str:
    """Without case and accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _boxes_meet(one: Box, other: Box) -> bool:
    if one.south > other.north or other.south > one.north:
        return False
    # Going east round the globe, one of them starts before the other ends.
    starts_in_one = (other.west - one.west) % 360 <= one.east - one.west
    return starts_in_one or (one.west - other.west) % 360 <= other.east - other.west


def _periods_meet(one: Period, other: Period) -> bool:
    return one[0] <= other[1] and other[0] <= one[1]


def _all(query: QueryDict, name: str) -> list[str]:
    return [value.strip() for value in query.getlist(name) if value.strip()]


def _one(query: QueryDict, name: str) -> str:
    values = set(_all(query, name))
    if len(values) > 1:
        raise _invalid(name, f"{name} is given more than once. Give one.")
    return values.pop() if values else ""


def _box(text: str) -> Box:
    try:
        box = Box(*map(float, text.split(",")))
    except (TypeError, ValueError):
        box = None
    if box is None or not all(map(math.isfinite, box)) or box.south > 90 or box.north < -90:
        cure = "Give west,south,east,north in degrees, such as -10,35,30,60."
        raise _invalid("bbox", f"'{text[:80]}' is not an area. {cure}")
    if box.south > box.north:
        raise _invalid("bbox", "The area's south is above its north. Give west,south,east,north.")
    if box.west > box.east:
        return box._replace(east=box.west + (box.east - box.west) % 360)
    return box


def _period(text: str) -> Period:
    start, is_interval, end = (part.strip() for part in text.partition("/"))
    if not is_interval:
        return _moments(text)
    first = "" if start in ("", OPEN) else _moments(start)[0]
    last = "~" if end in ("", OPEN) else _moments(end)[1]
    if first > last:
        raise _invalid("datetime", f"{start} is after {end}. Give the earlier date first.")
    return first, last


def _moments(text: str) -> Period:
    """Dates are compared as they are written, so one search serves every calendar."""
    for calendar in (dates.GREGORIAN, "360_day"):  # which has a 30 February
        with suppress(ValueError):
            return dates.period(text, calendar)
    cure = "Write it like 2020, 2020-03, 2020-03-15 or 2020-03-15T12:00:00Z."
    raise _invalid("datetime", f"'{text[:80]}' is not a date. {cure}")


def _invalid(name: str, text: str) -> Refusal:
    return Refusal("InvalidParameterValue", text, name)
