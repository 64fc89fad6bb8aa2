"""A coverage's page, and its download form."""

from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse, JsonResponse, QueryDict
from django.shortcuts import redirect

from coverages import facts
from coverages.catalogue import Description
from coverages.previews import LARGE, shape
from coverages.raster.encoders import FORMATS
from coverages.raster.errors import Refusal
from coverages.raster.planning.plan import INTERPOLATIONS
from coverages.raster.text import byte_size
from coverages.retrieval import Client, describe, prepare, up_to_date

from ..ows.kvp import Kvp
from ..wcs2.kvp import decode_get_coverage
from . import order
from .base import page, show
from .pictures import RAMP_CSS, drawn_for


@page
def coverage(request: HttpRequest, client: Client, identifier: str) -> HttpResponse:
    [found] = describe([identifier], client.viewer)
    raster, grid = found.raster, found.raster.grid
    context = {
        "coverage": found,
        "facts": facts.grid_facts(raster),
        "links": facts.request_links(found, client.site)[:1],
        "axes": [(axis, facts.step_names(axis)) for axis in raster.axes],
        "shape": shape(found, LARGE),
        "preview": drawn_for(request, client, identifier, LARGE, only_if_quick=True),
        "ramp": RAMP_CSS,
        "frame": {
            "bounds": grid.bounds,
            "cell": grid.resolution[0],
            "isImage": not grid.crs,
        },
        "formats": FORMATS,
        "interpolations": INTERPOLATIONS,
    }
    return show(request, "coverage", context)


@page
def download(request: HttpRequest, client: Client, identifier: str) -> HttpResponse:
    """Leads to the file. The page's script asks for JSON instead, to say what it would get."""
    describe([identifier], client.viewer)
    wants_json = request.headers.get("Accept") == "application/json"
    try:
        estimate = up_to_date(
            identifier, client.viewer, lambda found: _estimate(request.GET, found, client.site)
        )
    except Refusal as refusal:
        if not wants_json:
            raise
        return JsonResponse({"problem": refusal.text})
    return JsonResponse(estimate) if wants_json else redirect(estimate["url"])


def _estimate(form: QueryDict, coverage: Description, site: str) -> dict[str, Any]:
    pairs = order.parameters(form, coverage)
    if ("rangeSubset", "") in pairs:
        raise Refusal("InvalidParameterValue", "Tick at least one field.")
    request = decode_get_coverage(Kvp(pairs)).request
    extraction = prepare(coverage, request, site)
    result = extraction.plan.result
    counts = (
        result.grid.width,
        result.grid.height,
        *(len(axis) for axis in result.axes if len(axis) > 1),
    )
    cells = " \u00d7 ".join(f"{count:,}" for count in counts)
    return {
        "summary": f"{cells} cells, about {byte_size(extraction.size)} before compression",
        "url": facts.wcs_link(site, "GetCoverage", *pairs),
        "isLarge": extraction.cost > settings.INLINE_LIMIT,
        "recipes": order.recipes(
            site, pairs, extraction, needs_export=extraction.cost > settings.WAITING_LIMIT
        ),
    }
