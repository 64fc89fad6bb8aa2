"""Pictures of coverages, kept until the coverage is edited."""

import json
import threading
from contextlib import suppress
from dataclasses import asdict, dataclass

from django.conf import settings

from . import storage
from .catalogue import Description, Memo
from .models.coverage import frozen
from .raster.cost import bytes_decoded
from .raster.encoders.rendering import Legend, render, shown_fields
from .raster.errors import Unavailable
from .raster.planning import Plan, make_plan
from .raster.reading import BlockReader
from .raster.request import CoverageRequest, Frame, Subset

LARGE, SMALL = 900, 400  # cells along the longer side

_recent = Memo(32)  # other steps of a cube than the first, which are too many for the disk
_heavy = threading.Semaphore()


@dataclass(frozen=True)
class Preview:
    png: bytes
    legend: Legend


def preview(
    coverage: Description, side: int, position: tuple[int, ...], *, only_if_quick: bool = False
) -> Preview | None:
    """None when it would read too much: the source lacks overviews."""
    pictures, latest = storage.at(settings.PREVIEWS_DIR), f"{coverage.pk}/{coverage.revision}"
    if not any(position):
        with suppress(FileNotFoundError, Unavailable), pictures.open(f"{latest}-{side}") as file:
            legend, _, png = file.read().partition(b"\n")
            return Preview(
                png, Legend(**{key: frozen(value) for key, value in json.loads(legend).items()})
            )
    plan = _plan(coverage, side, position)
    cost = bytes_decoded(plan, coverage.store.typical(plan.overview))
    is_heavy = cost > settings.INLINE_LIMIT
    if is_heavy and (
        only_if_quick or cost > settings.WAITING_LIMIT or not _heavy.acquire(timeout=2)
    ):
        return None
    try:
        if any(position):
            return _recent(
                (coverage.pk, coverage.revision, side, position), lambda: _draw(coverage, plan)
            )
        drawn = _draw(coverage, plan)
    finally:
        if is_heavy:
            _heavy.release()
    with suppress(OSError, Unavailable):  # a cache that cannot be written is only slower
        for old in pictures.entries(f"{coverage.pk}/"):
            if not (old.name.startswith(latest) or old.name.endswith("/")):
                pictures.delete(old.name)
        legend = json.dumps(asdict(drawn.legend)).encode()
        pictures.write(f"{latest}-{side}", [legend, b"\n", drawn.png])
    return drawn


def shape(coverage: Description, side: int) -> tuple[int, int]:
    west, south, east, north = coverage.raster.grid.bounds
    scale = side / max(east - west, north - south)
    return max(round((east - west) * scale), 1), max(round((north - south) * scale), 1)


def _plan(coverage: Description, side: int, position: tuple[int, ...]) -> Plan:
    """North up and filling the envelope, so that a point on the picture is a point in the CRS."""
    raster = coverage.raster
    steps = [
        axis.dates[index] if axis.is_time else repr(axis.values[index])
        for axis, index in zip(raster.axes, position, strict=True)
    ]
    request = CoverageRequest(
        coverage.identifier,
        subsets=tuple(
            Subset(axis.label, step, step) for axis, step in zip(raster.axes, steps, strict=True)
        ),
        fields=tuple((field.name, field.name) for field in shown_fields(raster)),
        frame=Frame(raster.grid.bounds, shape(coverage, side)),
    )
    return make_plan(raster, request)


def _draw(coverage: Description, plan: Plan) -> Preview:
    return Preview(
        *render(plan.result, BlockReader(plan, coverage.store).read(plan.result.grid.whole))
    )
