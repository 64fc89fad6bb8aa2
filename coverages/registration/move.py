"""Pointing coverages at files that have moved."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from django.db import transaction

from .. import revisions
from ..models import Coverage, Origin, Sighting, Source
from ..raster.errors import Unavailable, Unusable
from ..raster.remote.addresses import is_remote, plain_path
from ..raster.sources import source
from ..raster.sources.fence import Fence
from . import origins
from .copies import as_copy, must_be_read_again
from .files import File, scan_files
from .refreshing import refresh
from .routes import Route, below, route_of
from .stores import Held, Stores


@dataclass(frozen=True)
class Moved:
    files: int
    folders: int
    identifiers: list[str]

    def __str__(self) -> str:
        return f"Files repointed: {self.files}. Remembered folders repointed: {self.folders}."


def move(old: str, new: str, fence: Fence | None = None) -> Moved:
    """Repoints everything at or below `old`, or raises Unusable and changes nothing."""
    route = route_of(old, new)
    moving: dict[int, list[Source]] = {}
    for row in Source.objects.filter(below(route.old)):
        if route.covers(Source.located(row.path)):  # SQLite compares without case
            moving.setdefault(row.coverage_id, []).append(row)
    listed = origins.listings()
    relisted = {pk for pk, path in listed.items() if route.covers(path)}
    folders = [each for each in Origin.objects.all() if route.covers(each.folder)]
    if not (moving or relisted or folders):
        raise Unusable("No coverage has a file at or below the old path.")
    coverages = Coverage.objects.in_bulk([*moving, *relisted])
    for pk in () if is_remote(route.new) else relisted:
        _require(route(listed[pk]), fence)
    checked = {pk: _check(coverages[pk], each, route, fence) for pk, each in moving.items()}
    with transaction.atomic():
        for pk, coverage in coverages.items():
            _repoint(coverage, checked.get(pk, {}), route)
        _repoint_folders(folders, route, fence)
        _leave_originals(coverages, moving)
    for pk, files in checked.items():
        if any(must_be_read_again(each) for each in files.values()):
            refresh(pk)
    count = len({row.path for each in moving.values() for row in each})
    return Moved(count, len(folders), sorted(each.identifier for each in coverages.values()))


def _require(path: str, fence: Fence | None, is_folder: bool = False) -> None:
    """Whether an object is there is asked later, of all together."""
    if fence and not fence.holds(f"{path}/" if is_folder else path):
        raise Unusable(f"{os.path.basename(path)} is not in the allowed folders. Nothing moved.")
    if not (is_remote(path) or os.path.exists(path)):
        raise Unusable(f"{os.path.basename(path)} is not at the new path. Nothing moved.")


def _check(
    coverage: Coverage, moving: list[Source], route: Route, fence: Fence | None
) -> dict[int, source.Source]:
    """The sources as they will be, by primary key."""
    paths = map(Source.located, coverage.sources.values_list("path", flat=True))
    staying = {path for path in paths if not route.covers(path)}
    checked, doubtful = {}, set()
    for row in moving:
        before = row.frozen()
        path = route(before.path)
        _require(path, fence, is_folder=before.driver == source.ZARR)
        with _blaming(path):
            if path in staying:
                raise Unusable(f"It is a file of '{coverage}' already.")
            after = _at(path, before, route, fence)
        # Where only some files move, each keeps its place above or below those that stay.
        order = before.rank if staying else route.rank(before.rank)
        checked[row.pk] = replace(after, order="" if order == path else order)
        if _name(path) != _name(before.path) or is_remote(path) != before.is_remote:
            doubtful.add(row.pk)
    doubtful |= _restamped({pk: each for pk, each in checked.items() if pk not in doubtful})
    return checked | _scanned(
        coverage, {pk: each for pk, each in checked.items() if pk in doubtful}
    )


def _name(path: str) -> str:
    return os.path.basename(plain_path(path))


@contextmanager
def _blaming(path: str) -> Iterator[None]:
    try:
        yield
    except Unusable as problem:
        kind = Unavailable if isinstance(problem, Unavailable) else Unusable
        raise kind(f"{os.path.basename(path)}: {problem} Nothing moved.") from None


def _restamped(files: dict[int, source.Source]) -> set[int]:
    """Those whose stamps have not come along, as they do within a disk or between buckets."""
    held = {pk: Held.of(file) for pk, file in files.items() if file.is_remote}
    stamps = Stores().stamps(held.values())
    return {
        pk
        for pk, file in files.items()
        if (stamps[held[pk]] if file.is_remote else file.current_stamp()) != file.stamp
    }


def _scanned(coverage: Coverage, files: dict[int, source.Source]) -> dict[int, source.Source]:
    grid, scanned = coverage.raster(()).grid, {}
    wanted = [File(each.path, True, each.fence, each.order) for each in files.values()]
    for pk, (file, scans) in zip(files, scan_files(wanted, coverage.options), strict=True):
        with _blaming(file.path):
            if isinstance(scans, Unusable):
                raise scans
            scanned[pk] = as_copy(coverage, grid, files[pk], scans)
    return scanned


def _at(path: str, before: source.Source, route: Route, fence: Fence | None) -> source.Source:
    if not fence and before.fence and before.fence.holds(path):
        fence = before.fence  # curators may be able to put links there
    sidecars = tuple(map(route, before.sidecars))
    after = replace(before, path=path, sidecars=sidecars, fence=fence, damage=None)
    if fence:
        fence.check(after.watched)
    return after


def _repoint(coverage: Coverage, files: dict[int, source.Source], route: Route) -> None:
    latest = Coverage.objects.select_for_update().filter(pk=coverage.pk).first()
    if not latest or latest.revision != coverage.revision:
        raise Unusable(f"'{coverage}' was changed meanwhile. Nothing moved; try again.")
    serial = Source.next_serial(coverage.pk)
    moved = [Source.of(coverage, file, serial) for file in files.values()]
    for pk, row in zip(files, moved, strict=True):
        row.pk = pk
    names = ("path", "sidecars", "order", "stamp", "size", "scanned", "is_fenced", "damage")
    Source.objects.bulk_create(
        moved,
        batch_size=origins.BATCH,
        update_conflicts=True,
        update_fields=(*names, "serial"),
        unique_fields=("id",),
    )
    options = dict(coverage.options)
    if options.get("listing"):
        listing = route.stored(options["listing"])
        options["listing"] = (
            None if is_remote(listing) else listing
        )  # a VRT is read only from a disk
    revisions.touch(Coverage.objects.filter(pk=coverage.pk), options=options)


def _repoint_folders(folders: list[Origin], route: Route, fence: Fence | None) -> None:
    for origin in folders:
        path = route(origin.folder)
        origin.is_fenced = bool(fence or (origin.fence and origin.fence.holds(f"{path}/")))
        origin.path = Source.stored(path)
        origin.save()
    sightings = list(Sighting.objects.filter(below(route.old)))
    for each in sightings:
        each.path = route.stored(each.path)
    Sighting.objects.bulk_update(sightings, ["path"], origins.BATCH)


def _leave_originals(coverages: dict[int, Coverage], moving: dict[int, list[Source]]) -> None:
    """Where files were copied out of a remembered folder, a sync must not take the originals."""
    for pk, moved in moving.items():
        main = origins.main_of(coverages[pk])
        folders = [each.folder for each in main.origins.all()]
        paths = [Source.located(row.path) for row in moved]
        paths = [path for path in paths if is_remote(path) or os.path.exists(path)]
        origins.leave_alone(main, [path for path in paths if origins.is_below(path, folders)])
        origins.see_as_single(paths)
