"""Rows as frozen descriptions, and the one place that decides who sees which."""

import threading
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

from . import revisions
from .inventory import Inventory
from .models import Coverage, Export, Field, Overviews, Queue, Service, Visibility
from .models.validators import split_keywords, split_links
from .overviews import records
from .raster import model
from .raster.encoders import About
from .raster.errors import Refusal
from .raster.geometry.grid import Box
from .raster.model import Raster
from .raster.overviews.levels import sizes
from .raster.sources.source import Source
from .raster.store.store import Store
from .raster.text import NCNAME

T = TypeVar("T")


class Memo:
    """The last few things made from something that never changes."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._made: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.RLock()

    def __call__(self, key: Hashable, make: Callable[[], T]) -> T:
        made: T | None = self._made.get(key)
        if made is not None:
            return made
        with self._lock:  # many clients ask at once after an edit, and one making is enough
            made = self._made[key] if key in self._made else make()
            self._made[key] = made
            if len(self._made) > self._size:
                self._made.popitem(last=False)
            return made


@dataclass(frozen=True, eq=False)
class Description:
    pk: int
    revision: str
    identifier: str
    title: str
    abstract: str
    keywords: tuple[str, ...]
    attribution: str
    licence: str
    contact: str
    links: tuple[str, ...]
    collection: str  # its name, if it is in one
    style: dict[str, Any]
    native_format: str
    visibility: str
    groups: frozenset[int]
    is_mosaic: bool
    raster: Raster
    lonlat: Box  # east runs past 180 across the antimeridian
    registered: tuple[model.Field, ...]  # the fields before a curator's edits
    anchor: tuple[int, int]
    inventory: Inventory
    levels: tuple[Source, ...]  # of its built overviews
    memo: Memo = field(default_factory=lambda: Memo(12))

    def about(self, site: str) -> About:
        return About(
            self.identifier,
            self.title,
            self.abstract,
            self.attribution,
            site,
            self.licence,
            self.contact,
            self.links,
        )

    @cached_property
    def store(self) -> Store:
        sources = self.inventory.sources(self.raster, self.revision)
        return Store(
            self.raster, sources, self.registered, self.anchor, self.is_mosaic, self.levels
        )

    @property
    def wgs84(self) -> Box:
        """Within 180 degrees; west is greater than east across the antimeridian."""
        return (
            self.lonlat._replace(east=self.lonlat.east - 360)
            if self.lonlat.east > 180
            else self.lonlat
        )


@dataclass(frozen=True)
class Viewer:
    user: int | None = field(default=None, compare=False)  # viewers who see the same are equal
    is_staff: bool = False
    groups: frozenset[int] = frozenset()

    @classmethod
    def of(cls, user: Any) -> "Viewer":
        if not (user and user.is_authenticated and user.is_active):
            return PUBLIC
        return cls(user.pk, user.is_staff, frozenset(user.groups.values_list("pk", flat=True)))

    def sees(self, coverage: Description) -> bool:
        if self.is_staff or coverage.visibility == Visibility.PUBLIC:
            return True
        return coverage.visibility == Visibility.RESTRICTED and bool(self.groups & coverage.groups)

    def controls(self, job: Export) -> bool:
        return self.is_staff or job.owner_id in (None, self.user)


PUBLIC = Viewer()
STAFF = Viewer(is_staff=True)

_described: dict[int, Description] = {}  # outlives revisions, so that an edit reloads one coverage


class Catalogue:
    """The offering at one revision."""

    def __init__(self, revision: str) -> None:
        self.revision = revision
        self.memo = Memo(32)
        self._by_identifier: dict[str, Description] = {}
        self._loading = threading.Lock()

    @cached_property
    def service(self) -> Service:
        return Service.objects.first() or Service()

    def get(self, identifier: str, viewer: Viewer) -> Description | None:
        found = self._by_identifier.get(identifier)
        if found is None and NCNAME.match(identifier):
            with self._loading:  # after an edit, every request in flight misses at once
                if identifier not in self._by_identifier:
                    self._index(_describe(identifier=identifier))
            found = self._by_identifier.get(identifier)
        return found if found and viewer.sees(found) else None

    def find(self, identifiers: list[str], viewer: Viewer) -> list[Description]:
        found = {identifier: self.get(identifier, viewer) for identifier in identifiers}
        if missing := ",".join(
            identifier for identifier, coverage in found.items() if not coverage
        ):
            text = f"There is no coverage '{missing}'. GetCapabilities lists them; case matters."
            raise Refusal("NoSuchCoverage", text, missing)
        return [coverage for coverage in found.values() if coverage]

    def coverages(self, viewer: Viewer) -> list[Description]:
        return [
            coverage for coverage in self.memo("all", self._describe_all) if viewer.sees(coverage)
        ]

    def shows(self, job: Export, viewer: Viewer) -> bool:
        """A job's address is its key, but only as far as its coverage is open to the viewer."""
        coverage = self.get(job.coverage.identifier, viewer)
        if coverage is None or job.queue != Queue.EXPORTS:
            return False
        return PUBLIC.sees(coverage) or viewer.controls(job)

    def _describe_all(self) -> list[Description]:
        found = _describe()
        for pk in _described.keys() - {coverage.pk for coverage in found}:
            _described.pop(pk, None)
        self._index(found)
        return sorted(found, key=lambda coverage: coverage.identifier)

    def _index(self, found: list[Description]) -> None:
        self._by_identifier.update((coverage.identifier, coverage) for coverage in found)


