"""The CRS of a grid mapping, and the units of its coordinates."""

import math
import re
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pyproj
from pyproj.exceptions import ProjError

from ...errors import NeedsCrs, Unusable
from ...geometry.crs import WGS84, Crs, identify
from .axes import EAST, text_attribute
from .lookup import geographic_kind

MAPPING_KEYS = {"grid_mapping_name", "crs_wkt", "spatial_ref"}
_GLOBE_KEYS = {
    *("earth_radius", "semi_major_axis", "reference_ellipsoid_name", "horizontal_datum_name"),
    *("crs_wkt", "spatial_ref"),
}
_PROJ_KEY = re.compile(r"proj\.?4.*|proj(ection|_?string|_?params)?|(pyproj_)?srs|crs", re.I)
_NAMES_A_FILE = re.compile(r"\+?(init|\w*grids|file|model)=\S*")
_METRES = {
    **dict.fromkeys(("m", "meter", "metre"), 1.0),
    **dict.fromkeys(("km", "kilometer", "kilometre"), 1000.0),
    **dict.fromkeys(("ft", "foot", "feet", "international_foot", "international_feet"), 0.3048),
    **dict.fromkeys(("us_survey_foot", "us_survey_feet", "ftus"), 1200 / 3937),
}
_MULTIPLE = re.compile(r"(\d+\.?\d*(?:e[-+]?\d+)?)?\s*(.*)", re.DOTALL)  # such as "100 km"


def stated_crs(x: Any, mapping: Any, globe: dict[str, float] | None = None) -> Crs:
    """`x` is None where there is no such coordinate, and `globe` adds to the mapping."""
    attributes = (
        {} if mapping is None else {name: mapping.getncattr(name) for name in mapping.ncattrs()}
    )
    if attributes.keys() & MAPPING_KEYS and attributes != {
        "grid_mapping_name": "latitude_longitude"
    }:
        for name in attributes.keys() & {"false_easting", "false_northing"}:
            unit = None if x is None else _metres(x, mapping)
            attributes[name] = _false_origin(attributes[name], unit or 1.0)
        attributes |= globe or {}
        plain = (
            (name, np.asarray(value).tolist())
            for name, value in attributes.items()
            if name != "GeoTransform"
        )
        return _mapped(
            tuple(
                (name, tuple(value) if isinstance(value, list) else value) for name, value in plain
            )
        )
    if x is not None and is_longitude(x):
        return WGS84
    raise NeedsCrs(
        "Its x and y have no grid mapping. Name their CRS with --crs, such as EPSG:32633."
    )


def is_longitude(x: Any) -> bool:
    """Whether a coordinate needs no grid mapping."""
    is_named = x.name.lower() in ("lon", "longitude")
    return bool(
        is_named or geographic_kind(x) or EAST.fullmatch(text_attribute(x, "units").lower())
    )


def implied(variable: Any, x: Any) -> Any:
    """The one grid mapping beside a variable that has lost its reference to it, as many do."""
    found = in_group(variable.group())
    is_rotated = text_attribute(x, "standard_name") == "grid_longitude" or x.name == "rlon"
    if len(found) != 1 or (is_longitude(x) and not is_rotated):
        return None
    with suppress(Unusable):
        units = text_attribute(x, "units").lower()
        crs = stated_crs(x, found[0])
        if not crs.is_geographic:
            return None if is_rotated or units.startswith("deg") else found[0]
        return None if _metres(x, None) or is_rotated != bool(crs.method) else found[0]
    return None


def in_group(group: Any) -> list[Any]:
    """Its grid mappings, whether or not a variable refers to them."""
    return [each for each in group.variables.values() if MAPPING_KEYS & set(each.ncattrs())]


def proj_strings(*owners: Any) -> list[Crs]:
    """The CRSs in attributes such as `proj4_string`, which are no part of CF."""
    found = []
    for owner in (each for each in owners if each is not None):
        for name in filter(_PROJ_KEY.fullmatch, owner.ncattrs()):
            text = _NAMES_A_FILE.sub("", text_attribute(owner, name))
            if text.startswith("+") and "+proj=" in text:
                with suppress(Unusable):
                    found.append(identify(f"{text} +type=crs"))
    return found


def on_globe_of(x: Any, mapping: Any, other: Crs) -> Crs | None:
    """The mapping's projection on another's ellipsoid, if it states none itself."""
    ellipsoid = other.proj.ellipsoid
    if mapping is None or ellipsoid is None or _GLOBE_KEYS & set(mapping.ncattrs()):
        return None
    globe = {
        "semi_major_axis": ellipsoid.semi_major_metre,
        "semi_minor_axis": ellipsoid.semi_minor_metre,
    }
    return stated_crs(x, mapping, globe)


@lru_cache(maxsize=64)  # PROJ takes a good part of a second, and a series repeats one mapping
def _mapped(attributes: tuple[tuple[str, Any], ...]) -> Crs:
    try:
        return identify(pyproj.CRS.from_cf(dict(attributes)).to_wkt())
    except (ProjError, KeyError, ValueError, TypeError):
        raise NeedsCrs("Its grid mapping is not understood. Name the CRS with --crs.") from None


def _false_origin(stated: Any, unit: float) -> Any:
    """CF gives it in the coordinates' unit, and pyproj wants metres.

    No projection's is past 100,000 km, so such a one is in metres already.
    """
    is_in_unit = isinstance(stated, np.number) and abs(float(stated)) * unit < 1e8
    return float(stated) * unit if is_in_unit else stated


def _metres(variable: Any, mapping: Any) -> float | None:
    """The length of a coordinate's unit, if it is a known one."""
    match = _MULTIPLE.fullmatch(text_attribute(variable, "units").lower())
    assert match
    unit = match[2].replace(" ", "_")
    known = _METRES
    if hasattr(mapping, "perspective_point_height"):  # a geostationary scanner's angles
        height = float(mapping.perspective_point_height)
        known = known | {"rad": height, "radian": height, "microradian": height / 1e6}
    length = known.get(unit) or known.get(unit.removesuffix("s"))
    return length and length * float(match[1] or 1)


def to_crs_units(variable: Any, mapping: Any, crs: Crs) -> float:
    units = text_attribute(variable, "units")
    own = float(crs.proj.axis_info[0].unit_conversion_factor)  # in metres or radians
    if crs.is_geographic:
        if units.lower() in ("rad", "radian", "radians"):
            return 1 / own
        return (crs.period or 360) / 360 if units.lower().startswith("deg") else 1.0
    if metres := _metres(variable, mapping):
        return 1.0 if math.isclose(metres, own) else metres / own
    if units.lower() in ("", "1", "unknown", crs.unit):
        return 1.0
    raise Unusable(
        f"'{variable.name}' is in '{units}', which is not a known length. Convert it to m or km."
    )
