"""The coverages that a command names."""

import difflib
from collections.abc import Iterable, Sequence

from django.conf import settings
from django.core.management.base import CommandError
from django.db.models import QuerySet

from coverages.access import BATCH
from coverages.management.base import one_line
from coverages.models import Coverage


def keys_of(identifiers: Sequence[str]) -> dict[str, int]:
    """Each identifier once, with its row's key. One that is unknown stops the command."""
    known = dict(Coverage.objects.values_list("identifier", "pk"))
    unknown = [each for each in dict.fromkeys(identifiers) if each not in known]
    if not unknown:
        return {each: known[each] for each in identifiers}
    by_case = {each.casefold(): each for each in known}
    close = difflib.get_close_matches(unknown[0].casefold(), by_case, 1, cutoff=0.8)
    if close:
        cure = f"Did you mean '{by_case[close[0]]}'?"
    else:
        cure = "`gridhouse list` names them all." if known else empty_catalogue()
    names = ", ".join(f"'{each}'" for each in unknown)
    raise CommandError(one_line(f"There is no coverage {names}. {cure}"))


def in_batches(keys: Iterable[int]) -> list[QuerySet[Coverage]]:
    """Their rows, as many at a time as one query can name."""
    listed = list(keys)
    starts = range(0, len(listed), BATCH)
    return [Coverage.objects.filter(pk__in=listed[start : start + BATCH]) for start in starts]


def empty_catalogue() -> str:
    """The usual cause is a command run in another folder than the server."""
    return (
        f"The catalogue of {settings.DATA_DIR} is empty. Fill it with `gridhouse add`, "
        "or name another data folder in GRIDHOUSE_DATA."
    )
