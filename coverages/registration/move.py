"""Pointing coverages at files that have moved."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

from django.db import transaction
from django.db.models import Q

from .. import revisions
from ..models import Coverage, Origin, Sighting, Source
from ..raster.errors import Unusable
from ..raster.geometry.grid import Grid
from ..raster.joining.placing import coincide
from ..raster.joining.series import as_step
from ..raster.model import Field
from ..raster.sources import source
from ..raster.sources.fence import Fence
from . import origins
from .files import File, scan_file
from .refreshing import refresh

_LAYOUT = ("driver", "details", "block", "depth", "overviews", "dimensions", "reversed")
_TOLERANCE = 0.01  # of a cell


@dataclass(frozen=True)
class Moved:
    files: int
    folders: int
    identifiers: list[str]

    def __str__(self) -> str:
        return f"Files repointed: {self.files}. Remembered folders repointed: {self.folders}."


@dataclass(frozen=True)
class _Route:
    old: str
    new: str

    def covers(self, path: str) -> bool:
        return path == self.old or path.startswith(f"{self.old}/")

    def __call__(self, path: str) -> str:
        return self.new + path.removeprefix(self.old) if self.covers(path) else path

    def stored(self, path: str) -> str:
        return Source.stored(self(Source.located(path)))


def move(old: str, new: str, fence: Fence | None = None) -> Moved:
    """Repoints everything at or below `old`, or raises Unusable and changes nothing."""
    route = _route(old, new)
    moving: dict[int, list[Source]] = {}
    for row in Source.objects.filter(_below(route.old)):
        if route.covers(Source.located(row.path)):  # SQLite compares without case
            moving.setdefault(row.coverage_id, []).append(row)
    listed = origins.listings()
    relisted = {pk for pk, path in listed.items() if route.covers(path)}
    folders = [each for each in Origin.objects.all() if route.covers(each.folder)]
    if not (moving or relisted or folders):
        raise Unusable("No coverage has a file at or below the old path.")
    coverages = Coverage.objects.in_bulk([*moving, *relisted])
    for pk in relisted:
        _require(route(listed[pk]), fence)
    checked = {pk: _check(coverages[pk], each, route, fence) for pk, each in moving.items()}
    with transaction.atomic():
        for pk, coverage in coverages.items():
            _repoint(coverage, checked.get(pk, {}), route)
        _repoint_folders(folders, route, fence)
        _leave_originals(coverages, moving)
    for pk, files in checked.items():
        if any(each.scanned == 0 for each in files.values()):
            refresh(pk)
    count = len({row.path for each in moving.values() for row in each})
    return Moved(count, len(folders), sorted(each.identifier for each in coverages.values()))


def _route(old: str, new: str) -> _Route:
    if "\0" in old + new or not (old and new):
        raise Unusable("Give the old path and the new one.")
    target = Path(os.path.abspath(os.path.expanduser(new)))
    if not os.path.exists(target):
        raise Unusable("There is no file or folder at the new path. Move the files first.")
    target = target.resolve() if target.is_dir() else target.parent.resolve() / target.name
    # The old path may have become a link to the new one, or have been registered through a link.
    given = Path(os.path.abspath(os.path.expanduser(old)))
    spellings = [str(given), str(given.parent.resolve() / given.name), os.path.realpath(given)]
    known = (each for each in spellings if Source.objects.filter(_below(each)).exists())
    route = _Route(next(known, spellings[0]).rstrip("/"), str(target).rstrip("/"))
    if route.old == route.new:
        raise Unusable("The old path and the new one are the same.")
    return route


def _below(path: str) -> Q:
    stored = Source.stored(f"{path}/")
    return Q(path=Source.stored(path)) | Q(path__startswith=stored)


def _require(path: str, fence: Fence | None) -> None:
    if fence and not fence.holds(path):
        raise Unusable(f"{os.path.basename(path)} is not in the allowed folders. Nothing moved.")
    if not os.path.exists(path):
        raise Unusable(f"{os.path.basename(path)} is not at the new path. Nothing moved.")


def _check(
    coverage: Coverage, moving: list[Source], route: _Route, fence: Fence | None
) -> dict[int, source.Source]:
    """The sources as they will be, by primary key."""
    paths = map(Source.located, coverage.sources.values_list("path", flat=True))
    staying = {path for path in paths if not route.covers(path)}
    grid = coverage.raster(()).grid
    checked = {}
    for row in moving:
        before = row.frozen()
        path = route(before.path)
        _require(path, fence)
        try:
            if path in staying:
                raise Unusable(f"It is a file of '{coverage}' already.")
            after = _at(path, before, route, fence)
            is_renamed = os.path.basename(path) != os.path.basename(before.path)
            if is_renamed or after.current_stamp() != before.stamp:
                after = _scanned_copy(coverage, grid, after)
        except Unusable as problem:
            raise Unusable(f"{os.path.basename(path)}: {problem} Nothing moved.") from None
        # Where only some files move, each keeps its place above or below those that stay.
        checked[row.pk] = replace(after, order=before.rank if staying else route(before.order))
    return checked


def _at(path: str, before: source.Source, route: _Route, fence: Fence | None) -> source.Source:
    if not fence and before.fence and before.fence.holds(path):
        fence = before.fence  # curators may be able to put links there
    sidecars = tuple(map(route, before.sidecars))
    after = replace(before, path=path, sidecars=sidecars, fence=fence, damage=None)
    if fence:
        fence.check(after.watched)
    return after


def _scanned_copy(coverage: Coverage, grid: Grid, file: source.Source) -> source.Source:
    """The source with its new stamp, if the file holds the raster that was registered."""
    options = coverage.options
    for scan in scan_file(File(file.path, True, file.fence, file.order), options):
        found = scan.source
        if found.part == file.part and _is_same(coverage, grid, file, scan):
            file = replace(file, sidecars=found.sidecars)
            if coverage.is_series:
                found = as_step(scan, options.get("date_pattern", "")).source
            if any(_plain(getattr(found, name)) != _plain(getattr(file, name)) for name in _LAYOUT):
                return replace(file, stamp=(found.stamp[0], 0), scanned=0)  # to be read again
            return replace(file, stamp=found.stamp, scanned=found.scanned)
    raise Unusable("It is not the raster that was registered. To swap files, replace them.")


def _is_same(coverage: Coverage, grid: Grid, file: source.Source, scan: source.Scan) -> bool:
    stored = dict(zip(scan.source.bands, map(_storage, scan.source.fields), strict=True))
    if [stored.get(band) for band in file.bands] != list(map(_storage, file.fields)):
        return False
    if coverage.is_series:
        dates = as_step(scan, coverage.options.get("date_pattern", "")).source.dates
        has_same_steps = set(file.dates) <= set(dates)
    else:
        has_same_steps = scan.raster.axes == coverage.raster(()).axes or not scan.raster.axes
    if file.grid:
        return has_same_steps and _lies_at(scan.raster.grid, file.grid, 0, 0, file.grid.whole[2:])
    col, row = file.window.col + coverage.anchor_col, file.window.row + coverage.anchor_row
    return has_same_steps and _lies_at(scan.raster.grid, grid, col, row, file.window[2:])


def _storage(field: Field) -> tuple[object, ...]:
    nodata = None if field.nodata is None else repr(float(field.nodata))  # NaN equals itself here
    return field.dtype, nodata, field.scale, field.offset


def _plain(value: object) -> object:
    """As it comes back from a row, where lists and tuples are one."""
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value


def _lies_at(own: Grid, grid: Grid, col: int, row: int, size: tuple[int, ...]) -> bool:
    if (own.width, own.height) != tuple(size) or own.crs != grid.crs:
        return False
    if not (own.is_even and grid.is_even):
        return coincide(own, grid)
    period = grid.crs.period if grid.crs else None
    for corner_col, corner_row in ((0, 0), (own.width, 0), (0, own.height)):
        x, y = own.place(corner_col, corner_row)
        wanted_x, wanted_y = grid.place(col + corner_col, row + corner_row)
        across = abs(x - wanted_x)
        if period:
            across = min(across, abs(across - period))
        if max(across, abs(y - wanted_y)) > _TOLERANCE * max(grid.resolution):
            return False
    return True


def _repoint(coverage: Coverage, files: dict[int, source.Source], route: _Route) -> None:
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
        options["listing"] = route.stored(options["listing"])
    revisions.touch(Coverage.objects.filter(pk=coverage.pk), options=options)


def _repoint_folders(folders: list[Origin], route: _Route, fence: Fence | None) -> None:
    for origin in folders:
        path = route(origin.folder)
        origin.is_fenced = bool(fence or (origin.fence and origin.fence.holds(path)))
        origin.path = Source.stored(path)
        origin.save()
    sightings = list(Sighting.objects.filter(_below(route.old)))
    for each in sightings:
        each.path = route.stored(each.path)
    Sighting.objects.bulk_update(sightings, ["path"], origins.BATCH)


def _leave_originals(coverages: dict[int, Coverage], moving: dict[int, list[Source]]) -> None:
    """Where files were copied out of a remembered folder, a sync must not take the originals."""
    for pk, moved in moving.items():
        main = origins.main_of(coverages[pk])
        folders = [each.folder for each in main.origins.all()]
        paths = [path for row in moved if os.path.exists(path := Source.located(row.path))]
        origins.leave_alone(main, [path for path in paths if origins.is_below(path, folders)])
        origins.see_as_single(paths)
