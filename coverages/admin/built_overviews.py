"""Built overviews in the admin: the actions, and what a coverage's page says of them."""

from typing import Any

from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from ..catalogue import STAFF, Description
from ..health import LARGE
from ..models import Coverage
from ..overviews import orders
from ..raster.errors import Refusal
from ..raster.overviews import levels
from ..retrieval import describe
from .reports import some

MANY = 64  # files, which take long to open even if each has overviews


def overviews_of(coverage: Description) -> dict[str, Any]:
    raster, state = coverage.raster, orders.state_of(coverage)
    is_large = max(raster.grid.width, raster.grid.height) > LARGE
    coarsest = min(map(max, raster.overviews), default=LARGE + 1)
    is_many = coverage.is_mosaic and len(coverage.store.sources) > MANY * raster.planes
    return {
        "state": state,
        "obstacle": levels.obstacle(raster),
        "has_own": bool(raster.overviews) and not raster.has_built_overviews,
        "would_help": (is_large and coarsest > LARGE) or is_many,
        "no_worker": orders.NO_WORKER if state.is_open and not orders.has_worker() else "",
    }


@admin.action(description="Build overviews")
def build_overviews(
    _: Any, request: HttpRequest, selected: QuerySet[Coverage]
) -> HttpResponse | None:
    ordered = []
    for coverage in _described(selected):
        try:
            orders.order(coverage)
            ordered.append(coverage.identifier)
        except Refusal as refusal:
            messages.error(request, f"{coverage.identifier}: {refusal.text}")
    if ordered:
        text = f"Overviews are ordered for {some(ordered)}. A coverage's page shows the progress."
        messages.success(request, text)
    return _back(request, selected)


@admin.action(description="Remove built overviews")
def remove_overviews(
    _: Any, request: HttpRequest, selected: QuerySet[Coverage]
) -> HttpResponse | None:
    for coverage in _described(selected):
        orders.remove(coverage)
    names = some([row.identifier for row in selected])
    messages.success(request, f"Any overviews that were built for {names} are removed.")
    return _back(request, selected)


def _described(selected: QuerySet[Coverage]) -> list[Description]:
    return describe([row.identifier for row in selected], STAFF)


def _back(request: HttpRequest, selected: QuerySet[Coverage]) -> HttpResponse | None:
    """To the coverage's page if its button was pressed, and else to the list."""
    if "on_page" not in request.POST or not selected:
        return None
    return redirect("admin:coverages_coverage_change", selected[0].pk)
