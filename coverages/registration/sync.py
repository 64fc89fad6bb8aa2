"""Bringing coverages in line with their files and folders, reading only what changed."""

import os
from collections.abc import Collection, Iterable
from dataclasses import replace

from ..models import Coverage, Origin, Sighting, Source
from ..models.source import web_fence
from ..raster.errors import NeedsCrs, NotRaster, StillWritten, Unavailable, Unusable
from ..raster.remote import s3
from ..raster.remote.addresses import is_remote
from ..storage import copies
from . import members, origins
from .candidates import can_gain, files_of, list_prefixes, new_files
from .collecting import name_for
from .discovery import RASTERS
from .members import File
from .missing import unanswered, vanished
from .options import Options
from .outcome import Outcome, Verdict, refused
from .register import register
from .survey import Differences, Survey, is_gone

_LAST = "The file is missing, and the coverage has no other. Move, replace or delete the coverage."
_UNSETTLED = "The file is still being written. It is taken when it is whole."


class Sync:
    """One pass. With `settling`, a file waits until nobody has touched it for so many seconds."""

    def __init__(self, settling: float = 0) -> None:
        self._settling = settling
        self._survey = Survey()

    def everything(self) -> list[Outcome]:
        list_prefixes(self._survey, Origin.objects.all())
        self._survey.compare(Source.objects.filter(path__contains="://"))  # all side by side
        mains = {origins.main_of(each).pk: each for each in Coverage.objects.defer("axes")}
        outcomes = [outcome for each in mains.values() for outcome in self.coverage(each)]
        for origin in Origin.objects.filter(coverage=None):
            outcomes += self._gain(origin)
        return outcomes

    def folder(self, origin: Origin) -> list[Outcome]:
        """A folder of single files gains coverages, and those that it has are kept up."""
        if origin.coverage:
            return self.coverage(origin.coverage)
        singles = Source.singles().filter(path__startswith=f"{origin.path}/")
        list_prefixes(self._survey, [origin])
        found = self._survey.compare(singles)
        outcomes = self._gain(origin)
        outcomes += unanswered(found, outcomes)
        for pk in {member.coverage for member in found.changed + found.missing}:
            if coverage := Coverage.objects.filter(pk=pk).first():
                outcomes += self.coverage(coverage)
        return outcomes

    def coverage(self, coverage: Coverage) -> list[Outcome]:
        """What became of each file that was new, changed or missing."""
        main = origins.main_of(coverage)
        rows = Source.objects.filter(coverage__in=members.family(main)).order_by()
        outcomes = self._follow_listing(main) if main.options.get("listing") else []
        list_prefixes(self._survey, main.origins.all())
        found = self._survey.compare(rows)
        files = {
            each.path: File(each.path, False, web_fence() if each.is_fenced else None, each.order)
            for each in found.changed
        }
        folders: dict[str, bool] = {}  # whether each is mounted
        sightings = _sightings(main)
        for origin in filter(can_gain, main.origins.all()):
            listed = files_of(self._survey, origin, outcomes)
            folders[origin.folder] = any(
                path in found.paths or path.lower().endswith(RASTERS) for path in listed
            )
            for path in new_files(origin, listed, found.paths, outcomes):
                files.setdefault(path, File(path, False, origin.fence))
        outcomes += unanswered(found, outcomes)
        drop = vanished(self._survey, found, folders, outcomes)
        if drop:  # the final file may have been refused while the provisional one was there
            sightings = {path: each for path, each in sightings.items() if not each.may_fit_later}
        versions = self._to_read(files, sightings, outcomes)
        if versions or drop:
            updated = self._update(main, [files[path] for path in versions], drop, found)
            self._note(main, versions, updated)
            outcomes += updated
        if not found.unknown:
            _tidy(main, sightings, files)
        return [replace(each, identifier=each.identifier or main.identifier) for each in outcomes]

    def _update(
        self, main: Coverage, read: list[File], drop: list[str], found: Differences
    ) -> list[Outcome]:
        if not read and len(drop) == len(found.paths):
            return [refused(drop[0], Unusable(_LAST))]
        try:
            outcomes = members.update(main, read, drop)
        except Unusable as problem:  # not the fault of any one file, so none is noted
            return [refused(os.path.dirname(min(found.paths)), problem)]
        if drop and main.options.get("listing"):  # the list is read again, for when they return
            main.sightings.filter(path=main.options["listing"]).delete()
        origins.see_as_single(each.path for each in outcomes if each.verdict == Verdict.ADDED)
        return list(map(_as_found, outcomes))

    def _follow_listing(self, main: Coverage) -> list[Outcome]:
        """A coverage that was made from a VRT has the files that the VRT names."""
        path, outcomes = Source.located(main.options["listing"]), list[Outcome]()
        if copies.is_due(path):  # an upload, which never changes
            return []
        if is_gone(path):
            return [refused(path, Unusable("The list is missing, so its files stay as they are."))]
        if versions := self._to_read([path], _sightings(main), outcomes):
            fence = web_fence() if main.sources.filter(is_fenced=True).exists() else None
            outcomes += _register([path], Options(identifier=main.identifier, fence=fence))
            if not any(each.problem for each in outcomes):
                origins.note(main, [Sighting(path=Source.stored(path), version=versions[path])])
        return [each for each in outcomes if each.verdict != Verdict.UNCHANGED]

    def _gain(self, origin: Origin) -> list[Outcome]:
        outcomes: list[Outcome] = []
        if not can_gain(origin):
            return outcomes
        listed = files_of(self._survey, origin, outcomes)
        below = {"path__startswith": f"{origin.path}/"}
        sightings = _sightings(None, **below)
        stored = Source.objects.filter(**below).values_list("path", flat=True)
        served = set(map(Source.located, stored))
        served.update(origins.listings().values())
        origins.leave_alone(None, served.intersection(listed) - sightings.keys())
        # Such a folder's files are another origin's to take, with other options.
        others = [
            each.folder
            for each in Origin.objects.filter(path__startswith=origin.path).exclude(pk=origin.pk)
            if each.coverage_id or each.path != origin.path
        ]
        own = [path for path in listed if not origins.is_below(path, others)]
        versions = self._to_read(new_files(origin, own, served, outcomes), sightings, outcomes)
        options = Options(**origin.options, fence=origin.fence)
        for path in versions:
            name = name_for(path, {origin.folder}, options)
            added = _register_single(
                path, replace(options, collection=name, collections_from_folders=False)
            )
            self._note(None, {path: versions[path]}, added)
            if any(each.verdict == Verdict.ADDED for each in added):
                origins.leave_alone(None, [path])
            outcomes += added
        gone = [path for path in sightings.keys() - listed.keys() if is_gone(path)]
        is_sure = is_remote(origin.folder) and bool(listed)
        gone = [path for path in gone if is_sure or self._survey.names(os.path.dirname(path))]
        origins.forget([sightings[path].pk for path in gone])
        return outcomes

    def _to_read(
        self, paths: Iterable[str], sightings: dict[str, Sighting], outcomes: list[Outcome]
    ) -> dict[str, list[int]]:
        """Those that are worth a scan, each with its version."""
        versions = {}
        for path in paths:
            seen = sightings.get(path)
            if seen and seen.version is None:
                continue
            version = self._survey.version(path)
            if seen and seen.version == version:
                if seen.problem:
                    outcomes.append(refused(path, Unusable(seen.problem)))
            elif self._survey.has_settled(path, self._settling):
                versions[path] = version
            else:
                outcomes.append(refused(path, StillWritten(_UNSETTLED)))
        return versions

    def _note(
        self, main: Coverage | None, versions: dict[str, list[int]], outcomes: list[Outcome]
    ) -> None:
        """Remembers the files that were not taken, so that they rest until they change."""
        if main and any(each.verdict == Verdict.DROPPED for each in outcomes):
            main.sightings.filter(may_fit_later=True).delete()
        sightings = {
            each.path: Sighting(
                path=Source.stored(each.path),
                version=versions[each.path],
                problem=str(each.problem) if each.verdict == Verdict.REFUSED else "",
                may_fit_later=type(each.problem) is Unusable,
            )
            for each in outcomes
            if each.verdict in (Verdict.REFUSED, Verdict.SKIPPED)
            and each.path in versions
            and not _may_pass(each.problem)
        }
        origins.note(main, list(sightings.values()))


