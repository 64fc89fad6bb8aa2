"""Counting requests, under labels that no client can add to."""

import threading
from bisect import bisect_left
from itertools import product
from math import inf

from coverages.counters import Counters
from coverages.raster.store import chunks

_AREAS = {
    "wcs": "wcs",  # a request that named no operation of ours
    "ows": "wcs",
    "api": "api",
    "admin": "admin",
    "static": "static",
    "healthz": "healthz",
    "metrics": "metrics",
}
OPERATIONS = (
    *("GetCapabilities", "DescribeCoverage", "GetCoverage", "Query", "page"),
    *dict.fromkeys(_AREAS.values()),
)
STATUSES = (
    *(200, 201, 202, 204, 206, 301, 302, 303, 304),
    *(400, 401, 403, 404, 405, 406, 409, 410, 412, 413, 415, 416, 429),
    *(500, 501, 503, "other"),
)
BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 300, inf)

COUNTERS = Counters(
    [
        *product(["requests"], OPERATIONS, STATUSES),
        *product(["bucket"], OPERATIONS, range(len(BUCKETS))),
        *product(["seconds", "bytes"], OPERATIONS),
        "hits",
        "misses",
    ]
)
_KNOWN = frozenset(STATUSES)


def count(operation: str, path: str, status: int, size: int, seconds: float) -> None:
    if operation == "-":
        operation = _AREAS.get(path[1:].partition("/")[0], "page")
    COUNTERS.add(
        (("requests", operation, status if status in _KNOWN else "other"), 1),
        (("bucket", operation, bisect_left(BUCKETS, seconds)), 1),
        (("seconds", operation), seconds),
        (("bytes", operation), size),
        *_cache.news(),
    )


class _CacheWatch:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._hits = self._misses = 0

    def news(self) -> tuple[tuple[str, int], tuple[str, int]]:
        """What the tile cache has counted since we last looked."""
        with self._lock:
            hits, misses = chunks.CACHE.hits, chunks.CACHE.misses
            news = ("hits", hits - self._hits), ("misses", misses - self._misses)
            self._hits, self._misses = hits, misses
        return news


_cache = _CacheWatch()
