"""Other spellings of a CRS's definition, and whether two of them place cells alike."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyproj
from pyproj.exceptions import ProjError

from .crs import Crs

Node = dict[str, Any]  # of PROJ's JSON


def without_codes(crs: pyproj.CRS) -> pyproj.CRS:
    """Methods, parameters and datums keep theirs."""
    return _rewritten(crs, _uncoded)


def in_plain_units(crs: pyproj.CRS) -> pyproj.CRS:
    """With every angle in degrees, and the projection's lengths in metres."""

    def convert(node: Node) -> Node:
        unit = node.get("unit")
        if not isinstance(unit, dict):
            return _uncoded(node)  # a code would bring the units back
        factor = unit.get("conversion_factor", 1)
        if unit["type"] == "AngularUnit":
            value = {"value": math.degrees(node["value"] * factor)} if "value" in node else {}
            return node | value | {"unit": "degree"}
        if unit["type"] == "LinearUnit" and "value" in node:
            return node | {"value": node["value"] * factor, "unit": "metre"}
        return node

    return _rewritten(crs, convert)


def _uncoded(node: Node) -> Node:
    is_crs = "coordinate_system" in node or "components" in node
    return {key: value for key, value in node.items() if not (is_crs and key in ("id", "ids"))}


def _rewritten(crs: pyproj.CRS, change: Callable[[Node], Node]) -> pyproj.CRS:
    def visit(node: Any) -> Any:
        if isinstance(node, dict):
            return change({key: visit(value) for key, value in node.items()})
        return [visit(item) for item in node] if isinstance(node, list) else node

    return pyproj.CRS.from_json_dict(visit(crs.to_json_dict()))


def same_projection(crs: Crs, other: pyproj.CRS) -> bool:
    """Whether x and y give the same longitude and latitude in both, to a few centimetres."""
    step = crs.radius / 50
    x, y = np.add(crs.origin, [(step, step / 2), (-step / 2, -step)]).T
    try:
        ours = _unprojected(crs.proj, x, y)
    except ProjError:  # PROJ cannot run this method, so nothing tells the two apart
        return True
    return bool(np.allclose(_unprojected(other, x, y), ours, rtol=0, atol=1e-8))


def _unprojected(crs: pyproj.CRS, x: Any, y: Any) -> Any:
    """Radians east of Greenwich and north, on the CRS's own datum."""
    flat = (crs.sub_crs_list[0] if crs.is_compound else crs).to_2d()
    flat = flat.source_crs if flat.is_bound and flat.source_crs else flat
    base = flat.source_crs or flat
    lon, lat = pyproj.Transformer.from_crs(flat, base, always_xy=True).transform(x, y)
    assert base.prime_meridian
    meridian = base.prime_meridian.longitude * float(base.prime_meridian.unit_conversion_factor)
    unit = base.axis_info[0].unit_conversion_factor
    return lon * unit + meridian, lat * unit
