"""/accounts/: what a user was granted, and their tokens and jobs.

These views take a session only, so that a token cannot make another.
"""

from typing import Any

from django.contrib import messages
from django.contrib.auth.decorators import login_required
from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from coverages import catalogue
from coverages.catalogue import Viewer
from coverages.exports import finding
from coverages.models import Token, Visibility
from coverages.raster.text import printable

from ..client import site_of
from . import jobs
from .base import View, show

LATEST_JOBS = 20
DOWNLOAD = "download"  # in the session: the address that the user signed in for


def _own_button(view: View) -> View:
    """Whoever signs in on the way to a button comes back by GET, and is led to the account."""

    @never_cache
    @login_required
    def wrapped(request: HttpRequest, **arguments: Any) -> HttpResponse:
        return view(request, **arguments) if request.method == "POST" else redirect("account")

    return wrapped


@require_safe
@never_cache
@login_required
def account(request: HttpRequest) -> HttpResponse:
    viewer = Viewer.of(request.user)
    granted = [
        coverage
        for coverage in catalogue.current().coverages(viewer)
        if coverage.visibility == Visibility.RESTRICTED and coverage.groups & viewer.groups
    ]
    own = finding.own(viewer)
    context = {
        "page": Paginator(granted, 60).get_page(request.GET.get("page")),
        "tokens": _tokens(request).order_by("created"),
        "rows": jobs.rows(own[:LATEST_JOBS], viewer),
        "job_count": len(own),
        "download": request.session.pop(DOWNLOAD, ""),
    }
    return show(request, "account", context)


@_own_button
def make_token(request: HttpRequest) -> HttpResponse:
    # A page rather than a message, which would put the secret in a cookie or the session.
    token = Token(user_id=request.user.pk, name=_name(request))
    context = {"site": site_of(request), "token": token, "secret": token.issue()}
    return show(request, "token", context)


@_own_button
def rename_token(request: HttpRequest, pk: int) -> HttpResponse:
    token = get_object_or_404(_tokens(request), pk=pk)
    token.name = _name(request)
    token.save(update_fields=["name"])
    messages.success(request, "The token is renamed.")
    return redirect("account")


@_own_button
def revoke_token(request: HttpRequest, pk: int) -> HttpResponse:
    token = get_object_or_404(Token, user=request.user.pk, pk=pk)
    _tokens(request).filter(pk=token.pk).update(revoked=timezone.now())
    messages.success(request, "The token is revoked. Whatever used it has lost your access.")
    return redirect("account")


def _tokens(request: HttpRequest) -> QuerySet[Token]:
    return Token.objects.filter(user=request.user.pk, revoked=None)


def _name(request: HttpRequest) -> str:
    return printable(" ".join(request.POST.get("name", "").split()))[:100]
