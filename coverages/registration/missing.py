"""What a sync makes of files that it cannot find. In doubt, they keep their place."""

from collections import defaultdict
from functools import cache
from os.path import dirname

from ..raster.errors import Unusable
from ..raster.remote.addresses import is_remote
from .origins import is_below
from .outcome import Outcome, refused
from .survey import Differences, Survey, is_gone

UNMOUNTED = "The folder is missing or empty, so nothing in it was dropped. Is its disk mounted?"
_EMPTY = "None of its files is there, so none was dropped. Move them, or remove them in the admin."
_UNREADABLE = "The file cannot be read, so it keeps its place. Check its disk and permissions."


def vanished(
    survey: Survey, found: Differences, folders: dict[str, bool], outcomes: list[Outcome]
) -> list[str]:
    """The missing files that were deleted, as far as one can tell."""
    drop, told = [], {each.path for each in outcomes}
    paths = dict.fromkeys(each.path for each in found.missing)
    present = found.paths - paths.keys() - {each.path for each in found.unknown} if paths else ()
    inhabited = set(map(dirname, present))
    is_bare = cache(lambda each: each not in inhabited and survey.looks_unmounted(each))
    for path in paths:
        above = [folder for folder in folders if path.startswith(f"{folder}/")]
        if above:
            top = max(above, key=len)
            doubtful = _empty_between(survey, top, path) if folders[top] else top
        else:
            doubtful = dirname(path) if is_bare(dirname(path)) else None
        if doubtful:
            if doubtful not in told:
                told.add(doubtful)
                text = _EMPTY if is_remote(path) else UNMOUNTED
                outcomes.append(refused(doubtful, Unusable(text)))
        elif is_gone(path):
            drop.append(path)
        else:
            outcomes.append(refused(path, Unusable(_UNREADABLE)))
    return drop


def _empty_between(survey: Survey, top: str, path: str) -> str | None:
    """A subfolder that was deleted is gone, but one that is empty may be a mount point."""
    if is_remote(path):
        return None
    folder = dirname(path)
    while folder != top and survey.names(folder) is None:
        folder = dirname(folder)
    return None if survey.names(folder) else folder


def unanswered(found: Differences, outcomes: list[Outcome]) -> list[Outcome]:
    """The files that their store says nothing of: once for a folder, unless that has been told."""
    told = [each.path for each in outcomes if each.problem]
    alike: dict[tuple[str, type[Unusable], str], set[str]] = defaultdict(set)
    for member, problem in found.unknown.items():
        if not is_below(member.path, told):
            alike[dirname(member.path), type(problem), str(problem)].add(member.path)
    return [
        refused(folder if len(paths) > 1 else min(paths), kind(f"{text} Nothing was dropped."))
        for (folder, kind, text), paths in alike.items()
    ]
