"""A curator's edits to one coverage or thousands: keywords, licence, collection and access."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any
from unicodedata import normalize

from django.contrib.auth.models import Group
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet

from . import access, history, revisions
from .access import Grant
from .models import Collection, Coverage, Visibility
from .models.validators import split_keywords, validate_text


@dataclass(frozen=True)
class Edit:
    """What is None stays as it is. An empty value clears."""

    keywords: Sequence[str] | None = None  # in place of all that it has
    add_keywords: Sequence[str] = ()
    remove_keywords: Sequence[str] = ()
    licence: str | None = None
    collection: str | None = None  # its name; it is made if there is none
    visibility: str | None = None
    groups: Sequence[Group] | None = None  # in place of all that it has
    add_groups: Sequence[Group] = ()
    remove_groups: Sequence[Group] = ()


@transaction.atomic
def apply(coverages: QuerySet[Coverage], edit: Edit, user: Any = None) -> int:
    """Returns how many it changed. On a ValidationError, it has changed none.

    The history names the user, or with none the command line.
    """
    if edit.visibility is not None and edit.visibility not in Visibility.values:
        raise ValidationError(f"The visibility is one of {', '.join(Visibility.values)}.")
    columns: dict[str, Any] = {}
    if edit.licence is not None:
        columns["licence"] = edit.licence.strip()
        Coverage._meta.get_field("licence").run_validators(columns["licence"])
        if len(columns["licence"]) > _limit("licence"):
            raise ValidationError(f"Keep the licence to {_limit('licence'):,} characters.")
    if edit.collection is not None:
        is_named = edit.collection.strip()
        columns["collection"] = Collection.named(edit.collection).pk if is_named else None
    count = 0
    for keys in access.batches(coverages):
        with access.recorded_together(keys, user):
            count += len(_set_entries(keys, edit, columns, user) | _set_access(keys, edit))
    return count


def groups_named(names: Iterable[str]) -> list[Group]:
    """Raises a ValidationError for a name that no group has."""
    groups = []
    for name in map(str.strip, names):
        found = Group.objects.filter(name=name) or Group.objects.filter(name__iexact=name)
        if len(found) != 1:
            raise ValidationError(f"There is no group '{name}'. Make it in the admin first.")
        groups.append(found[0])
    return groups


def _set_entries(keys: list[int], edit: Edit, columns: dict[str, Any], user: Any) -> set[int]:
    alike, messages = defaultdict(list), {}
    rows = Coverage.objects.filter(pk__in=keys)
    for row in rows.values("pk", "identifier", "keywords", *columns):
        wanted = columns | {"keywords": _keywords(row["identifier"], row["keywords"], edit)}
        if changes := {name: value for name, value in wanted.items() if row[name] != value}:
            alike[tuple(changes.items())].append(row["pk"])
            messages[row["pk"]] = f"Changed {' and '.join(changes)}."
    for values, some in alike.items():
        Coverage.objects.filter(pk__in=some).update(**dict(values))
    if messages:
        revisions.touch(Coverage.objects.filter(pk__in=messages))
    history.note(user, messages)
    return set(messages)


def _keywords(identifier: str, text: str, edit: Edit) -> str:
    """Words that differ only in case are one."""
    own = split_keywords(text)
    unwanted = set(map(_key, _words(edit.remove_keywords)))
    kept = own if edit.keywords is None else ()
    words = [word for word in kept if _key(word) not in unwanted]
    new = [word for word in _words(edit.keywords or ()) if _key(word) not in unwanted]
    for word in (*new, *_words(edit.add_keywords)):
        if _key(word) not in map(_key, words):
            words.append(word)
    if tuple(words) == own:
        return text
    validate_text(text := ", ".join(words))
    if len(text) > (limit := _limit("keywords")):
        raise ValidationError(
            f"The keywords of {identifier} would take more than {limit:,} characters. Remove some."
        )
    return text


def _key(word: str) -> str:
    """An accent may be typed as a character of its own."""
    return normalize("NFC", word).casefold()


def _words(given: Sequence[str]) -> tuple[str, ...]:
    return split_keywords(",".join(given))


def _limit(column: str) -> int:
    return int(getattr(Coverage, column).field.max_length)


def _set_access(keys: list[int], edit: Edit) -> set[int]:
    grants = Grant.objects.filter(coverage__in=keys)
    wanted = {group.pk for group in (*(edit.groups or ()), *edit.add_groups)}
    unwanted = grants.filter(group__in=edit.remove_groups) if edit.groups is None else grants
    unwanted = unwanted.exclude(group__in=wanted)
    changed = set(unwanted.values_list("coverage", flat=True))
    unwanted.delete()
    held = set(grants.filter(group__in=wanted).values_list("coverage", "group"))
    new = [(pk, group) for pk in keys for group in wanted if (pk, group) not in held]
    Grant.objects.bulk_create(Grant(coverage_id=pk, group_id=group) for pk, group in new)
    changed.update(pk for pk, _ in new)
    columns = {"visibility": edit.visibility} if edit.visibility else {}
    if columns:
        others = Coverage.objects.filter(pk__in=keys).exclude(**columns)
        changed.update(others.values_list("pk", flat=True))
    if changed:
        revisions.touch(Coverage.objects.filter(pk__in=changed), **columns)
    return changed
