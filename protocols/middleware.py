"""Around every request: the log line and the counters, CORS, and the short way to /wcs."""

import re
import sys
import time
from collections.abc import Callable
from functools import lru_cache
from urllib.parse import quote

from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase

from coverages.raster.text import byte_size

from . import endpoint, traffic
from .ows.body import TOO_LARGE

Handler = Callable[[HttpRequest], HttpResponseBase]

_PUBLIC_PATHS = (*endpoint.PATHS, "/api/", "/crs/", "/healthz")
_TILE = re.compile(r"/coverages/[^/]+/tiles/")
# A job's whole id would open the job, and a link for choosing a password the account.
_SECRET = re.compile(r"(?<=[0-9a-f]{8})-[0-9a-f-]{27}|(?<=/accounts/reset/).+")


def log_requests(get_response: Handler) -> Handler:
    def middleware(request: HttpRequest) -> HttpResponseBase:
        started = time.perf_counter()
        response = get_response(request)
        operation, coverage = request.META.get(endpoint.OPERATION, ("-", "-"))
        path, size = request.path_info, response.get("Content-Length", "0")
        seconds = time.perf_counter() - started
        sent = 0 if request.method == "HEAD" else int(size)
        traffic.count(operation, path, response.status_code, sent, seconds)
        if path not in endpoint.PATHS:
            path = _SECRET.sub("", quote(path[:200]))
        # Straight to the stream: the logging module would add a tenth to a small request.
        sys.stderr.write(
            f"{_timestamp(int(time.time()))} INFO {request.method} {path} operation={operation}"
            f" coverage={quote(coverage[:200], safe=',')} status={response.status_code}"
            f" bytes={size} ms={seconds * 1000:.1f}\n"
        )
        return response

    return middleware


@lru_cache(maxsize=1)
def _timestamp(second: int) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(second))


def allow_other_origins(get_response: Handler) -> Handler:
    """Any page may call the public endpoints. With *, browsers keep cookies out of it."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        if not (request.path_info.startswith(_PUBLIC_PATHS) or _TILE.match(request.path_info)):
            return get_response(request)
        response: HttpResponseBase
        if request.method == "OPTIONS":
            response = HttpResponse(status=204)
            response["Access-Control-Allow-Methods"] = "GET, HEAD, POST, PUT, PATCH, DELETE"
            response["Access-Control-Allow-Headers"] = (
                "Authorization, Content-Type, If-Match, If-None-Match, If-Range, Prefer, Range, "
                "SOAPAction"
            )
            response["Access-Control-Max-Age"] = "86400"
        else:
            response = get_response(request)
            response["Access-Control-Expose-Headers"] = "*"
        response["Access-Control-Allow-Origin"] = "*"
        return response

    return middleware


def answer_ows(get_response: Handler) -> Handler:
    def middleware(request: HttpRequest) -> HttpResponseBase:
        if request.path_info in endpoint.PATHS:
            return endpoint.serve(request)
        if limit := request.META.get(TOO_LARGE):
            text = (
                f"The request's body is larger than {byte_size(limit)}, the limit. "
                "To upload, sign in to the admin; to send a cutline, simplify it."
            )
            return HttpResponse(text, "text/plain", 413)
        return get_response(request)

    return middleware
