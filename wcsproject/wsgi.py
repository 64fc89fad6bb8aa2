"""The WSGI application."""

from collections.abc import Iterable
from typing import Any

from django.conf import settings
from django.core.handlers.wsgi import WSGIRequest
from django.core.wsgi import get_wsgi_application

from . import startup

with startup.importing():
    _django = get_wsgi_application()

from coverages.raster.store import chunks  # these need Django set up
from protocols import endpoint, middleware

from .server import foreign

chunks.CACHE.share_gdal_cache()

_ows = middleware.log_requests(middleware.allow_other_origins(endpoint.serve))
_SCHEME, _PREFIX = settings.PUBLIC_URL.partition(":")[0], settings.FORCE_SCRIPT_NAME


def application(environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
    """For any WSGI server."""
    foreign.complete(environ)
    is_head = environ["REQUEST_METHOD"] == "HEAD"
    return foreign.Body(answer(environ, start_response), is_head=is_head)


def answer(environ: dict[str, Any], start_response: Any) -> Iterable[bytes | memoryview]:
    """For our own server, which sends cells without copying them."""
    # A request is the public URL's, whether or not the proxy keeps its scheme and path.
    if _SCHEME:
        environ["wsgi.url_scheme"] = _SCHEME
    if _PREFIX and environ["PATH_INFO"].startswith(f"{_PREFIX}/"):
        environ["PATH_INFO"] = environ["PATH_INFO"].removeprefix(_PREFIX)
    if environ["PATH_INFO"] not in endpoint.PATHS:
        return _django(environ, start_response)
    # Django's handler and its signals would take as long as a small trim does.
    response: Any = _ows(WSGIRequest(environ))
    start_response(f"{response.status_code} {response.reason_phrase}", list(response.items()))
    return response if response.streaming else [response.content]
