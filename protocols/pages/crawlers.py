"""What search engines are told: where the public pages are, and to leave the cells alone."""

from django.core.paginator import InvalidPage, Paginator
from django.http import Http404, HttpRequest, HttpResponse
from django.urls import reverse

from coverages import catalogue
from coverages.catalogue import PUBLIC, Description
from coverages.raster.text import escape
from coverages.retrieval import Client

from .base import page
from .schema_org import page_address

SITEMAP_SIZE = 50_000  # the protocol's limit
# Costly, endless or personal. "?" is the searches of the home page.
_CLOSED = (
    *("?", "wcs", "ows", "api/", "query/", "exports/", "accounts/", "admin/"),
    *("coverages/*/download/", "coverages/*/tiles/", "coverages/*?"),
)


@page
def robots(request: HttpRequest, client: Client) -> HttpResponse:
    lines = ["User-agent: *", *(f"Disallow: {reverse('home')}{path}" for path in _CLOSED), ""]
    for number in _sitemaps().page_range:
        lines.append(f"Sitemap: {client.site}/sitemap.xml{f'?page={number}' if number > 1 else ''}")
    return HttpResponse("\n".join(lines) + "\n", "text/plain; charset=utf-8")


@page
def sitemap(request: HttpRequest, client: Client) -> HttpResponse:
    try:
        coverages = _sitemaps().page(request.GET.get("page", 1))
    except InvalidPage:
        raise Http404 from None
    urls = "".join(
        f"<url><loc>{escape(page_address(each, client.site))}</loc></url>\n" for each in coverages
    )
    return HttpResponse(
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<urlset xmlns="http://www.sitemaps.org/schemas/sitemap/0.9">\n{urls}</urlset>\n',
        "application/xml",
    )


def _sitemaps() -> "Paginator[Description]":
    return Paginator(catalogue.current().coverages(PUBLIC), SITEMAP_SIZE)
