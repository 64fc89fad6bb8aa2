"""How many jobs have ended in each way: the rows that are there, and a tally of those gone."""

from collections import Counter
from itertools import product
from typing import Any

from django.db import transaction
from django.db.models import F, QuerySet
from django.db.models.signals import post_delete
from django.dispatch import receiver

from .models import Export, Queue, Status, Tally

OUTCOMES = ("successful", "failed", "dismissed")
_KEYS = list(product(Queue.values, OUTCOMES))


def totals() -> dict[tuple[str, str], float]:
    # Before the rows, or one that goes meanwhile would count twice.
    tallies = {(row.queue, row.outcome): row for row in Tally.objects.all()}
    ended = Export.objects.exclude(status__in=(Status.ACCEPTED, Status.RUNNING))
    present = Counter(
        (queue, _outcome(*ending))
        for queue, *ending in ended.values_list("queue", "status", "sha256", "error_code")
    )
    found: dict[tuple[str, str], float] = {}
    for key in _KEYS:
        tally = tallies.get(key, Tally())
        # A job that is tried again must not take a counter backwards.
        found[key] = total = max(tally.gone + present[key], tally.shown)
        if total > tally.shown:
            _row(*key).filter(shown__lt=total).update(shown=total)
    return found


def _row(queue: str, outcome: str) -> QuerySet[Tally]:
    Tally.objects.get_or_create(queue=queue, outcome=outcome)
    return Tally.objects.filter(queue=queue, outcome=outcome)


def _outcome(status: str, sha256: str, error_code: str) -> str:
    """Dismissing a job that has ended does not change how it went."""
    if status == Status.SUCCESSFUL or sha256:
        return "successful"
    return "failed" if error_code else "dismissed"


@receiver(post_delete, sender=Export)
def _tally(instance: Export, **_: Any) -> None:
    key = instance.queue, _outcome(instance.status, instance.sha256, instance.error_code)
    transaction.on_commit(lambda: _row(*key).update(gone=F("gone") + 1), robust=True)
