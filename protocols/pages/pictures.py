"""Previews and their legends."""

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.cache import get_conditional_response

from coverages.catalogue import Description
from coverages.previews import LARGE, Preview, preview
from coverages.raster.encoders.rendering import RAMP
from coverages.raster.errors import Refusal
from coverages.retrieval import Client, describe, up_to_date

from .base import page

RAMP_CSS = ", ".join(f"#{bytes(colour).hex()}" for colour in RAMP)


@page
def picture(request: HttpRequest, client: Client, identifier: str, side: int) -> HttpResponse:
    [coverage] = describe([identifier], client.viewer)
    etag = f'"{coverage.revision}"'
    if unchanged := get_conditional_response(request, etag):
        return unchanged
    if drawn := drawn_for(request, client, identifier, side):
        return HttpResponse(drawn.png, "image/png", headers={"ETag": etag})
    return render(request, "pages/no-preview.svg", content_type="image/svg+xml")


@page
def legend(request: HttpRequest, client: Client, identifier: str) -> HttpResponse:
    describe([identifier], client.viewer)
    return render(
        request,
        "pages/legend.html",
        {"preview": drawn_for(request, client, identifier, LARGE), "ramp": RAMP_CSS},
    )


def drawn_for(
    request: HttpRequest, client: Client, identifier: str, side: int, *, only_if_quick: bool = False
) -> Preview | None:
    try:
        return up_to_date(
            identifier,
            client.viewer,
            lambda found: preview(
                found, side, _position(request, found), only_if_quick=only_if_quick
            ),
        )
    except Refusal:  # a source that cannot be read has no picture
        return None


def _position(request: HttpRequest, coverage: Description) -> tuple[int, ...]:
    axes = coverage.raster.axes
    steps = request.GET.getlist("step") or ["0"] * len(axes)
    if len(steps) != len(axes) or not all(
        step[:9].isdecimal() and int(step[:9]) < len(axis)
        for step, axis in zip(steps, axes, strict=True)
    ):
        raise Http404
    return tuple(int(step[:9]) for step in steps)
