"""Failures as pages, for people. Programs keep their XML and JSON."""

from collections.abc import Callable
from contextlib import suppress

from django.core.handlers.wsgi import get_script_name
from django.db import Error
from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.template.loader import render_to_string
from django.urls import set_script_prefix
from django.utils.cache import patch_cache_control, patch_vary_headers
from django.views.decorators.csrf import requires_csrf_token

from coverages.raster.errors import Refusal

from ..client import session_user
from ..ows.errors import HEADERS, STATUS
from .base import policy, show, show_refusal

_TELLING = ("Accept", "Sec-Fetch-Mode", "Upgrade-Insecure-Requests")


def is_navigation(request: HttpRequest) -> bool:
    """Whether a browser will show the answer. Accept cannot tell, since Java asks for HTML too.

    Browsers send Sec-Fetch-Mode only over HTTPS and to localhost.
    """
    accept, mode, upgrade = (request.headers.get(name, "") for name in _TELLING)
    is_for_person = mode == "navigate" if mode else upgrade == "1"
    return is_for_person and request.method in ("GET", "HEAD") and "text/html" in accept


def page_or(
    answer: HttpResponseBase, request: HttpRequest, page: Callable[[], HttpResponse]
) -> HttpResponseBase:
    """The page for a navigation, and for any other request the answer that a program expects."""
    if is_navigation(request):
        answer = page()
        patch_cache_control(answer, private=True, no_cache=True)
    patch_vary_headers(answer, _TELLING)
    return answer


def failed_download(request: HttpRequest, refusal: Refusal, coverage: str = "") -> HttpResponse:
    # /wcs runs without Django's handler and middleware, which pages rely on.
    set_script_prefix(get_script_name(request.META))
    with suppress(Error):
        request.user = session_user(request)
        return requires_csrf_token(show_refusal)(request, refusal, "The download failed", coverage)
    return bare(refusal.text, STATUS[refusal.code])


def bare(problem: str, status: int) -> HttpResponse:
    """A page that needs no database, so it knows neither the service nor the user."""
    headers = {"Cache-Control": "no-store", "Content-Security-Policy": policy()}
    page = render_to_string("pages/problem.html", {"problem": problem})
    return HttpResponse(page, status=status, headers=headers | HEADERS.get(status, {}))


@requires_csrf_token
def _problem(request: HttpRequest, status: int, heading: str, problem: str) -> HttpResponse:
    with suppress(Error):
        response = show(request, "problem", {"heading": heading, "problem": problem}, status)
        patch_cache_control(response, private=True, no_cache=True)
        return response
    return bare(problem, status)


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    return bare("The server could not read this request. Check the address, or send less.", 400)


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return _problem(request, 403, "Not allowed", str(exception) or "Your account may not do this.")


def stale_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    text = (
        "Nothing was changed, because the form failed its CSRF check. That happens when you sign "
        "in from another tab, or block this site's cookies. Go back, reload the page and try again."
    )
    return _problem(request, 403, "This form is out of date", f"{text} ({reason})")


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    return _problem(request, 404, "Not found", "There is nothing at this address.")


def server_error(request: HttpRequest) -> HttpResponse:
    text = (
        "The fault is ours, and the server's log has the cause. "
        "Try again, and tell the service's provider if it goes on."
    )
    return bare(text, 500)
