"""The home page: the catalogue, a search of it, and the footprints for its map."""

from collections import Counter
from typing import Any

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import redirect
from django.urls import reverse
from django.views.decorators.gzip import gzip_page

from coverages import catalogue, extent, facts, search
from coverages.catalogue import Description, Viewer
from coverages.models import Collection
from coverages.raster.errors import Refusal
from coverages.retrieval import Client
from coverages.search import OPEN, Listing, Search

from .base import page, show

CARDS = 24


@page
def home(request: HttpRequest, client: Client) -> HttpResponse:
    query = request.GET
    if "from" in query or "to" in query:
        return redirect(f"{reverse('home')}?{_as_in_the_api(query)}".removesuffix("?"))
    problem, found = None, []
    try:
        found = Search.of(query).find(client.viewer)
    except Refusal as refusal:
        problem = refusal
    shown = Paginator(found, CARDS).get_page(query.get("page"))
    service = catalogue.current().service
    context = {
        "site": client.site,
        "is_empty": not (found or catalogue.current().coverages(client.viewer)),
        "form": _form(query, client.viewer),
        "problem": problem,
        "page": shown,
        "cards": [(each, facts.summary(each), _outline(each)) for each in shown],
        "map": {
            "baseMap": service.base_map,
            "credit": service.base_map_credit,
            "footprints": reverse("footprints"),
            "api": reverse("api-coverage-list"),
            "pages": f"{reverse('home')}coverages/",
        },
    }
    return show(request, "home", context, 400 if problem else 200)


@gzip_page
@page
def footprints(request: HttpRequest, client: Client) -> HttpResponse:
    """Each footprint that a search finds, once, with the number of coverages that have it."""
    counts = Counter(map(_outline, Search.of(request.GET).find(client.viewer)))
    rows = ",".join(f"[{outline},{count}]" for outline, count in counts.items() if outline)
    return HttpResponse(f"[{rows}]", "application/json")


def _outline(coverage: Description) -> str:
    """West, south, east and north, to about a metre; empty for a coverage that has no place."""

    def make() -> str:
        return ",".join(str(round(edge, 5)) for edge in extent.footprint(coverage) or ())

    return coverage.memo("outline", make)


def _as_in_the_api(form: QueryDict) -> str:
    """The form's two dates as one datetime, and without what was left empty."""
    query = form.copy()
    typed = [query.pop(name, [""])[-1].strip() for name in ("from", "to")]
    start, end = (date.replace("/", "-") or OPEN for date in typed)  # a slash would split it
    if (start, end) != (OPEN, OPEN):
        query.appendlist("datetime", start if start == end else f"{start}/{end}")
    for name, values in list(query.lists()):
        query.setlist(name, [value for value in values if value.strip()])
    return query.urlencode(safe=",/:")


def _form(query: QueryDict, viewer: Viewer) -> dict[str, Any]:
    start, is_interval, end = query.get("datetime", "").partition("/")
    collections = {Collection.key(each.name): each for each in search.collections(viewer)}
    chosen = {Collection.key(name): name for name in query.getlist("collection") if name}
    form = {
        "words": " ".join(query.getlist("search") + query.getlist("q")).strip(),
        "bbox": query.get("bbox", ""),
        "start": start.replace(OPEN, ""),
        "end": (end if is_interval else start).replace(OPEN, ""),
        # One that is not there looks just like one that is hidden.
        "chosen": [collections.get(key, Listing(name, "", 0)) for key, name in chosen.items()],
    }
    others = [each for key, each in collections.items() if key not in chosen and each.size]
    return form | {"is_used": any(form.values()), "others": others}
