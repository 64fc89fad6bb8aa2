"""One coverage of many files: new, growing, or with other files in place of its own."""

from typing import Any

from ..models import Coverage, Source, Visibility
from ..raster.errors import Unusable
from ..raster.text import ncname, unique
from . import rows
from .files import File, Progress
from .listings import Listed, is_listing, read_listed
from .members import Update, family
from .options import GRID_OPTIONS, Options, changes_for, given_for
from .origins import is_below
from .outcome import Outcome, Verdict, refusal
from .prefixes import can_list
from .separate import refuse_taken, stem
from .stores import AT_ONCE
from .survey import Differences, Survey


def add_together(
    files: list[File], options: Options, given: dict[str, Any], progress: Progress | None
) -> list[Outcome]:
    coverage = target_of(options)
    given = given_for(coverage, options, given)
    files, listings, outcomes = _expanded(files)
    changes = changes_for(coverage, given)
    changes |= _kind(coverage, options, listings)
    if options.replace:
        changes["options"] = coverage.options | changes.get("options", {}) | {"listing": None}
        # A CRS that corrected the old file must not move the new ones.
        changes["options"]["overrides_crs"] = given.get("overrides_crs", False)
    if not (changes.get("options") or coverage.options).get("resample") and given.keys() & set(
        GRID_OPTIONS
    ):
        raise Unusable("A grid's CRS or resolution needs a way to get there. Add --resample.")
    if len(files) > 1 and not (coverage.is_joined or changes.keys() & _KINDS):
        raise Unusable(
            f"'{coverage}' is a single file. Join several with --series, --mosaic or --stack."
        )
    regrids = any(
        name in given and given[name] != coverage.options.get(name)
        for name in (*GRID_OPTIONS, "grib")
    )
    update = Update(
        coverage,
        files,
        changes=changes,
        listings=listings,
        replaces=options.replace,
        rereads=bool(coverage.pk) and not options.replace and (regrids or "is_stack" in changes),
        is_strict=options.is_strict or options.replace,
        progress=progress,
    )
    return [*outcomes, *_run(update, options)]


def add_listing(file: File, options: Options, given: dict[str, Any]) -> list[Outcome]:
    """A VRT alone makes the mosaic or stack of its files."""
    listed, stored = read_listed(file), Source.stored(file.path)
    known = Coverage.objects.filter(options__listing=stored)
    coverage = next(
        (
            each
            for each in known
            if options.identifier in ("", each.identifier, each.options.get("identifier"))
        ),
        None,
    )
    is_new = coverage is None
    if coverage is None:
        refuse_taken(options.identifier)
        coverage = options.new_coverage(
            options.identifier
            or unique(ncname(stem(file.path), "coverage"), rows.TakenIdentifiers()),
            stem(file.path).replace("_", " ")[:250],
        )
    is_stale = coverage.options.get("listing_stamp") != listed.stamp
    changes = changes_for(coverage, given | {"listing": stored, "listing_stamp": listed.stamp})
    is_stack = listed.listing.is_separate
    changes |= {"is_stack": is_stack, "is_mosaic": not is_stack} if is_stale else {}
    update = Update(
        coverage,
        listed.files,
        changes=changes,
        listings=[listed],
        replaces=is_stale,
        is_strict=True,
    )
    outcomes = _run(update, options)
    verdict = Verdict.ADDED if is_new else Verdict.UPDATED
    if all(outcome.verdict == Verdict.UNCHANGED for outcome in outcomes):
        verdict = Verdict.UNCHANGED
    notes = tuple(
        f"{each.path.rpartition('/')[2]}: {note}" for each in outcomes for note in each.notes
    )
    return [Outcome(file.path, verdict, coverage.identifier, notes=notes)]


_KINDS = {"is_series", "is_mosaic", "is_stack"}


