"""What a client hears while the database is away."""

import logging
from collections.abc import Callable

from django.db import InterfaceError, OperationalError, connection
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.http.response import HttpResponseBase

from coverages.raster.errors import Refusal

from .ows.errors import HEADERS
from .pages.errors import bare, is_navigation

logger = logging.getLogger(__name__)

ERRORS = (OperationalError, InterfaceError)
MET = "gridhouse.outage"  # in the WSGI environment: the error, if the server met one already


def refusal_for(error: Exception) -> Refusal:
    connection.close()  # the next request connects afresh
    logger.error("The database failed: %s", error)
    return Refusal("ServerBusy", "The catalogue cannot be reached. Try again shortly.")


class AnswerOutages:
    """Middleware for all but /wcs, which frames the refusal in the request's own binding."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponseBase]) -> None:
        self._get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        if MET in request.META:
            return _unavailable(request, request.META[MET])
        return self._get_response(request)

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        return _unavailable(request, error) if isinstance(error, ERRORS) else None


def _unavailable(request: HttpRequest, error: Exception) -> HttpResponse:
    refusal = refusal_for(error)
    if request.path_info.startswith("/api/") and not is_navigation(request):
        body = {"code": refusal.code, "locator": None, "detail": refusal.text}
        return JsonResponse(body, status=503, headers=HEADERS[503] | {"Cache-Control": "no-store"})
    return bare(refusal.text, 503)
