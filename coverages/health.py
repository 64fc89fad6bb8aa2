"""The state of a coverage's files, as curators and visitors want to know it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from django.db.models import QuerySet

from . import models
from .raster.errors import Unusable
from .raster.sources.source import NETCDF, ZARR, Source, Version
from .registration.stores import Held, Stores
from .registration.survey import Member, Survey
from .storage import copies

STATES = ("missing", "damaged", "changed", "unchecked", "fine")
LARGE = 4096  # cells a side, from which a file's layout matters
_SAMPLE = 100  # files


def worst(found: Iterable[str]) -> str:
    return min(found, key=STATES.index, default="fine")


def states(rows: Iterable[models.Source]) -> dict[int, str]:
    """By primary key. The stores are asked together, and only briefly."""
    sources = {row.pk: row.frozen() for row in rows}
    held = {pk: Held.of(source) for pk, source in sources.items() if source.is_remote}
    stamps = Stores(is_glance=True).stamps(held.values())
    found = {}
    for pk, source in sources.items():
        if not source.is_remote:
            found[pk] = _state(source, source.version())
        elif isinstance(stamp := stamps[held[pk]], Unusable):
            found[pk] = "unchecked"
        else:
            found[pk] = _state(source, Version(stamp, ()))
    return found


def lacks_files(coverage: int) -> bool:
    """Whether a file of that coverage is missing. Of very many, it looks at an even sample."""
    rows = models.Source.objects.filter(coverage=coverage)
    keys = list(rows.values_list("pk", flat=True))
    sample = {*keys[:: len(keys) // _SAMPLE + 1], *keys[-1:]}
    return "missing" in states(rows.filter(pk__in=sample)).values()


def ailing(rows: QuerySet[models.Source]) -> dict[str, list[Member]]:
    """The files that are not fine, by their state, the worst first. It is quick for many."""
    rows = rows.prefetch_related(None)
    found = Survey(is_glance=True).compare(rows)
    noted = list(rows.filter(damage__isnull=False))
    now = states(noted)
    damaged = [
        Member(row.pk, row.coverage_id, row.located(row.path), row.is_fenced, row.order)
        for row in noted
        if now[row.pk] == "damaged"
    ]
    known = {member.pk for member in damaged}
    members = {
        "missing": found.missing,
        "damaged": damaged,
        "changed": [member for member in found.changed if member.pk not in known],
        "unchecked": [member for member in found.unknown if member.pk not in known],
    }
    return {state: each for state, each in members.items() if each}


def of_coverages(rows: QuerySet[models.Source]) -> dict[int, list[str]]:
    """By the key of each coverage that is not fine, its files' states, the worst first."""
    found = defaultdict(list)
    for state, members in ailing(rows).items():
        for coverage in {member.coverage for member in members}:
            found[coverage].append(state)
    return dict(found)


def _state(source: Source, version: Version) -> str:
    if not version.stamp:
        return "fine" if copies.is_due(source.path) else "missing"
    if source.known_damage(version):
        return "damaged"
    return "fine" if version.stamp == source.stamp else "changed"


def advice(sources: Sequence[Source]) -> str:
    if not any(
        max(source.window[2:]) > LARGE
        and source.driver not in (NETCDF, ZARR)
        and source.block[0] >= source.window.width
        for source in sources
    ):
        return ""
    return (
        "This large source has no tiles, so small trims are slow. To mend that, replace the file "
        "with the result of: gdal_translate -of COG old.tif new.tif"
    )
