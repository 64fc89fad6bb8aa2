"""Registering files as coverages: one by one, or together as a series or mosaic."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction

from ..models import Coverage, Source, Visibility
from ..models.validators import validate_format
from ..raster.encoders import GEOTIFF, NETCDF, find_format
from ..raster.encoders.tiff_crs import can_hold
from ..raster.errors import NotRaster, Refusal, Unusable
from ..raster.geometry.crs import identify
from ..raster.joining.combine import Combination
from ..raster.model import Raster
from ..raster.sources.fence import Fence
from ..raster.sources.source import Scan
from ..raster.text import ncname, unique
from . import rows
from .discovery import RASTERS, files_in


@dataclass(frozen=True)
class Options:
    identifier: str = ""
    title: str = ""
    crs: str = ""
    native_format: str = ""
    series: bool = False
    mosaic: bool = False
    date_pattern: str = ""
    visibility: str = Visibility.PUBLIC
    fence: Fence | None = None  # for files that are named through the web
    is_strict: bool = False  # a bad file raises, and a series or mosaic takes none of the others


class Verdict(StrEnum):
    ADDED = "added"
    UPDATED = "updated"
    UNCHANGED = "unchanged"
    REFUSED = "refused"


@dataclass(frozen=True)
class Outcome:
    path: str
    verdict: Verdict
    identifier: str = ""
    problem: Unusable | None = None
    was_named: bool = True


def register(
    paths: Iterable[str | Path],
    options: Options,
    progress: Callable[[int, int], None] | None = None,
) -> list[Outcome]:
    """A bad file is refused and stops no other. Bad options raise Unusable before any is read."""
    files = files_in(paths)
    registrar = (
        _Combiner(options) if options.series or options.mosaic else _Separate(options, len(files))
    )
    outcomes: list[Outcome] = []
    for done, (path, was_named) in enumerate(files.items(), 1):
        try:
            outcomes += registrar.add(path)
        except Unusable as problem:
            if options.is_strict:
                raise type(problem)(f"{Path(path).name}: {problem}") from None
            if was_named or not isinstance(problem, NotRaster) or path.lower().endswith(RASTERS):
                outcomes.append(
                    Outcome(path, Verdict.REFUSED, problem=problem, was_named=was_named)
                )
        if progress:
            progress(done, len(files))
    if isinstance(registrar, _Combiner):
        registrar.finish()
    return outcomes


def _checked(options: Options) -> dict[str, Any]:
    """The options that were given, as they are remembered with a coverage."""
    given = {
        name: value
        for name in ("identifier", "title", "crs", "native_format", "date_pattern")
        if (value := getattr(options, name))
    }
    try:
        for name in given.keys() & {"identifier", "title"}:
            getattr(Coverage, name).field.run_validators(given[name])
        if options.native_format:
            given["native_format"] = find_format(options.native_format).media_type
    except ValidationError as error:
        raise Unusable(f"The {name} will not do. {error.messages[0]}") from None
    except Refusal as refusal:
        raise Unusable(refusal.text) from None
    if options.crs:
        identify(options.crs)
    return given


def _apply(coverage: Coverage, given: dict[str, Any]) -> bool:
    """Takes the options that differ from last time, so that a repeated command undoes no edit."""
    new = {name: value for name, value in given.items() if coverage.options.get(name) != value}
    for name in new.keys() & {"title", "native_format"}:
        setattr(coverage, name, new[name])
    coverage.options = coverage.options | new
    return bool(new.keys() - {"identifier", "overrides_crs"})


def _native_format(raster: Raster) -> str:
    is_flat = not (raster.axes or raster.dimension_names)
    return (GEOTIFF if is_flat and can_hold(raster.grid.crs) else NETCDF).media_type


def _check_format(coverage: Coverage, raster: Raster) -> None:
    try:
        validate_format(coverage.native_format, raster)
    except ValidationError as error:
        raise Unusable(error.messages[0]) from None


class _Taken:
    def __contains__(self, identifier: object) -> bool:
        return Coverage.objects.filter(identifier=identifier).exists()


class _Separate:
    """A coverage for each raster in each file."""

    def __init__(self, options: Options, file_count: int) -> None:
        if options.identifier and file_count > 1:
            raise Unusable(
                "One identifier cannot name several files. Join them with --series or --mosaic."
            )
        if options.date_pattern:
            raise Unusable("A date pattern is for a series. Add --series.")
        self._options = options
        self._given = _checked(options)
        if options.crs:  # among many files, it must not move those that know their own CRS
            self._given["overrides_crs"] = file_count == 1

    def add(self, path: str) -> list[Outcome]:
        known = list(Coverage.objects.filter(sources__path=Source.stored(path)).distinct())
        if wanted := self._options.identifier:
            known = [
                each
                for each in known
                if wanted in (each.identifier, each.options.get("identifier"))
            ]
        return [self._revisit(path, coverage) for coverage in known] or self._create(path)

    def _revisit(self, path: str, coverage: Coverage) -> Outcome:
        if not Path(path).is_file():
            raise Unusable("There is no such file.")
        if coverage.is_series or coverage.is_mosaic:  # it is served already, as a part
            return Outcome(path, Verdict.UNCHANGED, coverage.identifier)
        with transaction.atomic():
            if has_new_options := _apply(coverage, self._given):
                _check_format(
                    coverage, coverage.raster(row.frozen() for row in coverage.fields.all())
                )
                coverage.save()
            was_read = rows.refresh(coverage.pk, force=has_new_options)
        return Outcome(
            path, Verdict.UPDATED if was_read else Verdict.UNCHANGED, coverage.identifier
        )

    def _create(self, path: str) -> list[Outcome]:
        options = self._options
        if options.identifier and options.identifier in _Taken():
            raise Unusable(
                f"Another file is already served as '{options.identifier}'. "
                "Choose another identifier."
            )
        scans = rows.scan_with(
            path, options.crs, options.fence, overrides=self._given.get("overrides_crs", False)
        )
        with transaction.atomic():
            return [
                Outcome(path, Verdict.ADDED, identifier)
                for identifier in self._save(Path(path).stem, scans)
            ]

    def _save(self, stem: str, scans: list[Scan]) -> Iterator[str]:
        for found in scans:
            suffix = "" if found is scans[0] else f"_{found.suffix}"
            name = (self._options.identifier or ncname(stem, "coverage")) + suffix
            coverage = Coverage(
                identifier=unique(ncname(name, "coverage") if suffix else name, _Taken()),
                title=(found.title or stem.replace("_", " "))[:250]
                + (f" ({found.suffix[:40]})" if suffix else ""),
                abstract=found.abstract,
                visibility=self._options.visibility,
                native_format=_native_format(found.raster),
            )
            _apply(coverage, self._given)
            _check_format(coverage, found.raster)
            rows.save(coverage, found.raster, [found.source])
            yield coverage.identifier


class _Combiner:
    """One coverage of many files, new or growing."""

    def __init__(self, options: Options) -> None:
        if not options.identifier:
            raise Unusable("A series or mosaic needs an identifier. Give one with --id.")
        given = _checked(options)
        coverage = (
            Coverage.objects.filter(identifier=options.identifier).first()
            or Coverage.objects.filter(options__identifier=options.identifier).first()
            or Coverage(
                identifier=options.identifier,
                title=options.identifier,
                visibility=options.visibility,
                is_series=options.series,
                native_format="",
            )
        )
        if coverage.pk and (
            coverage.is_series != options.series or not (coverage.is_series or coverage.is_mosaic)
        ):
            kind = (
                "a series"
                if coverage.is_series
                else "a mosaic"
                if coverage.is_mosaic
                else "a single file"
            )
            raise Unusable(
                f"'{coverage.identifier}' is {kind}. "
                "Add to it as that, or choose another identifier."
            )
        self._has_changed = _apply(coverage, given) and bool(coverage.pk)
        coverage.is_mosaic |= options.mosaic
        self._coverage, self._fence = coverage, options.fence
        self._known = {
            each.path: each
            for each in map(Source.frozen, coverage.sources.all() if coverage.pk else ())
        }
        self._stale = {
            path
            for path, each in self._known.items()
            if each.current_stamp() not in ((), each.stamp)
        }
        self._combination: Combination | None = None
        self._bands = next((each.bands for each in self._known.values()), ())

    def add(self, path: str) -> list[Outcome]:
        coverage = self._coverage
        if path in self._known:
            return [
                Outcome(
                    path,
                    Verdict.UPDATED if path in self._stale else Verdict.UNCHANGED,
                    coverage.identifier,
                )
            ]
        found = rows.scan_member(coverage, path, self._fence, self._bands)
        kept = [] if self._combination else list(self._known.values())
        combination = self._combination or rows.combination_of(coverage, found.raster, kept)
        combination.add(found)
        self._combination, self._bands = combination, self._bands or found.source.bands
        return [Outcome(path, Verdict.ADDED, coverage.identifier)]

    @transaction.atomic
    def finish(self) -> None:
        coverage = self._coverage
        latest = Coverage.objects.select_for_update().filter(identifier=coverage.identifier)
        if (self._combination or self._has_changed) and latest.exclude(
            revision=coverage.revision
        ).exists():
            raise Unusable(f"'{coverage.identifier}' was changed meanwhile. Add the files again.")
        if self._combination:
            raster, sources = self._combination.result()
            coverage.native_format = coverage.native_format or _native_format(raster)
            _check_format(coverage, raster)
            rows.save(coverage, raster, sources)
        elif self._has_changed:
            coverage.save()
        if self._stale:
            rows.refresh(coverage.pk)
