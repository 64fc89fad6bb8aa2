"""/api/: Swagger UI, within our page."""

from django.http import HttpRequest, HttpResponse

from coverages.retrieval import Client

from .base import page, show


@page
def reference(request: HttpRequest, client: Client) -> HttpResponse:
    return show(request, "api", {})
