"""GeoJSON's geometries as valid shapely ones, or what is wrong with them and where."""

import math
import re
from array import array
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
import shapely

from ..geometry.crs import Crs
from ..geometry.projection import Floats
from .antimeridian import has_long_edge, unwrapped
from .wkt import MAX_DEPTH, BadShape

MAX_VERTICES = 1_000_000
MAX_RINGS = 100_000
MAX_PAIRS = 60_000_000  # of edges whose boxes overlap; the test of validity looks at each
FARTHEST = 1e12
TOO_LARGE = (
    f"The limit is {MAX_VERTICES:,} vertices in {MAX_RINGS:,} rings. "
    "Simplify the shape, or send it in parts."
)
_REASON = re.compile(r"(.*)\[(\S+) (\S+).*\]")


class Builder:
    """Builds the geometries of one text, and holds them to the limits together."""

    def __init__(self, crs: Crs | None, *, points: bool, is_clip: bool) -> None:
        self._crs, self._points, self._is_clip = crs, points, is_clip
        self._y_first = bool(is_clip and crs and crs.northing_first)
        self._period = crs.period if crs else None
        self._rings = self._pairs = self.vertices = 0

    def geometry(self, given: Any, depth: int = 0) -> shapely.Geometry:
        kind = given.get("type") if isinstance(given, dict) else None
        if kind == "GeometryCollection":
            if depth == MAX_DEPTH:
                raise BadShape("Collections are nested too deeply.")
            members = _members(given.get("geometries"), "The collection")
            return shapely.GeometryCollection([self.geometry(each, depth + 1) for each in members])
        if kind == "Polygon":
            return self._polygons([given.get("coordinates")])
        if kind == "MultiPolygon":
            return self._polygons(_members(given.get("coordinates"), "The multipolygon"))
        if self._points and kind == "Point":
            position = _members(given.get("coordinates"), "The point")
            return shapely.Point(self._positions([position], "the point")[0])
        if self._points and kind == "MultiPoint":
            return shapely.MultiPoint(self._positions(given.get("coordinates"), "the multipoint"))
        found = f"A {kind[:30]} will not do" if isinstance(kind, str) else "There is no geometry"
        raise BadShape(f"{found}. Give a Polygon or MultiPolygon{', or a Point' * self._points}.")

    def _polygons(self, given: list[Any]) -> shapely.Geometry:
        names = [f"polygon {n + 1}" for n in range(len(given))] if given[1:] else ["the polygon"]
        parts = [
            [
                self._ring(ring, f"ring {n} of {name}")
                for n, ring in enumerate(_members(rings, name.capitalize()), 1)
            ]
            for rings, name in zip(given, names, strict=True)
        ]
        self._pairs += _overlapping_edges([*chain.from_iterable(parts)])
        if self._pairs > MAX_PAIRS:
            raise BadShape("Too many long edges lie side by side. Simplify the shape.")
        crs, period = self._crs, self._period
        crosses = [bool(period and any(has_long_edge(r, period) for r in part)) for part in parts]
        polygons = [
            unwrapped(rings, crs) if crs and is_across else shapely.Polygon(rings[0], rings[1:])
            for rings, is_across in zip(parts, crosses, strict=True)
        ]
        whole = shapely.multipolygons(shapely.get_parts(polygons)) if given[1:] else polygons[0]
        if whole.is_valid and not whole.is_empty:
            return whole
        for polygon, name in zip(polygons, names, strict=True):
            if polygon.is_empty:
                raise BadShape(f"The holes of {name} leave nothing of it.")
            if not polygon.is_valid:
                cure = "Repair it, as with ST_MakeValid or QGIS's Fix Geometries."
                raise BadShape(f"{name.capitalize()} is invalid: {self._fault(polygon)}. {cure}")
        if any(crosses):  # they may meet only since they were unwrapped
            return shapely.GeometryCollection(polygons)
        cure = "Merge them, or send them as a collection."
        raise BadShape(f"The polygons overlap or share an edge: {self._fault(whole)}. {cure}")

    def _fault(self, geometry: shapely.Geometry) -> str:
        reason = str(shapely.is_valid_reason(geometry))
        if not (found := _REASON.match(reason)):
            return reason.lower()
        x, y = (f"{float(each):.12g}" for each in found.groups()[1:])
        return f"{found[1].lower()} at ({f'{y} {x}' if self._y_first else f'{x} {y}'})"

    def _ring(self, given: Any, name: str) -> Floats:
        ring = self._positions(given, name)
        is_closed = math.dist(ring[0], ring[-1]) <= 1e-13 * (1 + math.hypot(*ring[0]))
        if self._is_clip and not is_closed:  # rasdaman closes rings
            ring = np.vstack([ring, ring[0]])
        elif not is_closed:
            cure = f"End it with its first position, {_shown(given[0])}."
            raise BadShape(f"{name.capitalize()} is not closed. {cure}")
        if len(ring) < 4:
            raise BadShape(f"{name.capitalize()} has too few positions. Give 3 corners or more.")
        ring[-1] = ring[0]  # sin(2 pi) is not quite 0
        return ring

    def _positions(self, given: Any, name: str) -> Floats:
        is_array = isinstance(given, np.ndarray)
        self._rings += 1
        self.vertices += len(given if is_array else _members(given, name.capitalize()))
        if self.vertices > MAX_VERTICES or self._rings > MAX_RINGS:
            raise BadShape(TOO_LARGE)
        points = given if is_array else _as_array(given)
        if points is None:
            wrong = next(n for n, each in enumerate(given) if not _is_position(each))
            raise BadShape(f"Position {wrong + 1} of {name} is not a list of 2 to 4 numbers.")
        if self._y_first:
            points = points[:, ::-1].copy()
        is_angle = bool(self._crs and self._crs.is_geographic)
        x = 2 * self._period if self._period else FARTHEST
        y = self._period / 4 if self._period and is_angle else FARTHEST
        # A global grid's own edges may lie half a cell past the poles.
        is_far = (np.abs(points[:, 0]) > x) | (np.abs(points[:, 1]) > y * 1.06)
        if is_far.any():
            wrong = int(is_far.argmax())
            order = "Latitude" if self._y_first else "Longitude"
            cure = f" {order} comes first, and other units need their CRS named." * is_angle
            place = f"Position {wrong + 1} of {name}, {_shown(given[wrong])},"
            raise BadShape(f"{place} is out of range.{cure}")
        return points


