"""What the download form would fetch, and the way to it."""

import re
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse, JsonResponse, QueryDict
from django.shortcuts import redirect
from django.views.decorators.csrf import csrf_exempt

from coverages import facts
from coverages.catalogue import Description
from coverages.raster.errors import Refusal
from coverages.raster.expression.parser import parse
from coverages.raster.text import byte_size, printable
from coverages.retrieval import Client, describe, prepare, up_to_date

from ..ows.body import read_body
from ..ows.errors import shortened
from ..ows.kvp import Kvp
from ..wcs2.kvp import decode_get_coverage
from . import order
from .area import Pairs
from .base import button, page
from .overlays import other_box, outline
from .recipes import posting_recipes, recipes

LONGEST_SHAPE = 2000  # characters in an address; escaped, they stay within a proxy's usual 8 KiB

# The engine's refusals name parameters, where a visitor has only the form.
_PLAIN = {
    r"^(\w+) holds two dimensions.*": r"\1 holds only one time and level. Choose one, or netCDF.",
    r"^(\w+) needs an even grid.*": (
        r"\1 needs an even grid, which this coverage lacks. Choose netCDF to keep its cells, "
        "or another CRS or resolution to resample them."
    ),
    r"^The low bound of (ansi|time)\b.*": "The last time is before the first. Choose a later one.",
    r"^The low bound of Lon, .*": (
        "West must be less than east. To cross the antimeridian, give 170 and -170, say."
    ),
    r"^The low bound of E, .*": "West must be less than east. Swap them.",
    r"^The low bound of (Lat|N), .*": "South must be less than north. Swap them.",
    r"such as http://www.opengis.net/def/crs/EPSG/0/": "such as EPSG:",
    r"^The cutline holds no cell's centre.*": "The polygon holds no cell's centre. Enlarge it.",
    r" It was read in [^;]*; cutlineCrs names another CRS\.": "",
    r"^The cutline\b": "The polygon",
    r"^The subset\b": "The area",
    r"^'\w+(?:,EPSG:4326)?\((.*)\)' is not a subset.*": r"'\1' are not two numbers. Mend the box.",
    r"^('.*') is not a (?:point|position).*": r"\1 is not a number. Give one, or leave it empty.",
}


@page
def download(request: HttpRequest, client: Client, identifier: str) -> HttpResponse:
    """Leads to the file, or as JSON says what that would be."""
    describe([identifier], client.viewer)
    if request.headers.get("Accept") == "application/json":
        return JsonResponse(_or_problem(lambda: _file(request.GET, client, identifier)))
    try:
        found = _file(request.GET, client, identifier)
    except Refusal as refusal:
        raise Refusal(refusal.code, _plain(refusal), refusal.locator) from None
    return redirect(found["url"])


@csrf_exempt  # it changes nothing
@button
def estimate(request: HttpRequest, client: Client, identifier: str) -> HttpResponse:
    """For the page's script. The form is in the address, but its polygon is the body."""
    [coverage] = describe([identifier], client.viewer)
    form = request.GET.copy()
    form["cutline"] = read_body(request)

    def statistics() -> dict[str, Any]:
        return {"body": _body(order.for_statistics(form, coverage, client.site), form)}

    def area() -> dict[str, Any]:
        return {"outline": outline(form, coverage), "otherBox": other_box(form, coverage)}

    def expression() -> dict[str, Any]:
        text = form.get("expression", "").strip()
        formulas = parse(text, coverage.raster.fields) if text else ()
        return {"text": text, "results": [formula.name for formula in formulas]}

    file = _or_problem(lambda: _file(form, client, identifier))
    if len(form.get("cutline", "")) > LONGEST_SHAPE:
        file.pop("url", None)
    parts = {work.__name__: _or_problem(work) for work in (statistics, area, expression)}
    return JsonResponse({"file": file, **parts})


def _or_problem(work: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    try:
        return work()
    except Refusal as refusal:
        return {"problem": _plain(refusal)}


def _plain(refusal: Refusal) -> str:
    text = printable(shortened(refusal.text))
    for jargon, words in _PLAIN.items():
        text = re.sub(jargon, words, text)
    return text


def _file(form: QueryDict, client: Client, identifier: str) -> dict[str, Any]:
    return up_to_date(identifier, client.viewer, lambda found: _planned(form, found, client.site))


def _planned(form: QueryDict, coverage: Description, site: str) -> dict[str, Any]:
    pairs = order.for_download(form, coverage)
    extraction = prepare(coverage, decode_get_coverage(Kvp(pairs)).request, site)
    result = extraction.plan.result
    steps = (len(axis) for axis in result.axes if len(axis) > 1)
    cells = " \u00d7 ".join(f"{n:,}" for n in (result.grid.width, result.grid.height, *steps))
    note = " before compression" if extraction.layout.compression not in (None, "none") else ""
    write = posting_recipes if len(form.get("cutline", "")) > LONGEST_SHAPE else recipes
    needs_export = extraction.cost > settings.WAITING_LIMIT
    return {
        "summary": f"{cells} cells, about {byte_size(extraction.size)}{note}",
        "url": facts.wcs_link(site, "GetCoverage", *pairs),
        "isLarge": extraction.cost > settings.INLINE_LIMIT,
        "body": _body(pairs, form),
        "recipes": write(site, pairs, extraction, needs_export=needs_export),
    }


def _body(pairs: Pairs, form: QueryDict) -> dict[str, Any]:
    """As the API takes it, less the visitor's own polygon, which the script still has."""
    body: dict[str, Any] = dict(pairs)
    body["subset"] = [value for name, value in pairs if name == "subset"]
    if form.get("cutline"):
        body.pop("cutline", None)
    return body
