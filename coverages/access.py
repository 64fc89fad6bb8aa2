"""Changes to who sees a coverage. Each goes in the history, and none forgets a restriction."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from django.db import transaction
from django.db.models import QuerySet

from . import history, revisions
from .models import Coverage, Visibility

BATCH = 500  # keys in one query

Grant = Coverage.groups.through


@dataclass(frozen=True)
class Access:
    identifier: str
    visibility: str
    groups: frozenset[str]
    once_published: str  # the visibility that it has, or that publishing would give it


def batches(coverages: QuerySet[Coverage]) -> list[list[int]]:
    """Their keys, taken before an edit can change what the query finds."""
    keys = sorted(set(coverages.prefetch_related(None).order_by().values_list("pk", flat=True)))
    return [keys[start : start + BATCH] for start in range(0, len(keys), BATCH)]


@contextmanager
def recorded(pk: int, user: Any) -> Iterator[None]:
    """Wraps an edit that may change a coverage's visibility or groups."""
    with recorded_together([pk], user):
        yield


@contextmanager
def recorded_together(keys: Sequence[int], user: Any) -> Iterator[dict[int, Access]]:
    """As `recorded`, for a batch of coverages. Yields the access that each had."""
    with transaction.atomic():
        earlier = _locked(keys)
        yield earlier
        messages, by_memory = {}, defaultdict(list)
        for pk, after in _locked(keys).items():
            if message := _difference(earlier[pk], after):
                messages[pk] = message
                by_memory[_publish_as(earlier[pk], after)].append(pk)
        history.note(user, messages)
        for publish_as, alike in by_memory.items():
            Coverage.objects.filter(pk__in=alike).update(publish_as=publish_as)


def publish(coverages: QuerySet[Coverage], user: Any) -> list[Access]:
    """Changes only drafts. Returns the access that each coverage had."""
    found: list[Access] = []
    for keys in batches(coverages):
        with recorded_together(keys, user) as earlier:
            found += earlier.values()
            for visibility in (Visibility.PUBLIC, Visibility.RESTRICTED):
                due = [pk for pk, each in earlier.items() if each.once_published == visibility]
                drafts = Coverage.objects.filter(pk__in=due, visibility=Visibility.DRAFT)
                revisions.touch(drafts, visibility=visibility)
    return found


def withdraw(coverages: QuerySet[Coverage], user: Any) -> int:
    """Returns how many were published."""
    count = 0
    for keys in batches(coverages):
        with recorded_together(keys, user):
            published = Coverage.objects.filter(pk__in=keys).exclude(visibility=Visibility.DRAFT)
            count += revisions.touch(published, visibility=Visibility.DRAFT)
    return count


def _locked(keys: Sequence[int]) -> dict[int, Access]:
    rows = Coverage.objects.select_for_update().filter(pk__in=keys).order_by("pk")
    states = list(rows.values_list("pk", "identifier", "visibility", "publish_as"))
    groups = defaultdict(set)
    for pk, name in Grant.objects.filter(coverage__in=keys).values_list("coverage", "group__name"):
        groups[pk].add(name)
    found = {}
    for pk, identifier, visibility, publish_as in states:
        presumed = Visibility.RESTRICTED if groups[pk] else Visibility.PUBLIC
        once_published = (publish_as or presumed) if visibility == Visibility.DRAFT else visibility
        found[pk] = Access(identifier, visibility, frozenset(groups[pk]), once_published)
    return found


def _publish_as(before: Access, after: Access) -> str:
    if after.visibility != Visibility.DRAFT:
        return ""
    return Visibility.RESTRICTED if after.groups - before.groups else before.once_published


def _difference(before: Access, after: Access) -> str:
    sentences = []
    if before.visibility != after.visibility:
        sentences.append(f"Changed visibility from {before.visibility} to {after.visibility}.")
    if before.groups != after.groups:
        sentences.append(
            f"Changed groups from {_listed(before.groups)} to {_listed(after.groups)}."
        )
    return " ".join(sentences)


def _listed(groups: frozenset[str]) -> str:
    return ", ".join(f"'{name}'" for name in sorted(groups)) or "none"
