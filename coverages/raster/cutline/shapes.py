"""A cutline's text, in WKT or GeoJSON, as features in a CRS."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import orjson
import shapely

from ..errors import Refusal
from ..geometry.crs import WGS84, Crs, requested
from ..geometry.grid import Grid
from ..geometry.projection import transformer
from ..request import Cutline
from .polygons import MAX_RINGS, MAX_VERTICES, TOO_LARGE, Builder
from .wkt import BadShape, read_wkt

KEPT_TEXT = 2**20  # characters


@dataclass(frozen=True)
class Feature:
    id: str | int | float | None
    properties: dict[str, Any]
    geometry: shapely.Geometry  # x first; the members of a collection may overlap


@dataclass(frozen=True)
class Shapes:
    features: tuple[Feature, ...]  # a bare geometry is one
    crs: Crs | None  # None on an image without georeferencing
    vertices: int


def read_shapes(
    cutline: Cutline, grid: Grid, subsetting_crs: str | None = None, *, points: bool = False
) -> Shapes:
    """For a coverage on `grid`. Refuses whatever is not valid polygons or, if allowed, points."""
    read = _read_once if len(cutline.text) <= KEPT_TEXT else _read
    return read(cutline, grid, subsetting_crs, points)


def _read(cutline: Cutline, grid: Grid, subsetting_crs: str | None, points: bool) -> Shapes:
    name = "clip" if cutline.is_clip else "cutline"
    try:
        document, stated = _document(cutline.text)
        features = _features(document)
        crs = _crs(cutline, grid, subsetting_crs, stated or _stated_crss(document, features))
        builder = Builder(crs, points=points, is_clip=cutline.is_clip)
        is_many = document.get("type") == "FeatureCollection"
        built = [_built(each, builder, n * is_many) for n, each in enumerate(features, 1)]
    except BadShape as error:
        raise Refusal("InvalidParameterValue", f"The {name} is unusable. {error}", name) from None
    return Shapes(tuple(built), crs, builder.vertices)


_read_once = lru_cache(maxsize=8)(_read)  # a district is asked for again, by field and date


def _document(text: str) -> tuple[dict[str, Any], list[str]]:
    text = text.strip().removeprefix("\ufeff").lstrip()
    if not text:
        raise BadShape("It is empty. Give a polygon in WKT or GeoJSON.")
    is_json = text.startswith("{")
    if len(text) > MAX_RINGS:  # counted first, as each of these takes memory once it is parsed
        most = {"{": 5 * MAX_RINGS, "[": MAX_VERTICES + 3 * MAX_RINGS, ",": 4 * MAX_VERTICES}
        if not is_json:
            most = {"(": 2 * MAX_RINGS, ",": MAX_VERTICES}
        if any(len(text) > count < text.count(sign) for sign, count in most.items()):
            raise BadShape(TOO_LARGE)
    if not is_json:
        geometry, crs = read_wkt(text)
        return geometry, [crs] if crs else []
    try:
        return orjson.loads(text), []
    except orjson.JSONDecodeError as error:
        found = text[error.pos : error.pos + 20]
        hint = " JSON takes only straight double quotes." * found.startswith(tuple("'\u201c\u201d"))
        where = f"character {error.pos + 1}, " + (f"'{found}'" if found else "where it ends")
        raise BadShape(f"Its JSON is broken at {where}: {error.msg}.{hint}") from None


def _features(document: dict[str, Any]) -> list[dict[str, Any]]:
    if document.get("type") != "FeatureCollection":
        return [document if document.get("type") == "Feature" else {"geometry": document}]
    features = document.get("features")
    if not (features and isinstance(features, list)):
        raise BadShape("The FeatureCollection is empty. Give it a list of features.")
    for number, feature in enumerate(features, 1):
        if not (isinstance(feature, dict) and feature.get("type") == "Feature"):
            raise BadShape(f'Feature {number} is not an object with "type": "Feature".')
    return features


def _built(feature: dict[str, Any], builder: Builder, number: int) -> Feature:
    given, properties = feature.get("id"), feature.get("properties")
    identifier = given if isinstance(given, str | int | float) else None
    try:
        geometry = builder.geometry(feature.get("geometry"))
    except BadShape as error:
        called = "" if identifier is None else f" (id {str(identifier)[:50]})"
        raise BadShape(f"Feature {number}{called}: {error}" if number else str(error)) from None
    return Feature(identifier, properties if isinstance(properties, dict) else {}, geometry)


def _stated_crss(document: dict[str, Any], features: list[dict[str, Any]]) -> list[str]:
    """The GeoJSON of 2008 may name one on any object."""
    names = set()
    objects: list[Any] = [document, *features]
    while objects:
        each = objects.pop()
        if not isinstance(each, dict):
            continue
        members = each.get("geometries")
        objects += [each.get("geometry"), *(members if isinstance(members, list) else ())]
        match each.get("crs"):
            case None:
                pass
            case str(name) | {"properties": {"name": str(name)}}:
                names.add(name)
            case {"type": "EPSG", "properties": {"code": int(code)}}:
                names.add(f"EPSG:{code}")
            case _:
                raise BadShape("Its crs member names no CRS. Remove it, and give cutlineCrs.")
    if len(names) > 8:
        raise BadShape("It names many CRSs. Give the whole shape in one.")
    return sorted(names)


def _crs(cutline: Cutline, grid: Grid, subsetting_crs: str | None, stated: list[str]) -> Crs | None:
    parameter = "subsettingCrs" if cutline.is_clip else "cutlineCrs"
    given = subsetting_crs if cutline.is_clip else cutline.crs
    crss = [_named(given, grid, parameter)] if given else []
    if cutline.is_clip and not given:
        crss = [grid.crs]
    crss += [_named(name, grid, "clip" if cutline.is_clip else "cutline") for name in stated]
    if not crss:
        return _named("EPSG:4326", grid, "cutline") if grid.crs else None
    for other in crss[1:]:
        if other and crss[0] and not other.matches(crss[0]):
            both = f"both {crss[0].name} and {other.name}"
            raise BadShape(f"It is said to be in {both}. Make {parameter} and its text agree.")
    return crss[0]


def _named(text: str, grid: Grid, locator: str) -> Crs | None:
    if grid.crs is None:
        if text.endswith(("/Index2D", "imageCRS")):
            return None
        cure = "Give the shape in columns and rows, with no CRS."
        raise Refusal("InvalidParameterValue", f"This image has no georeferencing. {cure}", locator)
    crs = requested(text, grid.crs)
    if crs is None:
        cure = f"Name a geographic or projected CRS, such as {WGS84.definition}."
        raise Refusal("InvalidParameterValue", f"'{text[:200]}' is no usable CRS. {cure}", locator)
    try:
        if crs is not grid.crs:
            transformer(crs, grid.crs)
    except RuntimeError:
        problem = f"No transformation leads from {crs.name} to this coverage."
        cure = "Give the shape in the coverage's own CRS, and name that as cutlineCrs."
        raise Refusal("InvalidParameterValue", f"{problem} {cure}", locator) from None
    return crs
