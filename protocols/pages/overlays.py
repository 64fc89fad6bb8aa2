"""What the map draws over a coverage, in its own coordinates, since a browser knows no CRSs.

Those are degrees on a map of the world, and else its tiling's.
"""

import math
from typing import Any

import numpy as np
from django.http import HttpRequest, HttpResponse, JsonResponse, QueryDict

from coverages import extent, tiles
from coverages.catalogue import Description
from coverages.raster.errors import Refusal
from coverages.raster.geometry.crs import WGS84, Crs
from coverages.raster.geometry.projection import Floats, project, project_box
from coverages.raster.request import Cutline
from coverages.retrieval import Client, describe

from . import area
from .base import page

LATTICE = 33  # points a side
DETAIL = 20_000  # vertices of an outline, beyond which it is simplified
_SPACINGS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30)  # degrees

Points = list[list[float]]


def outline(form: QueryDict, coverage: Description) -> list[list[Points]]:
    """The form's area as the engine reads it: each polygon's rings, or a point as a ring of one."""
    box, crs = area.box_in(form, coverage)
    text = form.get("cutline", "").strip()
    if not (text or box):
        return []

    import shapely  # GEOS takes long to load

    from coverages.raster.cutline.shapes import read_shapes

    if text:
        cutline = Cutline(text, form.get("cutlineCrs") or None)
        shapes = read_shapes(cutline, coverage.raster.grid, points=True)
        crs, parts = shapes.crs, shapely.get_parts([each.geometry for each in shapes.features])
    else:
        parts = shapely.get_parts(shapely.box(*box or ()))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    west, south, east, north = shapely.total_bounds(parts)
    size = max(east - west, north - south) or 1
    if shapely.get_num_coordinates(parts).sum() > DETAIL:
        parts = shapely.simplify(parts, size / 2000)
    to_map = _ToMap(coverage, crs)
    # An edge that is straight in the shape's CRS bends on the map.
    return [
        [to_map(shapely.get_coordinates(ring)) for ring in list(shapely.get_rings(part)) or [part]]
        for part in shapely.segmentize(parts, size / 50)
    ]


def other_box(form: QueryDict, coverage: Description) -> list[float] | None:
    """Around a box in degrees, one in the native CRS; and the reverse."""
    (box, crs), native = area.box_in(form, coverage), coverage.raster.grid.crs
    if not (box and crs and native and extent.footprint(coverage)):
        return None
    other = project_box(box, crs, native if form.get("units") == "degrees" else WGS84)
    return list(other) if other else None


def edge(coverage: Description) -> Points:
    """Round the grid, which shows where one that is mostly empty lies. A global one has none."""
    grid, box = coverage.raster.grid, extent.footprint(coverage)
    if grid.is_curvilinear or (box and box.east - box.west > 300):
        return []
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]) * (grid.width, grid.height)
    cols, rows = np.concatenate(np.linspace(corners[:-1], corners[1:], 30, axis=1)).T
    return _ToMap(coverage, grid.crs)(np.column_stack(grid.place(cols, rows)))


def graticule(coverage: Description) -> list[Points]:
    """Meridians and parallels, for a map in the coverage's own grid."""
    box = extent.footprint(coverage)
    if box is None:
        return []
    to_map, lines = _ToMap(coverage, WGS84), []
    for lon in _round_numbers(box.west, box.east):
        lines.append(np.linspace((lon, box.south), (lon, box.north), 90))
    for lat in _round_numbers(box.south, box.north):
        lines.append(np.linspace((box.west + 1e-9, lat), (box.east - 1e-9, lat), 360))
    return [to_map(line) for line in lines]


@page
def degrees(request: HttpRequest, client: Client, identifier: str) -> HttpResponse:
    """Longitude and latitude at a lattice over a native `box`, by rows from its lower corner."""
    [coverage] = describe([identifier], client.viewer)
    crs = tiles.tiling(coverage.raster.grid, is_native=True).crs
    try:
        west, south, east, north = box = [float(n) for n in request.GET.get("box", "").split(",")]
    except ValueError:
        box = [math.nan]
    if not (crs and extent.footprint(coverage) and np.isfinite(box).all()):
        text = "Give box as four numbers in the CRS of a coverage that has a place on Earth."
        raise Refusal("InvalidParameterValue", text, "box")
    x, y = np.meshgrid(np.linspace(west, east, LATTICE), np.linspace(south, north, LATTICE))
    places = np.stack(project(x, y, crs, WGS84), axis=-1)
    rows: Any = np.where(np.isfinite(places), places, np.array(None))
    return JsonResponse({"rows": rows.tolist()})


def _round_numbers(low: float, high: float) -> list[float]:
    step = next((each for each in _SPACINGS if (high - low) / each <= 7), _SPACINGS[-1])
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


class _ToMap:
    def __init__(self, coverage: Description, source: Crs | None) -> None:
        tiling = tiles.frame(coverage)
        self._source, self._target = source, tiling.crs if tiling.is_native else WGS84
        box = tiling.bounds if tiling.is_native and tiling.bounds else coverage.lonlat
        self._middle = (box.west + box.east) / 2

    def __call__(self, points: Floats) -> Points:
        source, target = self._source, self._target
        if source and target and source is not target:
            points = np.column_stack(project(points[:, 0], points[:, 1], source, target))
        points = points[np.isfinite(points).all(axis=1)]
        if target and target.period and len(points):  # unbroken, and beside the coverage
            x = np.unwrap(points[:, 0], period=target.period)
            turns = round(((x.min() + x.max()) / 2 - self._middle) / target.period)
            points = np.column_stack([x - turns * target.period, points[:, 1]])
        rounded: Points = points.round(8).tolist()
        return rounded
