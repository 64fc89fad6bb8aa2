"""The cells that each feature stands for."""

from typing import Any, NamedTuple

import numpy as np

from ..cutline.runs import Runs
from ..errors import Refusal
from ..planning import Plan

MAX_ZONES = 100_000


class Zone(NamedTuple):
    """A feature, or one point of a multipoint."""

    feature: str | int | float  # its id, or else its index
    properties: dict[str, Any]
    runs: Runs
    slot: int = 0  # among the points, or among the polygons
    is_point: bool = False
    point: int | None = None  # its index in a multipoint


def zones_of(plan: Plan, all_touched: bool) -> list[Zone]:
    """Without a cutline, all of the result is the one feature."""
    grid, shapes = plan.result.grid, plan.shapes
    if not shapes:
        rows = np.arange(grid.height)
        return [Zone(0, {}, Runs(rows, np.zeros_like(rows), np.full_like(rows, grid.width)))]

    from ..cutline.placing import place  # GEOS takes long to load

    members: list[tuple[int, int | None, Any]] = []
    for index, feature in enumerate(shapes.features):
        geometry: Any = feature.geometry
        is_many = geometry.geom_type == "MultiPoint"
        if len(members) + (len(geometry.geoms) if is_many else 1) > MAX_ZONES:
            text = f"The limit is {MAX_ZONES:,} features or points. Send them in parts."
            raise Refusal("InvalidParameterValue", text, "cutline")
        parts = enumerate(geometry.geoms) if is_many else [(None, geometry)]
        members += [(index, point, part) for point, part in parts]
    placed = place([part for *_, part in members], shapes.crs, grid, all_touched)
    zones, slots = [], [0, 0]
    for (index, point, part), runs in zip(members, placed, strict=True):
        feature, is_point = shapes.features[index], part.geom_type == "Point"
        name = index if feature.id is None else feature.id
        zones.append(Zone(name, feature.properties, runs, slots[is_point], is_point, point))
        slots[is_point] += 1
    return zones
