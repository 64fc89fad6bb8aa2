"""What every page shares."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.cache import patch_cache_control, patch_vary_headers
from django.views.decorators.http import require_safe

from coverages import catalogue
from coverages.raster.errors import Refusal

from ..client import client_of
from ..ows.errors import HEADERS, STATUS


def page(view: Callable[..., HttpResponse]) -> Callable[..., HttpResponse]:
    """Gives a view its client, shows a refusal as a page, and keeps shared caches out."""

    @require_safe
    @wraps(view)
    def wrapped(request: HttpRequest, **arguments: Any) -> HttpResponse:
        try:
            response = view(request, client_of(request), **arguments)
        except Refusal as refusal:
            status = STATUS[refusal.code]
            response = show(request, "problem", {"problem": refusal.text}, status)
            for name, value in HEADERS.get(status, {}).items():
                response[name] = value
        patch_cache_control(response, private=True, no_cache=True)
        patch_vary_headers(response, ["Authorization", "Cookie"])
        return response

    return wrapped


def show(
    request: HttpRequest, template: str, context: dict[str, Any], status: int = 200
) -> HttpResponse:
    response = render(
        request,
        f"pages/{template}.html",
        {"service": catalogue.current().service, **context},
        status=status,
    )
    response["Content-Security-Policy"] = "default-src 'self'; style-src 'self' 'unsafe-inline'"
    return response
