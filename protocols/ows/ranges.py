"""Validators and byte ranges (RFC 9110), for coverages and for the results of jobs."""

import re

from django.http import HttpRequest, HttpResponse, HttpResponseNotModified
from django.http.response import HttpResponseBase

from ..client import client_of
from .answers import ContentResponse

_RANGE = re.compile(r"bytes=(\d{1,19})?-(\d{1,19})?", re.ASCII | re.IGNORECASE)


def will_return(request: HttpRequest) -> bool:
    """Whether the client is likely to ask for the same answer again."""
    if request.method == "GET":
        return "HTTP_RANGE" in request.META or "HTTP_IF_NONE_MATCH" in request.META
    return request.method == "HEAD"


def as_asked(request: HttpRequest, response: ContentResponse, tag: str) -> HttpResponseBase:
    """The whole answer, one range of it, or word that the client has it already."""
    answer = _select(request, response, tag)
    if answer is response and response.needs_pin and request.method != "HEAD":
        response.pin(client_of(request))
    return answer


def _select(request: HttpRequest, response: ContentResponse, tag: str) -> HttpResponseBase:
    etag, meta = f'"{tag}"', request.META
    response["ETag"], response["Accept-Ranges"] = etag, "bytes"
    if (known := meta.get("HTTP_IF_NONE_MATCH")) and (etag in known or known == "*"):
        response.close_files()
        return HttpResponseNotModified(
            headers={name: response[name] for name in ("ETag", "Cache-Control")}
        )
    if (wanted := meta.get("HTTP_IF_MATCH")) and not _is_among(etag, wanted):
        response.close_files()
        return HttpResponse(status=412, headers={"Content-Length": 0})
    if "HTTP_RANGE" not in meta or meta.get("HTTP_IF_RANGE", etag) != etag:
        return response
    size = int(response["Content-Length"])
    span = _span(meta["HTTP_RANGE"], size)
    if span is None:
        return response
    if not span:
        response.close_files()
        return HttpResponse(
            status=416, headers={"Content-Range": f"bytes */{size}", "Content-Length": 0}
        )
    response.narrow(span)
    response.status_code = 206
    response["Content-Range"] = f"bytes {span.start}-{span.stop - 1}/{size}"
    return response


def _is_among(etag: str, listed: str) -> bool:
    return listed == "*" or etag in map(str.strip, listed.split(","))


def _span(header: str, size: int) -> range | None:
    """None for a header that may be ignored, such as one with several ranges."""
    match = _RANGE.fullmatch(header)
    if not match or not any(match.groups()):
        return None
    first, last = match.groups()
    if not first:
        return range(max(size - int(last), 0), size)
    return range(int(first), min(int(last) + 1, size) if last else size)
