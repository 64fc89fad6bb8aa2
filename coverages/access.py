"""Changes to who sees a coverage. Each goes in the history, and none forgets a restriction."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from django.contrib.admin.models import CHANGE, LogEntry
from django.db import transaction

from . import revisions
from .models import Coverage, Visibility


@dataclass(frozen=True)
class Access:
    visibility: str
    groups: frozenset[str]
    once_published: str  # the visibility that it has, or that publishing would give it

    @classmethod
    def of(cls, coverage: Coverage) -> "Access":
        groups = frozenset(coverage.groups.values_list("name", flat=True))
        if coverage.visibility != Visibility.DRAFT:
            return cls(coverage.visibility, groups, coverage.visibility)
        presumed = Visibility.RESTRICTED if groups else Visibility.PUBLIC
        return cls(coverage.visibility, groups, coverage.publish_as or presumed)


@contextmanager
def recorded(pk: int, user: Any) -> Iterator[Access]:
    """Wraps an edit that may change a coverage's visibility or groups. Yields them as they were."""
    row = Coverage.objects.filter(pk=pk).only("identifier", "visibility", "publish_as")
    with transaction.atomic():
        before = Access.of(row.select_for_update().get())
        yield before
        after = Access.of(row.get())
        if message := _difference(before, after):
            LogEntry.objects.log_actions(user.pk, row, CHANGE, message)
            if after.visibility != Visibility.DRAFT:
                row.update(publish_as="")
            elif after.groups - before.groups:
                row.update(publish_as=Visibility.RESTRICTED)
            else:
                row.update(publish_as=before.once_published)


def publish(pk: int, user: Any) -> Access:
    """Changes only a draft. Returns the access that the coverage had."""
    with recorded(pk, user) as before:
        if before.visibility == Visibility.DRAFT:
            revisions.touch(Coverage.objects.filter(pk=pk), visibility=before.once_published)
    return before


def withdraw(pk: int, user: Any) -> bool:
    with recorded(pk, user):
        published = Coverage.objects.filter(pk=pk).exclude(visibility=Visibility.DRAFT)
        return bool(revisions.touch(published, visibility=Visibility.DRAFT))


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
