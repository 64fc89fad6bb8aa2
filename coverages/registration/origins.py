"""Remembering the folders that coverages were made from, and which of them are watched."""

import os
from collections.abc import Iterable
from pathlib import Path

from django.conf import settings
from django.db import transaction

from ..models import Coverage, Origin, Sighting, Source, Visibility, Watch
from ..raster.sources.names import grid_header
from ..raster.sources.zarr.folder import is_store
from .discovery import spelled
from .options import Options
from .outcome import Outcome, Verdict

_FOR_SINGLE_FILES = ("title", "crs", "native_format", "visibility", "cube", "groups")
NO_FOLDER = "It remembers no folder, so it gains no files. Add their folder to it once."
BATCH = 500


@transaction.atomic
def remember(paths: Iterable[str | Path], options: Options, outcomes: list[Outcome]) -> None:
    """Notes the folders among `paths`, after `register` has been through them."""
    files = {each.path for each in outcomes}
    folders = [folder for path in paths if (folder := _as_folder(spelled(path), files))]
    served = [each for each in outcomes if each.is_served]
    if options.joins or options.replace:
        if coverage := _made(served):
            _remember_joined(coverage, folders, options, served)
    elif served or options.watch:
        _remember_single(folders, options, served)
    see_as_single(each.path for each in served)


def _as_folder(path: str | Path, files: set[str]) -> str | None:
    if isinstance(path, str):
        folder = path.removesuffix("/")
        is_prefix = folder not in files and (
            folder != path or any(is_below(file, [folder]) for file in files)
        )
        return folder if is_prefix else None
    if not path.is_dir() or grid_header(str(path)) or is_store(str(path)):
        return None
    return None if path.resolve().is_relative_to(settings.UPLOADS_DIR) else str(path.resolve())


def stored_folder(text: str) -> str:
    """As an Origin has the folder or prefix that somebody types."""
    path = spelled(text)
    return (
        path.removesuffix("/") if isinstance(path, str) else Source.stored(os.path.realpath(path))
    )


def _made(served: list[Outcome]) -> Coverage | None:
    coverage = Coverage.objects.filter(identifier=served[0].identifier).first() if served else None
    return coverage and main_of(coverage)


def _remember_joined(
    coverage: Coverage, folders: list[str], options: Options, served: list[Outcome]
) -> None:
    if options.replace:
        coverage.origins.all().delete()
        coverage.sightings.all().delete()
    taken = {Source.stored(each.path) for each in served if each.verdict != Verdict.UNCHANGED}
    forget([pk for pk, path in coverage.sightings.values_list("pk", "path") if path in taken])
    for folder in folders if coverage.is_joined else ():
        _note(coverage, folder, options)
    if options.watch:
        watch(coverage)


def _remember_single(folders: list[str], options: Options, served: list[Outcome]) -> None:
    for folder in folders:
        origin = _note(None, folder, options)
        if options.watch:
            watch(origin)
    if options.watch:
        for identifier in {each.identifier for each in served if not is_below(each.path, folders)}:
            watch(Coverage.objects.get(identifier=identifier))


def _note(coverage: Coverage | None, folder: str, options: Options) -> Origin:
    path = Source.stored(folder)
    origin = Origin.objects.filter(coverage=coverage, path=path).first()
    origin = origin or Origin(coverage=coverage, path=path, is_fenced=True)
    origin.is_fenced &= options.fence is not None
    if coverage is None:
        given = {name: value for name in _FOR_SINGLE_FILES if (value := getattr(options, name))}
        if options.identifier:  # then the title was meant for that one coverage
            given.pop("title", None)
        # Public is also what a command that says nothing asks for, so it lifts no earlier choice.
        if origin.pk and given["visibility"] == Options.visibility:
            del given["visibility"]
        if options.collection or options.collections_from_folders:
            given["collection"] = options.collection
            given["collections_from_folders"] = options.collections_from_folders
        if given.get("visibility") == Visibility.RESTRICTED:  # to these groups, even if none
            given["groups"] = options.groups
        origin.options |= given
    origin.save()
    return origin


def restricted_folders() -> dict[str, list[int]]:
    """Those whose single files were added as restricted, the deepest first, with their groups."""
    rows = Origin.objects.filter(coverage=None, options__visibility=Visibility.RESTRICTED)
    return {each.folder: each.options.get("groups", []) for each in rows.order_by("-path")}


def see_as_single(paths: Iterable[str]) -> None:
    """These have been served, so no folder of single files makes coverages of them again."""
    folders = tuple(f"{each.folder}/" for each in Origin.objects.filter(coverage=None))
    leave_alone(None, [path for path in paths if path.startswith(folders)])


def leave_alone(coverage: Coverage | None, paths: Iterable[str]) -> None:
    note(coverage, [Sighting(path=Source.stored(path)) for path in dict.fromkeys(paths)])


def note(coverage: Coverage | None, sightings: list[Sighting]) -> None:
    """In place of any earlier ones of the same files."""
    for start in range(0, len(sightings), BATCH):
        batch = sightings[start : start + BATCH]
        for each in batch:
            each.coverage = coverage
        with transaction.atomic():
            paths = [each.path for each in batch]
            Sighting.objects.filter(coverage=coverage, path__in=paths).delete()
            Sighting.objects.bulk_create(batch)


def forget(sightings: list[int]) -> None:
    for start in range(0, len(sightings), BATCH):
        Sighting.objects.filter(pk__in=sightings[start : start + BATCH]).delete()


def main_of(coverage: Coverage) -> Coverage:
    """The coverage that remembers for all those that were made of the same files."""
    main = coverage.options.get("main")
    return (main and Coverage.objects.filter(pk=main).first()) or coverage


def listings() -> dict[int, str]:
    """The path of each VRT that a coverage was made from, by the coverage's key."""
    found = Coverage.objects.filter(options__has_key="listing").values_list("pk", "options")
    return {pk: Source.located(options["listing"]) for pk, options in found if options["listing"]}


def lacks_folder(coverage: Coverage) -> bool:
    """Whether it is joined from files that were named one by one, or by an earlier release."""
    main = main_of(coverage)
    return main.is_joined and not main.options.get("listing") and not main.origins.exists()


def is_below(path: str, folders: Iterable[str | Path]) -> bool:
    return any(path.startswith(f"{folder}/") for folder in folders)


def _subject(target: Coverage | Origin) -> dict[str, Coverage | Origin]:
    if isinstance(target, Coverage):
        return {"coverage": main_of(target)}
    return {"coverage": target.coverage} if target.coverage else {"origin": target}


def watch_of(target: Coverage | Origin) -> Watch | None:
    return Watch.objects.filter(**_subject(target)).first()


def watch(target: Coverage | Origin) -> None:
    Watch.objects.get_or_create(defaults=None, **_subject(target))


def unwatch(target: Coverage | Origin) -> None:
    Watch.objects.filter(**_subject(target)).delete()
