"""/metrics: Prometheus's text format, for staff."""

from collections.abc import Iterable, Iterator
from itertools import product
from math import inf

from django.conf import settings
from django.db.models import Count, Sum
from django.http import HttpRequest, HttpResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from coverages import outcomes, pinned
from coverages.exports import space
from coverages.exports.jobs import live_workers
from coverages.models import Export, Queue, Status
from coverages.raster.errors import Refusal

from .client import viewer_of
from .ows.errors import HEADERS
from .traffic import BUCKETS, COUNTERS, OPERATIONS, STATUSES

Samples = Iterable[tuple[str, float]]  # what follows the metric's name, and the value


@require_safe
@never_cache
def metrics(request: HttpRequest) -> HttpResponse:
    cure = "Send the token of a staff user, as Bearer or as the Basic password.\n"
    try:
        viewer = viewer_of(request)
    except Refusal:
        viewer = None
    if viewer is None or viewer.user is None:
        return HttpResponse(cure, "text/plain", 401, headers=HEADERS[401])
    if not viewer.is_staff:
        return HttpResponse(cure, "text/plain", 403)
    text = "".join([*_requests(), *_jobs(), *_space()])
    return HttpResponse(text, "text/plain; version=0.0.4; charset=utf-8")


def _metric(name: str, kind: str, meaning: str, samples: Samples) -> str:
    name = f"gridhouse_{name}"
    lines = [f"{name}{labels} {value:.15g}\n" for labels, value in samples]
    return "".join([f"# HELP {name} {meaning}\n# TYPE {name} {kind}\n", *lines])


def _labels(**labels: object) -> str:
    return "{" + ",".join(f'{name}="{value}"' for name, value in labels.items()) + "}"


def _requests() -> Iterator[str]:
    totals = COUNTERS.totals()
    answered = [
        (_labels(operation=operation, status=status), count)
        for operation, status in product(OPERATIONS, STATUSES)
        if (count := totals["requests", operation, status])
    ]
    yield _metric("requests_total", "counter", "Requests answered.", answered)

    durations: list[tuple[str, float]] = []
    for operation in OPERATIONS:
        count = 0
        for place, bound in enumerate(BUCKETS):
            count += totals["bucket", operation, place]
            labels = _labels(operation=operation, le="+Inf" if bound == inf else bound)
            durations.append((f"_bucket{labels}", count))
        labels = _labels(operation=operation)
        durations += [(f"_sum{labels}", totals["seconds", operation]), (f"_count{labels}", count)]
    yield _metric("request_duration_seconds", "histogram", "Time to make an answer.", durations)

    sizes = [(_labels(operation=name), totals["bytes", name]) for name in OPERATIONS]
    yield _metric("response_bytes_total", "counter", "The lengths of answers.", sizes)
    yield _metric("cache_hits_total", "counter", "Tiles found decoded.", [("", totals["hits"])])
    yield _metric("cache_misses_total", "counter", "Tiles decoded.", [("", totals["misses"])])


def _jobs() -> Iterator[str]:
    groups = Export.objects.order_by().values_list("queue", "status").annotate(Count("pk"))
    counts = {(queue, status): count for queue, status, count in groups}
    for name, status, meaning in (
        ("queue_length", Status.ACCEPTED, "Jobs that wait for a worker."),
        ("jobs_running", Status.RUNNING, "Jobs that a worker has."),
    ):
        samples = [(_labels(queue=queue), counts.get((queue, status), 0)) for queue in Queue.values]
        yield _metric(name, "gauge", meaning, samples)

    ended = [
        (_labels(queue=queue, outcome=outcome), count)
        for (queue, outcome), count in outcomes.totals().items()
    ]
    yield _metric("jobs_total", "counter", "Jobs that have ended.", ended)

    served = list(live_workers().values_list("queue", flat=True))
    workers = [(_labels(queue=queue), served.count(queue)) for queue in Queue.values]
    yield _metric("workers", "gauge", "Live workers.", workers)


def _space() -> Iterator[str]:
    taken = space.holding().aggregate(total=Sum("size"))["total"] or 0
    yield _metric("result_space_used_bytes", "gauge", "Results, made or promised.", [("", taken)])
    limit = [("", settings.RESULT_SPACE)]
    yield _metric("result_space_limit_bytes", "gauge", "The space for results.", limit)
    held = [
        (_labels(place="memory"), pinned.in_memory()),
        (_labels(place="disk"), pinned.on_disk()),
    ]
    yield _metric("pinned_bytes", "gauge", "What readers keep from being freed.", held)
