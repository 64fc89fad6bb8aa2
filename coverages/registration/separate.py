"""A coverage for each raster in each file."""

from pathlib import Path
from typing import Any

from django.db import transaction

from ..models import Coverage, Source
from ..raster.errors import Unusable
from ..raster.joining.join import join
from ..raster.joining.rules import Rules
from ..raster.sources.source import Scan
from ..raster.text import ncname, unique
from . import rows
from .files import File, scan_file
from .options import Options, changes_for
from .outcome import Outcome, Verdict
from .refreshing import refresh


def add_separately(file: File, options: Options, given: dict[str, Any]) -> list[Outcome]:
    known = list(Coverage.objects.filter(sources__path=Source.stored(file.path)).distinct())
    if wanted := options.identifier:
        known = [
            each for each in known if wanted in (each.identifier, each.options.get("identifier"))
        ]
    else:  # a VRT beside its tiles takes none of them away
        known = [each for each in known if not each.options.get("listing")]
    if known:
        return [_revisit(file.path, coverage, given) for coverage in known]
    refuse_taken(options.identifier)
    scans = scan_file(file, given)
    with transaction.atomic():
        return [_create(scan, scan is scans[0], options, given) for scan in scans]


def refuse_taken(identifier: str) -> None:
    if identifier and identifier in rows.TakenIdentifiers():
        raise Unusable(
            f"Another file is already served as '{identifier}'. "
            "Choose another identifier, or swap its files with --replace."
        )


def _revisit(path: str, coverage: Coverage, given: dict[str, Any]) -> Outcome:
    if not Path(path).exists():
        raise Unusable("There is no such file.")
    if coverage.is_joined:  # it is served already, as a part
        return Outcome(path, Verdict.UNCHANGED, coverage.identifier)
    before, changes = coverage.options, changes_for(coverage, given)
    is_new = any(
        before.get(name) != given[name] for name in given.keys() - {"identifier", "overrides_crs"}
    )
    if not is_new:
        was_read = refresh(coverage.pk)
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


def _create(scan: Scan, is_first: bool, options: Options, given: dict[str, Any]) -> Outcome:
    path = scan.source.path
    name, title = (
        options.identifier or ncname(stem(path), "coverage"),
        (scan.title or stem(path).replace("_", " "))[:250],
    )
    if not is_first:
        name, title = ncname(f"{name}_{scan.suffix}", "coverage"), f"{title} ({scan.suffix[:40]})"
    coverage = Coverage(
        identifier=unique(name, rows.TakenIdentifiers()),
        title=title,
        visibility=options.visibility,
        native_format="",
    )
    for key, value in changes_for(coverage, given).items():
        setattr(coverage, key, value)
    joined = join(Rules(), [scan])
    if joined.problems:
        raise joined.problems[path]
    rows.save(coverage, joined, scan)
    return Outcome(path, Verdict.ADDED, coverage.identifier, notes=scan.notes)


def stem(path: str) -> str:
    """dem.asc.gz is dem."""
    return Path(path[:-3] if path.lower().endswith(".gz") else path).stem
