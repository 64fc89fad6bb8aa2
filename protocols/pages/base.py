"""What every page shares."""

import re
from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any
from urllib.parse import urlsplit

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.cache import patch_cache_control, patch_vary_headers
from django.views.decorators.http import require_POST, require_safe

from coverages import catalogue
from coverages.raster.errors import Refusal
from coverages.raster.text import printable

from ..client import client_of
from ..ows.errors import HEADERS, STATUS, shortened

View = Callable[..., HttpResponse]


def page(view: View) -> View:
    """Gives a view its client, shows a refusal as a page, and keeps shared caches out."""
    return require_safe(_for_client(view))


def button(view: View) -> View:
    """The same, for a view that changes something."""
    return require_POST(_for_client(view))


def _for_client(view: View) -> View:
    @wraps(view)
    def wrapped(request: HttpRequest, **arguments: Any) -> HttpResponse:
        try:
            response = view(request, client_of(request), **arguments)
        except Refusal as refusal:
            response = show_refusal(request, refusal, coverage=arguments.get("identifier", ""))
        keep_private(response)
        return response

    return wrapped


def keep_private(response: HttpResponse) -> None:
    """A browser asks each time, so a withdrawal or a new style shows at once."""
    patch_cache_control(response, private=True, no_cache=True)
    patch_vary_headers(response, ["Authorization", "Cookie"])


def show(
    request: HttpRequest, template: str, context: dict[str, Any], status: int = 200
) -> HttpResponse:
    service = catalogue.current().service
    response = render(
        request, f"pages/{template}.html", {"service": service, **context}, status=status
    )
    response["Content-Security-Policy"] = policy(service.base_map)
    return response


def show_refusal(
    request: HttpRequest, refusal: Refusal, heading: str = "", coverage: str = ""
) -> HttpResponse:
    """`coverage` is the identifier that was asked for, if any. The page leads back to it."""
    status = STATUS[refusal.code]
    if refusal.code == "NoSuchCoverage":
        name = printable(shortened(refusal.locator or ""))
        response = show(request, "no_coverage", {"identifier": name}, status)
    else:
        context = {
            "heading": heading,
            "problem": printable(shortened(refusal.text)),
            "identifier": printable(coverage),
            "is_too_large": refusal.code == "SizeLimitExceeded",
        }
        response = show(request, "problem", context, status)
    for name, value in HEADERS.get(status, {}).items():
        response[name] = value
    return response


@lru_cache(maxsize=2)
def policy(base_map: str = "") -> str:
    """Nothing comes from another host but the base map's tiles."""
    images = f"'self' data: {_origin(base_map)}".strip()
    return f"default-src 'self'; style-src 'self' 'unsafe-inline'; img-src {images}"


def _origin(tiles: str) -> str:
    try:
        address = urlsplit(tiles)
        # A policy takes a wildcard only for whole names at the start, so mt{s}.a.org is *.a.org.
        host = re.sub(r"^.*\}[^.]*", "*", address.hostname or "").encode("idna").decode()
        port = f":{address.port}" if address.port else ""
    except ValueError:
        return ""
    if address.scheme not in ("http", "https"):
        return ""
    if ":" in host:  # a policy cannot name an IPv6 address
        return f"{address.scheme}:"
    return f"{address.scheme}://{host}{port}" if re.fullmatch(r"(\*\.)?[\w.-]+", host) else ""
