"""One form that gives a person coverages, and the account or token to reach them with."""

from datetime import timedelta
from typing import Any

from django import forms
from django.conf import settings
from django.contrib import admin
from django.contrib.auth.hashers import make_password
from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.urls import reverse

from .. import guests
from ..models import Coverage, Token, Visibility
from .base import site_of
from .reports import some
from .selection import SelectionForm


class GrantForm(SelectionForm):
    person = forms.CharField(
        max_length=150,
        widget=forms.TextInput({"autofocus": True, "autocapitalize": "none"}),
        help_text="A user name or an email address. Somebody new gets an account.",
    )
    token = forms.BooleanField(
        label="Issue a token too",
        required=False,
        help_text="For QGIS or scripts. They can also make their own once they have signed in.",
    )
    restrict = forms.BooleanField(label="Restrict what is public", required=False)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        curator = self.request.user
        # As for Django's own form: whoever makes accounts can sign in to them.
        self.may_invite = curator.has_perms(["auth.add_user", "auth.change_user"])
        if not self.may_invite:
            self.fields["person"].help_text = "The user name or email address of an account."
        if not curator.has_perm("coverages.add_token"):
            del self.fields["token"]
        if public := self.named(Visibility.PUBLIC):
            self.fields["restrict"].help_text = f"Otherwise everyone still sees {public}."
        else:
            del self.fields["restrict"]

    def named(self, visibility: str) -> str:
        alike = self.selected.filter(visibility=visibility)
        return some(list(alike.values_list("identifier", flat=True)))

    def clean_person(self) -> User:
        """One who is new is not saved yet."""
        name = User.normalize_username(self.cleaned_data["person"])
        found = (
            User.objects.filter(username=name)
            or User.objects.filter(username__iexact=name)
            or User.objects.filter(email__iexact=name)
        )
        if len(found) > 1:
            names = some([user.username for user in found])
            raise forms.ValidationError(f"That fits {names}. Type one of these user names.")
        if found and not found[0].is_active:
            raise forms.ValidationError("That account is inactive. Activate it under Users first.")
        if found:
            return found[0]
        if not self.may_invite:
            raise forms.ValidationError(
                "Nobody has that name, and you may not add users. Ask an administrator."
            )
        User.username_validator(name)
        return User(username=name, email=name if "@" in name else "", password=make_password(None))


@admin.action(description="Grant access to a person")
def grant(_: Any, request: HttpRequest, selected: QuerySet[Coverage]) -> HttpResponse:
    return _page(GrantForm.for_action(request, selected))


def grant_view(request: HttpRequest) -> HttpResponse:
    form = GrantForm.of(request)
    if not form.is_valid():
        return _page(form)
    given, site = form.cleaned_data, site_of(request)
    guest = given["person"]
    is_new = not guest.pk
    with transaction.atomic():
        if is_new:
            guest.save()
        guests.grant(form.selected, guest, request.user, given.get("restrict", False))
        token = Token(user=guest, name="From a curator").issue() if given.get("token") else ""
    is_invited = form.may_invite and not (guest.has_usable_password() or guest.is_staff)
    first, *others = form.identifiers
    # A page rather than a message, which would leave the secrets in a cookie or the session.
    return form.page(
        "granted",
        "Access granted",
        guest=guest,
        is_new=is_new,
        site=site,
        address=reverse("account") if others else reverse("coverage", args=[first]),
        invitation=guests.invitation(guest) if is_invited else "",
        days=timedelta(seconds=settings.PASSWORD_RESET_TIMEOUT).days,
        token=token,
        public=form.named(Visibility.PUBLIC),
    )


def _page(form: GrantForm) -> HttpResponse:
    return form.page("grant", "Grant access", drafts=form.named(Visibility.DRAFT))
