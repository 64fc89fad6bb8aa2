"""The home page: the catalogue, and a search of it."""

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse

from coverages import catalogue
from coverages.retrieval import Client

from .base import page, show


@page
def home(request: HttpRequest, client: Client) -> HttpResponse:
    search, coverages = (
        request.GET.get("q", "").strip()[:200],
        catalogue.current().coverages(client.viewer),
    )
    found = Paginator(
        [each for each in coverages if each.matches(search)] if search else coverages, 24
    )
    return show(
        request,
        "home",
        {
            "site": client.site,
            "search": search,
            "page": found.get_page(request.GET.get("page")),
            "is_empty": not coverages,
        },
    )
