"""/healthz: whether the service is ready."""

from django.db import DatabaseError, InterfaceError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from coverages import storage
from coverages.exports.health import broker_is_reachable, storage_is_reachable, stuck_workers
from coverages.exports.jobs import live_workers
from coverages.models import Queue

from .ows.errors import HEADERS

PATHS = ("/healthz", "/healthz/")


@require_safe
@never_cache
def health(request: HttpRequest) -> HttpResponse:
    """Ready means that small requests work; they need no worker."""
    try:
        queues = list(live_workers().values_list("queue", flat=True))
        stuck = stuck_workers()
    except (DatabaseError, InterfaceError):
        report = {"status": "down", "database": "unreachable"}
        return JsonResponse(report, status=503, headers=HEADERS[503])
    workers = {queue: queues.count(queue) for queue in Queue.values}
    has_broker = broker_is_reachable()
    bucket = {}
    if storage.has_bucket():
        bucket["storage"] = "ok" if storage_is_reachable() else "unreachable"
    is_well = all(workers.values()) and has_broker and "unreachable" not in bucket.values()
    return JsonResponse(
        {
            "status": "ok" if is_well and not stuck else "degraded",
            "database": "ok",
            "broker": "ok" if has_broker else "unreachable",
            **bucket,
            "workers": workers,
            "stuck_workers": stuck,
        }
    )
