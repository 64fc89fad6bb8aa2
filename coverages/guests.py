"""Granting coverages to one person. Access goes by groups, so each gets a group of their own."""

from itertools import count
from typing import Any

from django.contrib.auth.models import Group, User
from django.contrib.auth.tokens import default_token_generator
from django.db import transaction
from django.db.models import Count, QuerySet
from django.urls import reverse
from django.utils.http import urlsafe_base64_encode

from .curating import Edit, apply
from .models import Coverage, Visibility

_PERSONAL = " (personal)"


@transaction.atomic
def grant(coverages: QuerySet[Coverage], guest: User, curator: Any, restricts: bool) -> None:
    """Drafts become restricted, since no group sees a draft. Public ones do if it `restricts`."""
    apply(coverages, Edit(add_groups=[_own_group(guest)]), curator)
    closed = coverages if restricts else coverages.exclude(visibility=Visibility.PUBLIC)
    apply(closed, Edit(visibility=Visibility.RESTRICTED), curator)


def _own_group(user: User) -> Group:
    """Known by its one member. Its name may be left from a user who was renamed or deleted."""
    personal = Group.objects.filter(name__endswith=_PERSONAL).annotate(members=Count("user"))
    if group := personal.filter(members=1, pk__in=user.groups.all()).first():
        return group
    stem = user.username[:130]
    names = (f"{stem}{f' {number}' if number > 1 else ''}{_PERSONAL}" for number in count(1))
    name = next(name for name in names if not Group.objects.filter(name=name).exists())
    return user.groups.create(name=name)


def invitation(user: User) -> str:
    """The path of a page where they choose a password. It works once."""
    key = urlsafe_base64_encode(str(user.pk).encode())
    return reverse("password_reset_confirm", args=[key, default_token_generator.make_token(user)])
