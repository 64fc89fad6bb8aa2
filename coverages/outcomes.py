"""How many jobs have ended in each way: the rows that are there, and a tally of those gone."""

from collections import Counter
from itertools import product
from typing import Any

from django.db import transaction
from django.db.models.signals import post_delete
from django.dispatch import receiver

from .counters import Counters
from .models import Export, Queue, Status

OUTCOMES = ("successful", "failed", "dismissed")
_KEYS = list(product(Queue.values, OUTCOMES))
_gone = Counters(("gone", *key) for key in _KEYS)
_shown = Counters(("shown", *key) for key in _KEYS)


def totals() -> dict[tuple[str, str], float]:
    gone = _gone.totals()  # before the rows, or one that goes meanwhile would count twice
    ended = Export.objects.exclude(status__in=(Status.ACCEPTED, Status.RUNNING))
    present = Counter(
        (queue, _outcome(*ending))
        for queue, *ending in ended.values_list("queue", "status", "sha256", "error_code")
    )
    for key in _KEYS:  # a job that is tried again must not take a counter backwards
        _shown.raise_to(("shown", *key), gone["gone", *key] + present[key])
    shown = _shown.highest()
    return {key: shown["shown", *key] for key in _KEYS}


def _outcome(status: str, sha256: str, error_code: str) -> str:
    """Dismissing a job that has ended does not change how it went."""
    if status == Status.SUCCESSFUL or sha256:
        return "successful"
    return "failed" if error_code else "dismissed"


@receiver(post_delete, sender=Export)
def _tally(instance: Export, **_: Any) -> None:
    key = "gone", instance.queue, _outcome(instance.status, instance.sha256, instance.error_code)
    transaction.on_commit(lambda: _gone.add((key, 1)))
