"""What a coverage's History page in the admin lists."""

from collections.abc import Mapping
from typing import Any

from django.contrib.admin.models import CHANGE, LogEntry
from django.contrib.auth.hashers import make_password
from django.contrib.auth.models import User
from django.contrib.contenttypes.models import ContentType

from .models import Coverage

COMMAND_LINE = "(command line)"  # no form accepts such a name


def note(user: Any, messages: Mapping[int, str]) -> None:
    """A message for each coverage, by its key. With no user, it was the command line's doing."""
    if not messages:
        return
    author, kind = user or _command_line(), ContentType.objects.get_for_model(Coverage)
    LogEntry.objects.bulk_create(
        LogEntry(
            user_id=author.pk,
            content_type_id=kind.pk,
            object_id=str(pk),
            object_repr=identifier[:200],
            action_flag=CHANGE,
            change_message=messages[pk],
        )
        for pk, identifier in Coverage.objects.filter(pk__in=messages).values_list(
            "pk", "identifier"
        )
    )


def _command_line() -> User:
    """An entry needs an author. Nobody can sign in as this one."""
    locked = {"is_active": False, "password": make_password(None)}
    return User.objects.get_or_create(username=COMMAND_LINE, defaults=locked)[0]
