"""Writing what files say into a coverage's rows, while keeping a curator's edits."""

from dataclasses import replace

from django.core.exceptions import ValidationError
from django.db import transaction

from ..models import Coverage, Field, Source
from ..raster.errors import Damaged, NeedsCrs, StillWritten, Unusable
from ..raster.geometry.crs import identify
from ..raster.joining.combine import Combination, as_step
from ..raster.model import Raster
from ..raster.sources import source
from ..raster.sources.fence import Fence
from ..raster.sources.scanner import scan
from ..raster.sources.turns import one_at_a_time
from ..raster.text import unique
from .damage import note_damage


def scan_with(path: str, crs: str, fence: Fence | None, *, overrides: bool) -> list[source.Scan]:
    """`crs` serves a file that has none, and any file when it `overrides`."""
    if not (crs and overrides):
        try:
            return scan(path, None, fence)
        except NeedsCrs:
            if not crs:
                raise
    return scan(path, identify(crs), fence)


def scan_member(
    coverage: Coverage, path: str, fence: Fence | None, bands: tuple[int | str, ...] = ()
) -> source.Scan:
    """A file's raster for this coverage: the one with these bands, or else the first."""
    options = coverage.options
    overrides = options.get("overrides_crs", False)
    scans = scan_with(path, options.get("crs", ""), fence, overrides=overrides)
    found = next((each for each in scans if set(each.source.bands) & set(bands)), scans[0])
    if coverage.is_series:
        return as_step(found, options.get("date_pattern", ""))
    return replace(found, source=replace(found.source, dates=()))


def combination_of(
    coverage: Coverage, first: Raster | None, kept: list[source.Source]
) -> Combination:
    """Starts from the sources that are kept, or afresh from the `first` file's raster."""
    if kept or first is None:
        first = coverage.raster(row.unedited() for row in coverage.fields.all())
    return Combination(first, kept, is_series=coverage.is_series, is_mosaic=coverage.is_mosaic)


@transaction.atomic
def save(coverage: Coverage, raster: Raster, sources: list[source.Source]) -> None:
    earlier = list(coverage.fields.all()) if coverage.pk else []
    coverage.set_raster(raster)
    coverage.save()
    fields = [Field.of(coverage, position, field) for position, field in enumerate(raster.fields)]
    _carry_edits(earlier, fields)
    if earlier:
        coverage.fields.all().delete()
        coverage.sources.all().delete()
    Field.objects.bulk_create(fields)
    serial = Source.next_serial(coverage.pk)
    Source.objects.bulk_create(
        (Source.of(coverage, each, serial) for each in sources), batch_size=500
    )


def _carry_edits(earlier: list[Field], fields: list[Field]) -> None:
    by_name = {row.in_file["name"]: row for row in earlier}
    taken: set[str] = set()
    for position, field in enumerate(fields):
        is_renamed_in_file = len(earlier) == len(fields) and not by_name.keys() & {
            f.in_file["name"] for f in fields
        }
        before = earlier[position] if is_renamed_in_file else by_name.get(field.name)
        if before:
            field.pk = before.pk  # an admin form that is open refers to it
            for name, value in before.edits().items():
                setattr(field, name, value)
            try:
                field.clean()
            except ValidationError:  # the file's type changed, and cannot hold that nodata
                field.nodata = field.in_file["nodata"]
        field.name = unique(field.name, taken)
        taken.add(field.name)


def refresh(pk: int, *, force: bool = False, needed: str | None = None) -> bool:
    """Reads changed files again, or all when forced. Returns whether it had any to read.

    A file that fails keeps its place. That is an error, unless another one is `needed`.
    """
    with one_at_a_time(pk):
        coverage = Coverage.objects.filter(pk=pk).first()
        return bool(coverage and _refresh(coverage, force, needed))


def _refresh(coverage: Coverage, force: bool, needed: str | None) -> bool:
    sources = [row.frozen() for row in coverage.sources.all()]
    # A missing file keeps its place: it may come back, and the others still serve.
    changed = [
        each
        for each in sources
        if (stamp := each.current_stamp()) and (force or stamp != each.stamp)
    ]
    if not changed:
        if force:
            raise Unusable("Its file is missing or cannot be read.")
        return False
    scans, problems = {}, {}
    for each in changed:
        try:
            scans[each.path] = _scan_again(coverage, each, force)
        except Unusable as problem:
            problems[each.path] = problem
    if scans:
        kept = [each for each in sources if each.path not in scans]
        combination = combination_of(coverage, next(iter(scans.values())).raster, kept)
        for found in scans.values():
            combination.add(found)
        with transaction.atomic():
            latest = Coverage.objects.select_for_update().filter(pk=coverage.pk).first()
            if latest and latest.revision == coverage.revision:  # else another process was quicker
                save(latest, *combination.result())
    for path, failure in problems.items():
        if not isinstance(failure, StillWritten):
            note_damage(Damaged(str(failure), path, getattr(failure, "is_harmful", False)))
    for path, failure in problems.items():
        if needed in (None, path):
            raise failure
    return True


def _scan_again(coverage: Coverage, file: source.Source, force: bool) -> source.Scan:
    damage = file.known_damage(file.version())
    if damage and damage.is_harmful and not force:
        raise Damaged(damage.cause, file.path, is_harmful=True)
    return scan_member(coverage, file.path, file.fence, file.bands)
