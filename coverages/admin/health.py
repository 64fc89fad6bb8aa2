"""The state of a coverage's files, as a curator wants to know it."""

from collections.abc import Sequence

from django.db.models import QuerySet

from .. import models
from ..raster.sources.source import NETCDF, ZARR, Source
from ..registration.survey import Member, Survey

STATES = ("missing", "damaged", "changed", "fine")
LARGE = 4096  # cells a side, from which a file's layout matters


def health(sources: Sequence[Source]) -> str:
    """The worst state of any of them."""
    return min(map(_state, sources), key=STATES.index, default="fine")


def ailing(rows: QuerySet[models.Source]) -> dict[str, list[Member]]:
    """The files that are not fine, by their state, the worst first. It is quick for many."""
    rows = rows.prefetch_related(None)
    found = Survey().compare(rows)
    damaged = [
        Member(row.pk, row.coverage_id, source.path, row.is_fenced, row.order)
        for row in rows.filter(damage__isnull=False)
        if _state(source := row.frozen()) == "damaged"
    ]
    known = {member.pk for member in damaged}
    changed = [member for member in found.changed if member.pk not in known]
    states = {"missing": found.missing, "damaged": damaged, "changed": changed}
    return {state: members for state, members in states.items() if members}


def _state(source: Source) -> str:
    version = source.version()
    if not version.stamp:
        return "missing"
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
