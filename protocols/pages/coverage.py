"""A coverage's page."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.urls import reverse

from coverages import catalogue, extent, facts, health, styles, tiles
from coverages.catalogue import Description
from coverages.raster.encoders import FORMATS, GML
from coverages.raster.geometry.crs import WGS84, Crs
from coverages.raster.model import Axis
from coverages.raster.planning.plan import INTERPOLATIONS
from coverages.raster.statistics.table import labels_of
from coverages.retrieval import Client, describe

from . import looks, overlays, schema_org
from .base import page, show

_AGGREGATES = {
    "mean": "Mean",
    "min": "Minimum",
    "max": "Maximum",
    "sum": "Sum",
    "count": "Number of values",
}


@page
def coverage(request: HttpRequest, client: Client, identifier: str) -> HttpResponse:
    [found] = describe([identifier], client.viewer)
    raster, footprint = found.raster, extent.footprint(found)
    shown, crs = styles.default(found).fields, raster.grid.crs
    colours = shown if len(shown) == 3 else [field.name for field in raster.fields[:3]]
    context = {
        "coverage": found,
        "site": client.site,
        "lacks_files": health.lacks_files(found.pk),
        "dataset": schema_org.dataset(found, client.site),
        "summary": facts.summary(found),
        "facts": facts.grid_facts(raster),
        "links": facts.request_links(found, client.site)[:1],
        "axes": [(axis, facts.axis_title(axis), facts.step_names(axis)) for axis in raster.axes],
        "shown": shown,
        "channels": list(zip(("red", "green", "blue"), colours, strict=False)),
        "ramps": styles.RAMPS,
        "is_on_earth": footprint is not None,
        "is_in_degrees": bool(crs and crs.matches(WGS84)),
        "is_native": tiles.frame(found).is_native,
        "has_time": any(axis.is_time and len(axis) > 1 for axis in raster.axes[:1]),
        "example": _example([field.name for field in raster.fields]),
        "aggregates": _AGGREGATES,
        "formats": sorted(FORMATS, key=lambda each: each is GML),
        "interpolations": INTERPOLATIONS,
        "for_script": _for_script(found, client.site),
    }
    return show(request, "coverage", context)


def _for_script(coverage: Description, site: str) -> dict[str, Any]:
    grid, tiling = coverage.raster.grid, tiles.frame(coverage)
    crs = tiling.crs if tiling.is_native else WGS84
    columns = {each.axis: each.name for each in reversed(labels_of(coverage.raster.axes, []))}
    service, here = catalogue.current().service, reverse("coverage", args=[coverage.identifier])
    return {
        "identifier": coverage.identifier,
        "isPublic": coverage.visibility == "public",
        "urls": {
            "page": here,
            "publicPage": schema_org.page_address(coverage, site),
            "statistics": reverse("api-statistics", args=[coverage.identifier]),
            "exports": reverse("api-export-list"),
            "jobs": reverse("jobs"),
        },
        "baseMap": {"baseMap": service.base_map, "credit": service.base_map_credit},
        "footprint": extent.footprint(coverage),
        "grid": {"bounds": grid.bounds, "cell": min(grid.resolution), "metres": _metres(grid.crs)},
        "tiling": {
            "isNative": tiling.is_native,
            "units": "degrees" if not tiling.is_native else "native" if crs == grid.crs else "map",
            "crs": crs and (f"EPSG:{crs.epsg}" if crs.epsg else crs.uri(site)),
            "metres": _metres(crs),
            "bounds": tiling.bounds,
            "origin": tiling.origin,
            "span": tiling.span,
            "yRunsDown": tiling.y_runs_down,
            "maxZoom": tiling.max_zoom,
        },
        "lines": [
            overlays.edge(coverage),
            *(overlays.graticule(coverage) if tiling.is_native else ()),
        ],
        "axes": [_axis(axis, columns[index]) for index, axis in enumerate(coverage.raster.axes)],
    }


def _metres(crs: Crs | None) -> float | None:
    """In a unit of it."""
    return crs.proj.axis_info[0].unit_conversion_factor if crs and not crs.is_geographic else None


def _axis(axis: Axis, column: str) -> dict[str, Any]:
    key = facts.plain_label(axis)
    return {
        "label": axis.label,
        "key": None if key in looks.PARAMETERS else key,  # in a tile's address
        "column": column,  # in statistics, where a label such as "count" is taken
        "title": facts.axis_title(axis),
        "isTime": axis.is_time,
        "positions": axis.values if axis.is_time else list(range(len(axis))),
    }


def _example(names: list[str]) -> str:
    """An expression in the coverage's own fields."""
    a, *others = (name if name.isidentifier() else f'"{name}"' for name in names[:2])
    return f"({others[0]} - {a}) / ({others[0]} + {a})" if others else f"where({a} > 0, {a}, nan)"