def _members(given: Any, name: str) -> list[Any]:
    if not isinstance(given, list):
        raise BadShape(f"{name} is not a list. Check the brackets round its coordinates.")
    if not given:
        raise BadShape(f"{name} is empty.")
    return given


def _is_position(given: Any) -> bool:
    return type(given) is list and 2 <= len(given) <= 4 and set(map(type, given)) <= {int, float}


def _as_array(given: list[Any]) -> Floats | None:
    """x and y of each position, with no loop in Python for the usual ones."""
    with suppress(TypeError):
        if set(map(len, given)) == {2}:
            points = np.frombuffer(array("d", [*chain.from_iterable(given)])).reshape(-1, 2)
            doubtful = np.flatnonzero((points == 0) | (points == 1)) // 2  # or false and true
            return points if all(_is_position(given[at]) for at in doubtful) else None
    return np.array([each[:2] for each in given], float) if all(map(_is_position, given)) else None


def _shown(position: list[float]) -> str:
    return f"({position[0]:.12g} {position[1]:.12g})"


def _overlapping_edges(rings: list[Floats]) -> int:
    """About how many pairs of edges have boxes that overlap, where those could be too many."""
    if sum(map(len, rings)) ** 2 / 2 <= MAX_PAIRS:
        return 0
    starts = np.concatenate([ring[:-1] for ring in rings])
    stops = np.concatenate([ring[1:] for ring in rings])
    west, south = np.minimum(starts, stops).T.copy()
    east, north = np.maximum(starts, stops).T.copy()
    counts = []
    for edge in np.random.default_rng(0).integers(len(west), size=48):
        near = np.flatnonzero((west <= east[edge]) & (east >= west[edge]))
        counts.append(np.count_nonzero((south[near] <= north[edge]) & (north[near] >= south[edge])))
    return int(np.mean(counts) * len(west) / 2)
