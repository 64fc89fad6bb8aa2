"""A CRS as CF's attributes, in which every angle is in degrees."""

import warnings
from contextlib import suppress
from functools import lru_cache
from typing import Any

import pyproj
from pyproj.exceptions import ProjError

from ..geometry.crs import Crs, known
from ..geometry.definitions import in_plain_units, same_projection

_ORIGIN = ("false_easting", "false_northing")


def in_degrees(crs: Crs | None) -> tuple[Crs | None, float]:
    """The CRS with its longitudes and latitudes in degrees, and what to multiply them by."""
    if not (crs and crs.is_geographic and crs.period) or crs.period == 360:
        return crs, 1.0
    return known(in_plain_units(crs.proj).to_wkt()), 360 / crs.period


@lru_cache(maxsize=256)
def grid_mapping(crs: Crs) -> dict[str, Any]:
    """Where CF's parameters would put the cells elsewhere, there is only the WKT."""
    wkt = crs.proj.to_wkt()
    described = {"crs_wkt": wkt, "spatial_ref": wkt}
    errors = ProjError, KeyError, ValueError, TypeError
    with warnings.catch_warnings(action="ignore"), suppress(*errors):
        converted = in_plain_units(crs.proj)
        parameters = {
            key: value
            for key, value in converted.to_cf().items()
            if value is not None and key != "crs_wkt"
        }
        if crs.method == "Lambert Conic Conformal (1SP)":
            parameters |= _secant_cone(converted, parameters)
        if crs.method == "Pole rotation (GRIB convention)":
            parameters = _grib_pole(crs)
        if _is_faithful(parameters, crs):
            unit = crs.proj.axis_info[0].unit_conversion_factor  # CF has these in the axes' unit
            origin = {key: parameters[key] / unit for key in _ORIGIN if key in parameters}
            return parameters | origin | described
    return described


def axis_attributes(crs: Crs | None) -> list[dict[str, str]]:
    if crs is None:
        return [{"long_name": "column"}, {"long_name": "row"}]
    if crs.has_rotated_pole:
        names, units = ("grid_longitude", "grid_latitude"), ("degrees", "degrees")
    elif crs.is_geographic:
        names, units = ("longitude", "latitude"), ("degrees_east", "degrees_north")
    else:
        unit = {"ftUS": "US_survey_foot"}.get(crs.unit, crs.unit)
        names, units = ("projection_x_coordinate", "projection_y_coordinate"), (unit, unit)
    return [
        {"standard_name": name, "units": unit, "axis": axis}
        for name, unit, axis in zip(names, units, "XY", strict=True)
    ]


def _grib_pole(crs: Crs) -> dict[str, Any]:
    """GRIB says where the south pole has gone, and CF where the north pole has."""
    latitude, longitude, rotation = crs.parameters.values()
    globe = crs.unrotated.proj.to_cf()
    return {key: value for key, value in globe.items() if key != "crs_wkt"} | {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": -latitude,
        "grid_north_pole_longitude": longitude % 360 - 180,
        "north_pole_grid_longitude": 0.0 - rotation,
    }


def _secant_cone(crs: pyproj.CRS, parameters: dict[str, Any]) -> dict[str, Any]:
    """CF's cone has no scale factor, so name the two parallels on which the scale is true."""
    origin, projection = parameters["standard_parallel"], pyproj.Proj(crs)

    def scale(latitude: float) -> float:
        return float(projection.get_factors(0, latitude).parallel_scale)

    def true_parallel(inner: float, outer: float) -> float:
        for _ in range(50):
            middle = (inner + outer) / 2
            inner, outer = (middle, outer) if scale(middle) < 1 else (inner, middle)
        return inner

    if scale(origin) > 1 - 1e-9:
        return {"latitude_of_projection_origin": origin}
    parallels = true_parallel(origin, -89), true_parallel(origin, 89)
    return {"latitude_of_projection_origin": origin, "standard_parallel": parallels}


def _is_faithful(parameters: dict[str, Any], crs: Crs) -> bool:
    if crs.is_geographic and not crs.method:
        return True
    # Without the names, which PROJ is slow to look up and other readers ignore.
    numbers = {
        key: value
        for key, value in parameters.items()
        if key == "grid_mapping_name" or not (key.endswith("_name") or key == "towgs84")
    }
    rebuilt = pyproj.CRS.from_cf(numbers).to_json_dict()
    if not crs.is_geographic:
        metres = crs.proj.axis_info[0].unit_conversion_factor
        for axis in rebuilt["coordinate_system"]["axis"]:
            axis["unit"] = {"type": "LinearUnit", "name": crs.unit, "conversion_factor": metres}
    return same_projection(crs, pyproj.CRS.from_json_dict(rebuilt))
