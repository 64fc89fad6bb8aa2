"""A coverage for each raster in each file."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from django.db import transaction

from ..models import Coverage, Source, Visibility
from ..raster.errors import Unusable
from ..raster.joining.join import join
from ..raster.joining.rules import Rules
from ..raster.remote.addresses import is_remote, plain_path
from ..raster.sources.names import without_gz
from ..raster.sources.source import Scan
from ..raster.text import ncname, unique
from . import rows
from .files import File, scan_file
from .options import Options, changes_for, given_for
from .outcome import Outcome, Verdict
from .refreshing import refresh
from .stores import Held, Stores
from .survey import is_gone

_OF_READING = {"grib", "crs", "overrides_crs"}


def add_separately(
    file: File,
    options: Options,
    given: dict[str, Any],
    scans: list[Scan] | Unusable | None,
    stores: Stores,
) -> list[Outcome]:
    """With its `scans`, if it has been scanned ahead."""
    known = list(Coverage.objects.filter(sources__path=Source.stored(file.path)).distinct())
    if wanted := options.identifier:
        known = [
            each for each in known if wanted in (each.identifier, each.options.get("identifier"))
        ]
    else:  # a VRT beside its tiles takes none of them away
        known = [each for each in known if not each.options.get("listing")]
    if known:
        readings = [coverage.options.get("grib") for coverage in known]
        outcomes = [
            _revisit(file.path, each, given_for(each, options, given), stores) for each in known
        ]
        for coverage, before in zip(known, readings, strict=True):
            if coverage.options.get("grib") != before:
                # Its fields have become the file's first cube, and others serve the rest.
                outcomes += add_beside(coverage, scan_file(file, coverage.options)[1:])
        return outcomes
    refuse_taken(options.identifier)
    if isinstance(scans, Unusable):
        raise scans
    scans = scans or scan_file(file, given)
    with transaction.atomic():
        return [_create(scan, scan is scans[0], options, given) for scan in scans]


def add_beside(coverage: Coverage, scans: list[Scan]) -> list[Outcome]:
    """Coverages for further rasters of its file, with its access and collection."""
    given = {name: coverage.options[name] for name in coverage.options.keys() & _OF_READING}
    options = Options(identifier=coverage.identifier, visibility=coverage.visibility)
    outcomes = [_create(scan, False, options, given) for scan in scans]
    for other in Coverage.objects.filter(identifier__in=[each.identifier for each in outcomes]):
        other.publish_as, other.collection = coverage.publish_as, coverage.collection
        other.save()
        other.groups.set(coverage.groups.all())
    return outcomes


def refuse_taken(identifier: str) -> None:
    if identifier and identifier in rows.TakenIdentifiers():
        raise Unusable(
            f"Another file is already served as '{identifier}'. "
            "Choose another identifier, or swap its files with --replace."
        )


def _revisit(path: str, coverage: Coverage, given: dict[str, Any], stores: Stores) -> Outcome:
    if not _exists(path, stores):
        raise Unusable("There is no such file.")
    if coverage.is_joined:  # it is served already, as a part
        return Outcome(path, Verdict.UNCHANGED, coverage.identifier)
    before, changes = coverage.options, changes_for(coverage, given)
    is_new = any(
        before.get(name) != given[name] for name in given.keys() - {"identifier", "overrides_crs"}
    )
    if not is_new:
        was_read = refresh(coverage.pk, stores=stores)
    else:
        with transaction.atomic():
            for name, value in changes.items():
                setattr(coverage, name, value)
            rows.check_format(
                coverage, coverage.raster(row.frozen() for row in coverage.fields.all())
            )
            coverage.save()
            was_read = refresh(coverage.pk, force=True)
    return Outcome(path, Verdict.UPDATED if was_read else Verdict.UNCHANGED, coverage.identifier)


def _exists(path: str, stores: Stores) -> bool:
    if not is_remote(path):
        return Path(path).exists()
    [stamp] = stores.stamps(held_at([path])[:1]).values()
    if isinstance(stamp, Unusable):
        raise stamp
    return bool(stamp)


def held_at(paths: Iterable[str]) -> list[Held]:
    """The objects among them that are registered."""
    rows = Source.objects.values_list("path", "driver", "sidecars")
    found = (rows.filter(path=path).first() for path in paths if is_remote(path))
    return [Held(path, driver, tuple(sidecars)) for path, driver, sidecars in filter(None, found)]


def _create(scan: Scan, is_first: bool, options: Options, given: dict[str, Any]) -> Outcome:
    path = scan.source.path
    name, title = (
        options.identifier or ncname(stem(path), "coverage"),
        (scan.title or stem(path).replace("_", " "))[:250],
    )
    if not is_first:
        name, title = ncname(f"{name}_{scan.suffix}", "coverage"), f"{title} ({scan.suffix[:40]})"
    coverage = options.new_coverage(unique(name, rows.TakenIdentifiers()), title)
    for key, value in changes_for(coverage, given).items():
        setattr(coverage, key, value)
    notes = scan.notes
    is_exposed = coverage.visibility == Visibility.PUBLIC and not options.identifier
    if is_exposed and (owner := _hidden_owner(scan)):
        coverage.visibility = Visibility.DRAFT
        notes += (f"It is a draft, since it seems to be the file of {owner}, which is not public.",)
    joined = join(Rules(), [scan])
    if joined.problems:
        raise joined.problems[path]
    rows.save(coverage, joined, scan)
    options.admit_groups(coverage)
    return Outcome(path, Verdict.ADDED, coverage.identifier, notes=notes)


def _hidden_owner(scan: Scan) -> str | None:
    """The coverage, if not public, that had this file before it was renamed."""
    stamp = list(scan.source.stamp[:2])  # without the sidecars'
    hidden = Coverage.objects.exclude(visibility=Visibility.PUBLIC).values("pk")
    alike = Source.objects.filter(coverage__in=hidden, size=stamp[0]).order_by()
    for path, old, identifier in alike.values_list("path", "stamp", "coverage__identifier"):
        if old[:2] == stamp and is_gone(Source.located(path)):
            return str(identifier)
    return None


def stem(path: str) -> str:
    """dem.asc.gz is dem."""
    return Path(without_gz(plain_path(path))).stem
