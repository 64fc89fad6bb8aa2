"""Putting coverages in collections as they are added."""

import os
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import unquote

from django.conf import settings
from django.db import transaction

from .. import revisions
from ..models import Collection, Coverage
from ..raster.remote.addresses import is_remote
from ..raster.text import NOT_XML, printable
from .discovery import spelled
from .family import family
from .options import Options
from .origins import BATCH
from .outcome import Outcome


def collect(paths: Iterable[str | Path], options: Options, outcomes: list[Outcome]) -> None:
    served = [each for each in outcomes if each.is_served]
    if not (served and (options.collection or options.collections_from_folders)):
        return
    tops = {_top(path, served) for path in paths}
    by_name = defaultdict(list)
    for identifier, path in {each.identifier: each.path for each in served}.items():
        if name := Collection.tidied(name_for(path, tops, options)):
            by_name[name].append(identifier)
    for name, identifiers in by_name.items():
        for start in range(0, len(identifiers), BATCH):
            _place(identifiers[start : start + BATCH], name, options)


def name_for(path: str, tops: set[str], options: Options) -> str:
    """The first folder below the one that was added. For a file directly in that, its own name."""
    if not options.collections_from_folders:
        return options.collection
    above = [top for top in tops if path.startswith(f"{top}/")]
    top = max(above, key=len, default=os.path.dirname(path))
    first, *deeper = path.removeprefix(f"{top}/").split("/")
    if deeper and not options.joins:
        return _as_name(first, path)
    is_batch = Path(top).parent == settings.UPLOADS_DIR  # whose name means nothing
    return options.collection or ("" if is_batch else _as_name(os.path.basename(top), path))


def _as_name(folder: str, path: str) -> str:
    name = printable(unquote(folder) if path.startswith("http") else folder)
    return NOT_XML.sub(" ", name)[: Collection.MAX_NAME]


def _top(path: str | Path, served: list[Outcome]) -> str:
    """As the files' paths have it. An upload starts where its folders part."""
    if is_remote(str(named := spelled(path))):
        return str(named).removesuffix("/")
    if Path(named).parent == settings.UPLOADS_DIR:
        return os.path.commonpath([os.path.dirname(each.path) for each in served])
    return os.path.realpath(named)


@transaction.atomic
def _place(identifiers: list[str], name: str, options: Options) -> None:
    """Like any option, a name counts only if it differs from last time, and so undoes no edit."""
    rows = Coverage.objects.select_for_update().filter(identifier__in=identifiers).order_by("pk")
    due = {
        each.pk: each
        for row in rows.only("options", "collection")
        for each in family(row)
        if each.options.get("collection") != name
        # A folder's name is only a guess, and gives way to a choice.
        and not (options.collections_from_folders and each.collection_id)
    }
    if due:
        collection = _called(name)
        for each in due.values():
            each.options["collection"] = name
        Coverage.objects.bulk_update(due.values(), ["options"])
        revisions.touch(Coverage.objects.filter(pk__in=due), collection=collection)


def _called(name: str) -> Collection:
    """A curator may have renamed the one that earlier files went to under that name."""
    renamed = Collection.objects.filter(coverages__options__collection=name)
    return Collection.find(name) or renamed.first() or Collection.named(name)
