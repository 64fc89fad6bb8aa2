"""Signing in and out, and passwords: Django's own views, on our pages."""

import re
from typing import Any
from urllib.parse import urlsplit

from django.contrib.auth import forms, views
from django.contrib.messages.views import SuccessMessageMixin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse, reverse_lazy
from django.utils.encoding import iri_to_uri
from django.views.generic.base import TemplateResponseMixin

from coverages.admin.login import MINUTES, throttled

from .account import DOWNLOAD
from .base import show

_FILE = re.compile(r"(wcs|coverages/[^/]+/download|api/exports/[^/]+/result)/?")


class OnOurPage(TemplateResponseMixin):
    page: str

    def render_to_response(self, context: dict[str, Any], **more: Any) -> HttpResponse:
        return show(self.request, self.page, context)


class SignInForm(forms.AuthenticationForm):
    error_messages = forms.AuthenticationForm.error_messages | {
        "invalid_login": "That user name and password do not match. Capitals matter in both."
    }

    def __init__(self, *arguments: Any, **more: Any) -> None:
        super().__init__(*arguments, **more)
        self.fields["username"].label = "User name"


class SignIn(OnOurPage, views.LoginView):
    page = "login"
    form_class = SignInForm
    next_page = "account"

    def get_success_url(self) -> str:
        """A browser that is sent to a file would go on showing this form, as if it had failed."""
        address = super().get_success_url()
        if not _FILE.fullmatch(urlsplit(address).path.removeprefix(reverse("home"))):
            return address
        self.request.session[DOWNLOAD] = iri_to_uri(address)
        return reverse("account")


class SignOut(views.LogoutView):
    next_page = "home"
    http_method_names = ["get", "post"]  # noqa: RUF012

    def get(self, request: HttpRequest, *arguments: Any, **more: Any) -> HttpResponse:
        """A link must not sign anyone out, so it only leads to the button."""
        return redirect("account" if request.user.is_authenticated else "home")


class SetsPassword(OnOurPage, SuccessMessageMixin):  # type: ignore[type-arg]
    page = "password"
    success_url: Any = reverse_lazy("account")
    success_message = "Your password is set."

    def render_to_response(self, context: dict[str, Any], **more: Any) -> HttpResponse:
        if form := context.get("form"):
            form.fields["new_password1"].help_text = "At least 8 characters, and not a common one."
            form.fields["new_password2"].label = "The same again"
            form.fields["new_password2"].help_text = ""
        return super().render_to_response(context)


class ChangePassword(SetsPassword, views.PasswordChangeView):
    pass


class ChoosePassword(SetsPassword, views.PasswordResetConfirmView):
    """From a link that a curator hands over, since the service sends no mail."""

    post_reset_login = True


def _too_many(request: HttpRequest) -> HttpResponse:
    context = {
        "heading": "Too many attempts",
        "problem": f"Signing in has failed too often from here. Try again in {MINUTES} minutes.",
    }
    return show(request, "problem", context, 429)


sign_in = throttled(SignIn.as_view(), _too_many)
