"""Readiness, and the definitions of CRSs that have no code."""

from django.db import DatabaseError
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from coverages import catalogue
from coverages.exports.jobs import live_workers
from coverages.models import Queue

from .client import viewer_of


@require_safe
@never_cache
def health(request: HttpRequest) -> HttpResponse:
    """Ready means that small requests work; they need no worker."""
    try:
        queues = list(live_workers().values_list("queue", flat=True))
    except DatabaseError:
        return JsonResponse({"status": "down", "database": "unreachable"}, status=503)
    workers = {queue: queues.count(queue) for queue in Queue.values}
    return JsonResponse(
        {
            "status": "ok" if all(workers.values()) else "degraded",
            "database": "ok",
            "workers": workers,
        }
    )


@require_safe
@never_cache
def crs_definition(request: HttpRequest, digest: str) -> HttpResponse:
    for coverage in catalogue.current().coverages(viewer_of(request)):
        crs = coverage.raster.grid.crs
        if crs and crs.digest == digest:
            return HttpResponse(crs.published_wkt(), "text/plain; charset=utf-8")
    raise Http404