_catalogue = Catalogue("none yet")


def current() -> Catalogue:
    global _catalogue
    revision, catalogue = revisions.current(), _catalogue
    if catalogue.revision != revision:
        catalogue = _catalogue = Catalogue(revision)
    return catalogue


def _describe(**lookup: Any) -> list[Description]:
    found, stale = [], []
    for pk, revision in Coverage.objects.filter(**lookup).order_by().values_list("pk", "revision"):
        described = _described.get(pk)
        if described and described.revision == revision:
            found.append(described)
        else:
            stale.append(pk)
    for start in range(0, len(stale), 500):
        loaded = _load(stale[start : start + 500])
        _described.update((coverage.pk, coverage) for coverage in loaded)
        found += loaded
    return found


def _load(pks: list[int]) -> list[Description]:
    # First, so that no revision is newer than its fields.
    rows = list(Coverage.objects.filter(pk__in=pks).select_related("collection"))
    fields, groups = defaultdict(list), defaultdict(set)
    for row in Field.objects.filter(coverage__in=pks):
        fields[row.coverage_id].append(row)
    for pk, group in Coverage.groups.through.objects.filter(coverage__in=pks).values_list(
        "coverage", "group"
    ):
        groups[pk].add(group)
    built = {row.coverage_id: row for row in Overviews.objects.filter(coverage__in=pks)}
    return [
        _description(row, fields[row.pk], groups[row.pk], built.get(row.pk))
        for row in rows
        if fields[row.pk]  # else it was removed a moment ago
    ]


def _description(
    row: Coverage, fields: list[Field], groups: set[int], built: Overviews | None
) -> Description:
    raster = row.raster(each.frozen() for each in fields)
    registered = tuple(each.unedited() for each in fields)
    if levels := records.sources(built, raster, registered):
        raster = replace(raster, overviews=sizes(raster), has_built_overviews=True)
    return Description(
        row.pk,
        row.revision,
        row.identifier,
        row.title or row.identifier,
        row.abstract,
        split_keywords(row.keywords),
        row.attribution,
        row.licence,
        row.contact,
        split_links(row.links),
        row.collection.name if row.collection else "",
        row.style,
        row.native_format,
        row.visibility,
        frozenset(groups),
        row.is_mosaic,
        raster,
        Box(*row.lonlat),
        registered,
        row.anchor,
        _inventory(row),
        levels,
    )


def _inventory(row: Coverage) -> Inventory:
    earlier = _described.get(row.pk)
    is_same = earlier is not None and earlier.inventory.identity == row.created
    return earlier.inventory if earlier and is_same else Inventory(row.pk, row.created)
