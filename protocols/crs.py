"""The definitions of CRSs that have no code."""

from django.http import Http404, HttpRequest, HttpResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from coverages import catalogue

from .client import viewer_of


@require_safe
@never_cache
def definition(request: HttpRequest, digest: str) -> HttpResponse:
    for coverage in catalogue.current().coverages(viewer_of(request)):
        crs = coverage.raster.grid.crs
        if crs and crs.digest == digest:
            return HttpResponse(crs.published_wkt(), "text/plain; charset=utf-8")
    raise Http404