def _run(update: Update, options: Options) -> list[Outcome]:
    """Leaves out the files that are in the coverage as they are, and adds those that changed."""
    coverage = update.coverage
    if not coverage.pk:
        outcomes = update.run()
        if coverage.pk:  # unless every file was refused
            for each in family(coverage):
                options.admit_groups(each)
        return outcomes
    if update.replaces or update.rereads:
        return update.run()
    known = {source.path: source for each in family(coverage) for source in rows.stamped(each)}
    found = _compared(coverage, known.keys() & {file.path for file in update.read})
    stale = {
        each.path: File(each.path, False, known[each.path].fence, each.order)
        for each in found.changed
    }
    unknown = {each.path: problem for each, problem in found.unknown.items()}
    wanted = {file.path: file for file in update.read if file.path not in known}
    update.listings = [
        listed for listed in update.listings if any(file.path in wanted for file in listed.files)
    ]
    wanted |= {file.path: file for listed in update.listings for file in listed.files}
    unchanged = [
        refusal(file.path, unknown[file.path], file.was_named)
        if file.path in unknown
        else Outcome(file.path, Verdict.UNCHANGED, coverage.identifier)
        for file in update.read
        if file.path not in wanted and file.path not in stale
    ]
    update.read = list((stale | wanted).values())
    return [*unchanged, *(update.run() if update.read or update.changes else ())]


def _compared(coverage: Coverage, named: set[str]) -> Differences:
    """Of its members in stores, only those that are named again: by a listing, if they are many."""
    survey = Survey()
    for origin in coverage.origins.all():
        if (
            can_list(origin.folder)
            and sum(is_below(path, [origin.folder]) for path in named) > AT_ONCE
        ):
            survey.stores.files(origin.folder)
    return survey.compare(Source.objects.filter(coverage__in=family(coverage)), only=named)


def target_of(options: Options) -> Coverage:
    if not options.identifier:
        what = "Replacing files" if options.replace else "A series, mosaic or stack"
        raise Unusable(f"{what} needs an identifier. Give one with --id.")
    coverage = (
        Coverage.objects.filter(identifier=options.identifier).first()
        or Coverage.objects.filter(options__identifier=options.identifier).first()
    )
    if coverage is None:
        if options.replace:
            raise Unusable(f"There is no coverage '{options.identifier}' to replace the files of.")
        return options.new_coverage(options.identifier, options.identifier)
    if options.visibility == Visibility.RESTRICTED and coverage.visibility == Visibility.PUBLIC:
        raise Unusable(
            f"'{coverage}' is public, and its new files would be too. "
            "Restrict it first, or do not ask for a restriction."
        )
    if not options.replace and (coverage.is_series != options.series or not coverage.is_joined):
        kinds = {
            "series": coverage.is_series,
            "mosaic": coverage.is_mosaic,
            "stack": coverage.is_stack,
        }
        kind = next((name for name, is_that in kinds.items() if is_that), "single file")
        raise Unusable(
            f"'{coverage}' is a {kind}. Add to it as that, choose another identifier, "
            "or swap its files with --replace."
        )
    return family(coverage)[0]


def _kind(coverage: Coverage, options: Options, listings: list[Listed]) -> dict[str, bool]:
    """The ways of joining that change. With --replace, those that are named are all there are."""
    stack = options.stack or any(each.listing.is_separate for each in listings)
    mosaic = options.mosaic or any(not each.listing.is_separate for each in listings)
    mosaic |= bool(options.resample) and not (options.series or stack or coverage.is_joined)
    wanted = {"is_series": options.series, "is_mosaic": mosaic, "is_stack": stack}
    is_redefined = options.replace and any(wanted.values())
    return {
        name: value
        for name, value in wanted.items()
        if value != getattr(coverage, name) and (value or is_redefined)
    }


def _expanded(files: list[File]) -> tuple[list[File], list[Listed], list[Outcome]]:
    """The files with each VRT's in its place, those VRTs, and what became of the others."""
    found, listings, outcomes = {file.path: file for file in files}, [], []
    for file in filter(is_listing, files):
        del found[file.path]
        try:
            listed = read_listed(file)
        except Unusable as problem:
            outcomes.append(refusal(file.path, problem, file.was_named))
            continue
        if file.was_named or not all(each.path in found for each in listed.files):
            listings.append(listed)
        else:
            note = "It only lists files that are here themselves."
            outcomes.append(Outcome(file.path, Verdict.SKIPPED, was_named=False, notes=(note,)))
    found |= {file.path: file for listed in listings for file in listed.files}
    return list(found.values()), listings, outcomes
