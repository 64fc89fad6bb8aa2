"""Tiles, previews and their legends."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.cache import get_conditional_response
from django.views.decorators.http import require_safe
from isal import isal_zlib

from coverages import tiles
from coverages.catalogue import Description
from coverages.drawing import Drawing
from coverages.previews import preview
from coverages.raster.errors import Refusal
from coverages.raster.text import printable
from coverages.retrieval import Client, describe, up_to_date

from ..client import client_of
from ..ows.errors import HEADERS, STATUS, shortened
from ..ows.kvp import Kvp
from .base import View, keep_private, show_refusal
from .errors import page_or
from .looks import is_native, look_in, refuse_unknown

T = TypeVar("T")

_NOT_THE_CLIENTS = ("NoApplicableCode", "ServerBusy", "SizeLimitExceeded")


def _embedded(view: View) -> View:
    """As `page`, but for what a page or a GIS fetches, so a refusal is plain text."""

    @wraps(view)
    def wrapped(request: HttpRequest, **arguments: Any) -> Any:
        login = Kvp(("login", value) for value in request.GET.getlist("login"))
        response: Any
        try:
            response = view(request, client_of(request, login), **arguments)
        except Refusal as refusal:
            response = _refused(request, refusal)
        keep_private(response)
        return response

    return require_safe(wrapped)


@_embedded
def tile(
    request: HttpRequest, client: Client, identifier: str, z: int, x: int, y: int
) -> HttpResponse:
    def draw(drawing: Drawing) -> HttpResponse:
        content = tiles.tile(drawing, z, x, y, is_native=is_native(request.GET))
        return _png(request, drawing.coverage, content)

    return _drawn(request, client, identifier, draw)


@_embedded
def picture(request: HttpRequest, client: Client, identifier: str, side: int) -> HttpResponse:
    def draw(drawing: Drawing) -> HttpResponse:
        return _png(request, drawing.coverage, preview(drawing, side))

    try:  # it has always let pass what it does not know, such as a cache breaker
        return _drawn(request, client, identifier, draw, strict=False)
    except Refusal as refusal:
        if refusal.code not in _NOT_THE_CLIENTS:
            raise
        return render(request, "pages/no-preview.svg", content_type="image/svg+xml")


@_embedded
def legend(request: HttpRequest, client: Client, identifier: str) -> HttpResponse:
    found = _drawn(request, client, identifier, Drawing.legend)
    return render(request, "pages/legend.html", {"legend": found})


def _drawn(
    request: HttpRequest,
    client: Client,
    identifier: str,
    draw: Callable[[Drawing], T],
    *,
    strict: bool = True,
) -> T:
    def work(coverage: Description) -> T:
        if strict:
            refuse_unknown(request.GET, coverage.raster)
        return draw(Drawing(coverage, look_in(request.GET, coverage)))

    describe([identifier], client.viewer)  # what is kept, or lies outside, reads no file
    return up_to_date(identifier, client.viewer, work)


def _png(request: HttpRequest, coverage: Description, content: bytes) -> HttpResponse:
    """With a checksum, since a remote store's chunks may change under one revision."""
    etag = f'"{coverage.revision}-{isal_zlib.crc32(content):08x}"'
    response = HttpResponse(content, "image/png", headers={"ETag": etag})
    return get_conditional_response(request, etag, response=response) or response


def _refused(request: HttpRequest, refusal: Refusal) -> Any:
    status, text = STATUS[refusal.code], printable(shortened(refusal.text))
    plain = HttpResponse(text, "text/plain; charset=utf-8", status, headers=HEADERS.get(status))
    return page_or(plain, request, lambda: show_refusal(request, refusal))
