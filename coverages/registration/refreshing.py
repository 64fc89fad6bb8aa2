"""Reading a coverage's changed files again."""

from os.path import basename

from ..models import Coverage, Source
from ..raster.errors import Damaged, StillWritten, Unavailable, Unusable
from ..raster.sources.source import Version
from ..raster.sources.turns import one_at_a_time
from ..storage import copies
from . import rows
from .damage import note_damage
from .files import File
from .members import update
from .stores import Held, Stores


def refresh(
    pk: int, *, force: bool = False, needed: str | None = None, stores: Stores | None = None
) -> bool:
    """Reads changed files again, or all when forced. Returns whether it had any to read.

    A file that fails keeps its place. That is an error, unless another one is `needed`.
    """
    with one_at_a_time(pk):
        coverage = Coverage.objects.filter(pk=pk).first()
        if coverage is None or (needed is not None and not _is_stale(coverage, needed)):
            return False
        files, problems = _to_read(coverage, force, needed, stores or Stores())
        for outcome in update(coverage, files) if files else ():
            if outcome.problem:
                problems[outcome.path] = outcome.problem
                if not isinstance(outcome.problem, StillWritten | Unavailable):
                    is_harmful = isinstance(outcome.problem, Damaged) and outcome.problem.is_harmful
                    note_damage(Damaged(str(outcome.problem), outcome.path, is_harmful))
    for path, problem in problems.items():
        if force:
            kind = Unavailable if isinstance(problem, Unavailable) else Unusable
            raise kind(f"{basename(path)}: {problem}")
        if needed in (None, path):
            raise problem
    return bool(files)


def _is_stale(coverage: Coverage, path: str) -> bool:
    """Another thread or process may have been quicker."""
    row = coverage.sources.filter(path=Source.stored(path)).first()
    if row is None:
        return False
    source = row.frozen()
    # What this process remembers of an object may be older than the row.
    return (Held.of(source).stamp() if source.is_remote else source.current_stamp()) != source.stamp


def _to_read(
    coverage: Coverage, force: bool, needed: str | None, stores: Stores
) -> tuple[list[File], dict[str, Unusable]]:
    """The files to scan, and why others cannot be. Stores are asked only for what is needed."""
    files, problems = {}, dict[str, Unusable]()
    members = [
        each for each in rows.stamped(coverage) if not each.is_remote or needed in (None, each.path)
    ]
    stamps = stores.stamps(Held.of(each) for each in members if each.is_remote)
    for source in members:
        if not source.is_remote:
            if force:
                copies.fetch(source.path)
            version = source.version()
        elif isinstance(stamp := stamps[Held.of(source)], Unusable):
            problems[source.path] = stamp
            continue
        else:
            version = Version(stamp, ())
        damage = source.known_damage(version)
        if not version.stamp:  # it may come back, and the others still serve
            if force:
                problems[source.path] = Unusable("The file is missing or cannot be read.")
        elif damage and damage.is_harmful and not force:
            problems[source.path] = Unusable(damage.cause)
        elif force or version.stamp != source.stamp:
            files[source.path] = File(source.path, True, source.fence, source.order)
    return list(files.values()), problems
