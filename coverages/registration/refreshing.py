"""Reading a coverage's changed files again."""

from os.path import basename

from ..models import Coverage, Source
from ..raster.errors import Damaged, StillWritten, Unusable
from ..raster.sources.turns import one_at_a_time
from . import rows
from .damage import note_damage
from .files import File
from .members import update


def refresh(pk: int, *, force: bool = False, needed: str | None = None) -> bool:
    """Reads changed files again, or all when forced. Returns whether it had any to read.

    A file that fails keeps its place. That is an error, unless another one is `needed`.
    """
    with one_at_a_time(pk):
        coverage = Coverage.objects.filter(pk=pk).first()
        if coverage is None or (needed is not None and not _is_stale(coverage, needed)):
            return False
        files, problems = _to_read(coverage, force)
        for outcome in update(coverage, files) if files else ():
            if outcome.problem:
                problems[outcome.path] = outcome.problem
                if not isinstance(outcome.problem, StillWritten):
                    is_harmful = isinstance(outcome.problem, Damaged) and outcome.problem.is_harmful
                    note_damage(Damaged(str(outcome.problem), outcome.path, is_harmful))
    for path, problem in problems.items():
        if force:
            raise Unusable(f"{basename(path)}: {problem}")
        if needed in (None, path):
            raise problem
    return bool(files)


def _is_stale(coverage: Coverage, path: str) -> bool:
    """Another thread or process may have been quicker."""
    row = coverage.sources.filter(path=Source.stored(path)).first()
    return row is not None and (source := row.frozen()).current_stamp() != source.stamp


def _to_read(coverage: Coverage, force: bool) -> tuple[list[File], dict[str, Unusable]]:
    """The files to scan, and why others cannot be."""
    files, problems = {}, dict[str, Unusable]()
    for source in rows.stamped(coverage):
        version = source.version()
        damage = source.known_damage(version)
        if not version.stamp:  # it may come back, and the others still serve
            if force:
                problems[source.path] = Unusable("The file is missing or cannot be read.")
        elif damage and damage.is_harmful and not force:
            problems[source.path] = Unusable(damage.cause)
        elif force or version.stamp != source.stamp:
            files[source.path] = File(source.path, True, source.fence, source.order)
    return list(files.values()), problems
