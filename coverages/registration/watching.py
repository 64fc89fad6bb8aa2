"""Syncing what is watched. The database gives each turn to one process, on whichever machine."""

import os
import time
from datetime import timedelta

from django.db.models.functions import Now

from ..models import Watch
from ..raster.errors import StillWritten
from ..raster.text import printable
from .outcome import Outcome, Verdict
from .sync import Sync

SETTLING = 6  # seconds for which nobody must have touched a file
PAUSE = (4, 25)  # seconds between two syncs, at least and at most
LEASE = 20  # seconds after which the turn of a process that has died is free again


def due() -> list[int]:
    return list(Watch.objects.filter(due__lte=Now()).order_by("due").values_list("pk", flat=True))


def claim(pk: int) -> bool:
    overdue = Watch.objects.filter(pk=pk, due__lte=Now())
    return bool(overdue.update(due=Now() + timedelta(seconds=LEASE)))


def renew(pks: list[int]) -> None:
    """Keeps the turns of syncs that take long."""
    Watch.objects.filter(pk__in=pks).update(due=Now() + timedelta(seconds=LEASE))


def take_turn(pk: int) -> list[Outcome]:
    """Syncs a watch that has been claimed. Returns what is news since its last turn."""
    watch, started = Watch.objects.filter(pk=pk).first(), time.monotonic()
    outcomes: list[Outcome] = []
    if watch is None:
        return outcomes
    if watch.coverage:
        outcomes = Sync(SETTLING).coverage(watch.coverage)
    elif watch.origin:
        outcomes = Sync(SETTLING).folder(watch.origin)
    outcomes = [each for each in outcomes if not isinstance(each.problem, StillWritten)]
    refused = [each for each in outcomes if each.verdict == Verdict.REFUSED]
    problem = "\n".join(
        printable(f"{os.path.basename(each.path)}: {each.problem}") for each in refused[:20]
    )
    # A large folder is looked at less often, so that watching takes a small share of a core.
    pause = min(max(8 * (time.monotonic() - started), PAUSE[0]), PAUSE[1])
    Watch.objects.filter(pk=pk).update(due=Now() + timedelta(seconds=pause), problem=problem)
    is_news = problem != watch.problem
    return [each for each in outcomes if is_news or each.verdict != Verdict.REFUSED]
