"""The files that a remembered folder or prefix offers to a sync."""

import os
from collections.abc import Iterable
from functools import cache

from ..models import Origin
from ..raster.errors import Unusable
from ..raster.remote.addresses import is_remote
from . import roots
from .discovery import files_in
from .missing import UNMOUNTED
from .outcome import Outcome, refused
from .prefixes import can_list
from .survey import Survey

_CLOSED = "The folder is no longer open to the web, so it was not looked at."


def list_prefixes(survey: Survey, folders: Iterable[Origin]) -> None:
    """Before a comparison, which then needs no fetch for what lies below them."""
    for origin in folders:
        if can_list(origin.folder) and _is_open(origin):
            survey.stores.files(origin.folder)


def files_of(survey: Survey, origin: Origin, outcomes: list[Outcome]) -> dict[str, bool]:
    if not _is_open(origin):
        setting = "GRIDHOUSE_REMOTE_ROOTS" if is_remote(origin.folder) else "GRIDHOUSE_ROOTS"
        outcomes.append(refused(origin.folder, Unusable(f"{_CLOSED} See {setting}.")))
        return {}
    if is_remote(origin.folder):
        if isinstance(listed := survey.stores.files(origin.folder), Unusable):
            problem = type(listed)(f"It cannot be listed, so nothing was dropped. {listed}")
            outcomes.append(refused(origin.folder, problem))
            return {}
        return listed
    if not os.path.isdir(origin.folder):
        outcomes.append(refused(origin.folder, Unusable(UNMOUNTED)))
        return {}
    if os.path.realpath(origin.folder) != origin.folder:  # every file would look new
        text = "The folder has become a link. Say where its files are with gridhouse move."
        outcomes.append(refused(origin.folder, Unusable(text)))
        return {}
    return files_in([origin.folder])


def new_files(
    origin: Origin, listed: Iterable[str], known: set[str], outcomes: list[Outcome]
) -> list[str]:
    new = [path for path in listed if path not in known]
    if not origin.is_fenced or is_remote(origin.folder):  # a store has no links
        return new
    allowed: list[str] = []
    has_links = cache(_has_links)
    for path in new:
        try:
            if has_links(os.path.dirname(path)):
                allowed += map(str, roots.allowed_files(path))
            elif roots.is_allowed(path):
                allowed.append(path)
        except Unusable:
            text = "It, or a sidecar of it, is a link out of the allowed folders."
            outcomes.append(refused(path, Unusable(text)))
    return [path for path in allowed if path not in known]


def can_gain(origin: Origin) -> bool:
    """A folder that has moved to a web server is remembered, but cannot be listed there."""
    return can_list(origin.folder) or not is_remote(origin.folder)


def _is_open(origin: Origin) -> bool:
    return not origin.fence or origin.fence.holds(f"{origin.folder}/")


def _has_links(folder: str) -> bool:
    try:
        with os.scandir(folder) as entries:
            return any(entry.is_symlink() for entry in entries)
    except OSError:
        return True
