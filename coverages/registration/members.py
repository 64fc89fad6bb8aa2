"""Changing a coverage's files: taking some in, reading some again, and dropping others."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from django.db import transaction

from ..models import Coverage
from ..raster.errors import Unusable
from ..raster.joining.join import Joined, join
from ..raster.joining.placing import is_finer
from ..raster.joining.rules import Base, Rules
from ..raster.sources.source import GDAL_GRIB, Reading, Scan
from . import rows
from .family import MAIN, Routes, by_suffix, family, new_sibling
from .files import File, Progress, scan_files
from .listings import Listed
from .options import rules_of
from .outcome import Outcome, Verdict, raise_first, refusal

__all__ = ["File", "Update", "family", "update"]


def update(coverage: Coverage, read: list[File], drop: Iterable[str] = ()) -> list[Outcome]:
    """Only the files to `read` are opened. A member that fails keeps its place."""
    return Update(coverage, read, set(drop)).run()


@dataclass
class Update:
    coverage: Coverage  # it need not be saved yet
    read: list[File]
    drop: set[str] = field(default_factory=set)
    changes: dict[str, Any] = field(default_factory=dict)  # to the main coverage's own columns
    listings: Sequence[Listed] = ()  # that some of the files come from
    replaces: bool = False  # every file that is not read goes
    rereads: bool = False  # every file is read again, as for another grid
    is_strict: bool = False
    progress: Progress | None = None

    def run(self) -> list[Outcome]:
        self._scans: dict[str, list[Scan]] = {}
        self._outcomes: dict[str, Outcome] = {}
        self._notes: dict[str, list[str]] = defaultdict(list)
        main = self._changed(family(self.coverage)[0])
        self._scan(self.read, main)
        if not main.pk or self.replaces:
            self._read_alike(main)
        if main.pk and not self.replaces and (self.rereads or self._has_finer_file(main)):
            self._scan_the_rest(main)
        with transaction.atomic():
            if main.pk:  # one update at a time, each on what the last one left
                main = Coverage.objects.select_for_update().filter(pk=main.pk).first() or _gone()
            self._join_all(by_suffix(self._changed(main)))
            self._check()
        return self._report()

    def _changed(self, main: Coverage) -> Coverage:
        for name, value in self.changes.items():
            setattr(main, name, main.options | value if name == "options" else value)
        return main

    def _scan(self, files: list[File], main: Coverage) -> None:
        for file, found in scan_files(files, main.options, self.progress):
            if isinstance(found, Unusable):
                self._outcomes[file.path] = refusal(file.path, found, file.was_named)
                self._check(file.path)
            else:
                self._scans[file.path] = found
        for listed in self.listings:
            self._check_listing(listed)

    def _read_alike(self, main: Coverage) -> None:
        """If some of a new coverage's GRIB files must be read as cubes, all are."""
        sources = {path: scans[0].source for path, scans in self._scans.items()}
        if any(source.is_cube for source in sources.values()):
            main.options = main.options | {"grib": Reading.CUBE}
            flat = {path for path, source in sources.items() if source.driver == GDAL_GRIB}
            self._scan([file for file in self.read if file.path in flat], main)

    def _check_listing(self, listed: Listed) -> None:
        paths = [file.path for file in listed.files]
        try:
            raise_first([self._outcomes[path] for path in paths if path in self._outcomes])
            scans = (self._scans.get(path, []) for path in paths)
            listed.listing.check(dict(zip(listed.listing.paths, scans, strict=True)))
        except Unusable as problem:
            for path in paths:
                self._scans.pop(path, None)
                self._outcomes.pop(path, None)
            self._outcomes[listed.file.path] = refusal(
                listed.file.path, problem, listed.file.was_named
            )

    def _check(self, path: str = "") -> None:
        if self.is_strict:
            raise_first([self._outcomes[path]] if path else list(self._outcomes.values()))

    def _has_finer_file(self, main: Coverage) -> bool:
        if not rules_of(main).follows_finest:
            return False
        grid = main.raster(()).grid
        return any(is_finer(scans[0].raster.grid, grid) for scans in self._scans.values())

    def _scan_the_rest(self, main: Coverage) -> None:
        rest = {
            source.path: File(source.path, True, source.fence, source.order)
            for coverage in family(main)
            for source in rows.stamped(coverage)
            if source.path not in self._scans and source.path not in self.drop
        }
        self.listings = ()
        self._scan(list(rest.values()), main)
        raise_first([self._outcomes[path] for path in rest if path in self._outcomes])
        # The older ones first, so that they set the order of the fields.
        self._scans = {path: self._scans[path] for path in (*rest, *self._scans)}
        self.replaces = self.rereads = True

    def _join_all(self, coverages: dict[str, Coverage]) -> None:
        main = coverages[MAIN]
        if main.is_joined and (self.replaces or not main.pk):
            main.options = main.options | {"every_variable": True}
        routes = Routes(coverages, self.replaces)
        for path, scans in self._scans.items():
            self._notes[path] += [*scans[0].notes, *routes.add(scans)]
        rules = rules_of(main)
        for suffix in dict.fromkeys([*coverages, *routes.scans]):
            if suffix != MAIN and not main.pk:
                return
            coverage = coverages.get(suffix) or new_sibling(main, suffix)
            is_new = not coverage.pk
            self._join(coverage, rules, routes.scans[suffix], is_main=suffix == MAIN)
            if is_new and coverage.pk and suffix != MAIN:
                coverage.groups.set(main.groups.all())
                main.options["siblings"] = main.options.get("siblings", {}) | {suffix: coverage.pk}
                main.save()
                first = routes.scans[suffix][0].source.path
                self._notes[first].append(f"Its other fields are served as {coverage.identifier}.")

    def _join(self, coverage: Coverage, rules: Rules, scans: list[Scan], is_main: bool) -> None:
        base = rows.base_of(coverage) if coverage.pk else None
        before = {member.path for member in base.members} if base else set()
        leaving = before if self.replaces else before & (self.drop | self._scans.keys())
        joined = join(
            rules, scans, _without(base, leaving) if self.rereads or not self.replaces else None
        )
        taken = {source.path for source in joined.sources}
        problems = joined.problems
        if misfits := (before & problems.keys()) - taken - self.drop:
            if self.rereads:
                raise_first([refusal(path, problems[path], True) for path in sorted(misfits)])
            if not self.replaces:
                leaving -= misfits
                others = [scan for scan in scans if scan.source.path not in misfits]
                joined = join(rules, others, _without(base, leaving))
                problems = problems | joined.problems
                taken = {source.path for source in joined.sources}
        self._record(coverage, joined, problems, before, is_main)
        if joined.raster is None:
            if is_main and before and not problems and not self._outcomes:
                raise Unusable(f"That would leave '{coverage}' with no file. Delete it instead.")
            return
        if is_main:
            for path in leaving - taken - problems.keys():
                self._outcomes.setdefault(path, Outcome(path, Verdict.DROPPED, coverage.identifier))
        if is_main and "native_format" in self.changes:
            rows.check_format(coverage, joined.raster)
        if joined.sources or leaving:
            first = next((scan for scan in scans if scan.source.path in taken), None)
            rows.save(coverage, joined, first, leaving)
        elif self.changes and is_main:
            coverage.save()

    def _record(
        self,
        coverage: Coverage,
        joined: Joined,
        problems: dict[str, Unusable],
        before: set[str],
        is_main: bool,
    ) -> None:
        for source in joined.sources:
            verdict = Verdict.UPDATED if source.path in before else Verdict.ADDED
            self._outcomes.setdefault(
                source.path, Outcome(source.path, verdict, coverage.identifier)
            )
        for path, notes in joined.notes.items():
            self._notes[path] += notes
        named = {file.path for file in self.read if file.was_named} if problems else set()
        for path, problem in problems.items():
            if path in self._outcomes and not self._outcomes[path].problem:
                self._notes[path].append(f"Some of its fields are not served. {problem}")
            elif is_main or path not in self._outcomes:
                self._outcomes[path] = refusal(path, problem, path in named)

    def _report(self) -> list[Outcome]:
        paths = dict.fromkeys([*(file.path for file in self.read), *self._outcomes])
        return [
            replace(self._outcomes[path], notes=tuple(dict.fromkeys(self._notes[path])))
            for path in paths
            if path in self._outcomes
        ]


def _without(base: Base | None, paths: set[str]) -> Base | None:
    if base is None or not paths:
        return base
    return replace(base, members=[member for member in base.members if member.path not in paths])


def _gone() -> Coverage:
    raise Unusable("The coverage was removed meanwhile. Add the files again.")