def _may_pass(problem: Unusable | None) -> bool:
    """Whether it can go away while the file stays as it is."""
    return isinstance(problem, StillWritten | Unavailable) or str(problem).endswith(s3.DENIED)


def _sightings(coverage: Coverage | None, **filters: str) -> dict[str, Sighting]:
    rows = Sighting.objects.filter(coverage=coverage, **filters)
    return {Source.located(each.path): each for each in rows}


def _tidy(main: Coverage, sightings: dict[str, Sighting], candidates: Collection[str]) -> None:
    """Forgets the refusals of files that have gone, or have been taken since."""
    origins.forget(
        [
            each.pk
            for path, each in sightings.items()
            if each.version is not None
            and path not in candidates
            and each.path != main.options.get("listing")
        ]
    )


def _register(paths: list[str], options: Options) -> list[Outcome]:
    try:
        return list(map(_as_found, register(paths, options)))
    except Unusable as problem:
        return [refused(paths[0], problem)]


def _register_single(path: str, options: Options) -> list[Outcome]:
    """The folder's CRS is for files that have none; given with one file, it would override."""
    outcomes = _register([path], replace(options, crs=""))
    if options.crs and any(isinstance(each.problem, NeedsCrs) for each in outcomes):
        return _register([path], options)
    return outcomes


def _as_found(outcome: Outcome) -> Outcome:
    """Nobody named the file, so it is no fault of it to be no raster."""
    if isinstance(outcome.problem, NotRaster) and not outcome.path.lower().endswith(RASTERS):
        outcome = replace(outcome, verdict=Verdict.SKIPPED)
    return replace(outcome, was_named=False)
