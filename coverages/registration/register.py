"""Registering files as coverages: one by one, or joined."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..models import Coverage, Visibility
from ..raster.errors import Unusable
from ..raster.remote.addresses import is_remote
from . import origins
from .collecting import collect
from .discovery import files_in
from .files import File, Progress, scan_files
from .listings import is_listing
from .options import Options
from .outcome import Outcome, Verdict, raise_first, refusal, with_reasons
from .separate import add_separately, held_at
from .stores import Stores
from .together import add_listing, add_together

_KEEPS_ACCESS = "Its coverage exists already, and keeps the access that it had."
_AS_ITS_FOLDER = "It is restricted, since its folder was added so."


def register(
    paths: Iterable[str | Path], options: Options, progress: Progress | None = None
) -> list[Outcome]:
    """A bad file is refused and stops no other. Bad options raise Unusable before any is read."""
    paths = list(paths)
    passed_over: dict[str, str] = {}
    outcomes = register_files(files_in(paths, passed_over), paths, options, progress)
    return outcomes + with_reasons(passed_over)


def register_files(
    found: dict[str, bool],
    paths: Iterable[str | Path],
    options: Options,
    progress: Progress | None = None,
    is_part: bool = False,
) -> list[Outcome]:
    """For a caller that has `found` the paths' files, or a part, and whether each was named."""
    given = options.checked()
    files = [File(path, was_named, options.fence) for path, was_named in found.items()]
    if options.crs and not options.joins:  # among many, it must not move those that know their own
        given["overrides_crs"] = len(files) == 1 and not is_part
    if options.joins or options.replace:
        outcomes = add_together(files, options, given, progress)
    else:
        outcomes = _one_by_one(files, options, given, progress)
    if options.is_strict:
        raise_first(outcomes)
    origins.remember(paths, options, outcomes)
    collect(paths, options, outcomes)
    return _noting_other_access(options, outcomes)


def _noting_other_access(options: Options, outcomes: list[Outcome]) -> list[Outcome]:
    """Adding never changes who sees a coverage that exists, which must not pass in silence."""
    if options.visibility != Visibility.RESTRICTED and not options.groups:
        return outcomes
    alike = Coverage.objects.filter(visibility=options.visibility)
    for group in options.groups:
        alike = alike.filter(groups=group)
    as_asked = set(alike.values_list("identifier", flat=True))
    return [
        each.noting(_KEEPS_ACCESS) if each.is_served and each.identifier not in as_asked else each
        for each in outcomes
    ]


def _one_by_one(
    files: list[File], options: Options, given: dict[str, Any], progress: Progress | None
) -> list[Outcome]:
    if options.identifier and len(files) > 1:
        raise Unusable(
            "One identifier cannot name several files. Join them with --series or --mosaic, "
            "or with --stack."
        )
    if options.date_pattern:
        raise Unusable("A date pattern is for a series. Add --series.")
    if options.grid_crs or options.resolution:
        raise Unusable("A grid's CRS or resolution needs a way to get there. Add --resample.")
    outcomes: list[Outcome] = []
    # Stores are asked ahead and side by side: for the stamps of known files, and to scan new ones.
    stores, paths = Stores(), [file.path for file in files]
    known = stores.stamps(held_at(paths))
    new = set(filter(is_remote, paths)) - {each.path for each in known}
    ahead = iter(scan_files([file for file in files if file.path in new], given))
    # Public is what a command that says nothing asks for, so it lifts no folder's restriction.
    restricted = origins.restricted_folders() if options.visibility == Visibility.PUBLIC else {}
    for done, file in enumerate(files, 1):
        own = options
        if folder := next((each for each in restricted if file.path.startswith(f"{each}/")), None):
            own = replace(options, visibility=Visibility.RESTRICTED, groups=restricted[folder])
        scans = next(ahead)[1] if file.path in new else None
        try:
            if is_listing(file):
                found = add_listing(file, own, given)
            else:
                found = add_separately(file, own, given, scans, stores)
            outcomes += [
                each.noting(_AS_ITS_FOLDER) if folder and each.verdict == Verdict.ADDED else each
                for each in found
            ]
        except Unusable as problem:
            outcomes.append(refusal(file.path, problem, file.was_named))
            if options.is_strict:
                raise_first(outcomes[-1:])
        if progress:
            progress(done, len(files))
    return outcomes
