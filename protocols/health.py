"""/healthz: whether the service is ready."""

from django.db import DatabaseError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from coverages.exports.jobs import live_workers
from coverages.models import Queue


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
