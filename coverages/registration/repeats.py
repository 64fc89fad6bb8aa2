"""Uploads of files that are served already, and putting them in place of those."""

import filecmp
import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from django.db import transaction
from django.db.models import QuerySet

from ..models import Coverage, Source
from ..raster.errors import Unusable
from ..raster.joining.sets import tokens, tokens_of
from ..raster.sources.source import usual_sidecars
from . import uploads
from .collecting import collect
from .discovery import files_in
from .family import family
from .files import File, scan_file
from .members import Update
from .options import Options
from .origins import leave_alone
from .outcome import Outcome, Verdict, refusal, with_reasons
from .register import register_files
from .separate import add_beside
from .together import add_together, target_of

MAX_COMPARED = 100  # files of an upload's size, the newest first


@dataclass(frozen=True)
class Repeat:
    """An uploaded file with the name or the content of a registered one."""

    path: str
    original: str
    identifiers: tuple[str, ...]  # of the original's coverages
    is_identical: bool
    lacks: tuple[str, ...]  # the names of the original's sidecars that did not come again


def repeats_in(folder: Path, options: Options) -> list[Repeat]:
    """Of several namesakes, an identical one counts, or else the newest. None counts twice."""
    served: dict[str, list[str]] = defaultdict(list)
    rows = _rivals(options).exclude(path__startswith=f"{Source.stored(str(folder))}/")
    for stored, identifier in rows.order_by("pk").values_list("path", "coverage__identifier"):
        served[Source.located(stored)].append(identifier)
    by_name: dict[str, dict[str, str]] = defaultdict(dict)
    for path in reversed(served):
        by_name[os.path.basename(path)][path] = uploads.as_sent(path)
    originals = {}
    for path in sorted(files_in([folder])):
        own, namesakes = uploads.as_sent(path), by_name[os.path.basename(path)]
        if alike := [each for each, name in namesakes.items() if _end_alike(own, name)]:
            twin = next((each for each in alike if _is_identical(path, each)), None)
            originals[path] = twin or alike[0], twin is not None
            del namesakes[twin or alike[0]]
    if not (originals or options.joins):
        originals = {path: (twin, True) for path, twin in _renamed(folder, rows)}
    return [
        Repeat(path, old, tuple(dict.fromkeys(served[old])), is_identical, _lacking(path, old))
        for path, (old, is_identical) in originals.items()
    ]


def _renamed(folder: Path, rivals: QuerySet[Source]) -> Iterator[tuple[str, str]]:
    """Only a file that came alone, since tiles may differ in nothing but names and sidecars."""
    if len(sent := list(folder.iterdir())) == 1 and sent[0].is_file():
        [path] = files_in(sent)
        alike = rivals.filter(size=os.path.getsize(path)).order_by("-pk")
        for each in map(Source.located, alike.values_list("path", flat=True)[:MAX_COMPARED]):
            if _is_identical(path, each):
                yield path, each
                return


def _lacking(path: str, original: str) -> tuple[str, ...]:
    """They may hold the CRS, the nodata value or the classes."""
    pairs = zip(usual_sidecars(original), usual_sidecars(path), strict=True)
    names = (old for old, new in pairs if os.path.exists(old) and not os.path.exists(new))
    return tuple(map(os.path.basename, names))


def _end_alike(first: str, second: str) -> bool:
    """2021/dem.tif may be dem.tif or /data/2021/dem.tif again, but is not 2020/dem.tif."""
    return f"/{first}".endswith(f"/{second}") or f"/{second}".endswith(f"/{first}")


def _rivals(options: Options) -> QuerySet[Source]:
    """The files that an upload may stand in for. A new identifier asks for another coverage."""
    if options.replace:
        return Source.objects.none()
    named = Coverage.objects.filter(identifier=options.identifier).first()
    if options.joins:
        if named and named.is_joined and not named.options.get("listing"):
            return Source.objects.filter(coverage__in=family(named))
        return Source.objects.none()
    singles = Source.singles()
    if options.identifier:
        return singles.filter(path__in=singles.filter(coverage=named).values("path"))
    return singles


def _is_identical(first: str, second: str) -> bool:
    with suppress(OSError):
        return filecmp.cmp(first, second, shallow=False)
    return False


def register_replacing(repeats: list[Repeat], folder: Path, options: Options) -> list[Outcome]:
    """Swaps the repeated files, and adds the upload's others. What fails stays as it was."""
    passed_over: dict[str, str] = {}
    found = files_in([folder], passed_over)
    if options.joins:
        outcomes = _swap_members({each.original for each in repeats}, found, folder, options)
    else:
        outcomes, is_alone = [], len(found) == 1
        for each in repeats:
            del found[each.path]
            try:
                outcomes += _swap_file(each, options, is_alone)
            except Unusable as problem:
                reason = str(problem).removeprefix(f"{os.path.basename(each.path)}: ")
                outcomes.append(refusal(each.path, type(problem)(reason), True))
        # Their collections depend on the whole upload's folders.
        plain = replace(options, identifier="", collection="", collections_from_folders=False)
        outcomes += register_files(found, [folder], plain, is_part=True)
    collect([folder], options, outcomes)
    for earlier in uploads.folders_holding(Source.stored(each.original) for each in repeats):
        uploads.remove_if_unused(earlier)
    return outcomes + with_reasons(passed_over)


def _swap_members(
    originals: set[str], found: dict[str, bool], folder: Path, options: Options
) -> list[Outcome]:
    coverage = target_of(options)
    members = Source.objects.filter(coverage__in=family(coverage)).values_list("path", flat=True)
    if originals == set(map(Source.located, members)):
        return register_files(found, [folder], replace(options, replace=True, cube=False))
    files = [File(path, was_named) for path, was_named in found.items()]
    with transaction.atomic():
        outcomes = Update(coverage, files, originals, is_strict=True).run()
        leave_alone(coverage, originals)  # or a sync would bring them back
    return outcomes


def _swap_file(repeat: Repeat, options: Options, is_alone: bool) -> list[Outcome]:
    """Each coverage of the old file takes its variables from the new one."""
    coverages = [Coverage.objects.get(identifier=name) for name in repeat.identifiers]
    file, first, outcomes = File(repeat.path), coverages[0], []
    given = replace(options, identifier="", cube=False).checked()
    # A CRS that corrected the old file corrects the same file again, but no other.
    was_corrected = first.options.get("overrides_crs", False)
    given["overrides_crs"] = is_alone if options.crs else was_corrected and repeat.is_identical
    scans = scan_file(file, first.options | given)
    held = {each: tokens(*each.sources.values_list("part", "bands")[0]) for each in coverages}
    if not any(own & tokens_of(scans) for own in held.values()):  # they have other names now
        held[first] = tokens_of(scans[:1])
    with transaction.atomic():
        for coverage, own in held.items():
            if own & tokens_of(scans):
                swap = replace(options, identifier=coverage.identifier, replace=True)
                add_together([file], swap, given, None)
                outcomes.append(Outcome(file.path, Verdict.UPDATED, coverage.identifier))
            else:
                note = f"It lacks the fields of {coverage}, which keeps the earlier file."
                outcomes.append(Outcome(file.path, Verdict.SKIPPED, notes=(note,)))
        first.refresh_from_db()
        new = [scan for scan in scans if not any(tokens_of([scan]) & own for own in held.values())]
        return outcomes + add_beside(first, new)
