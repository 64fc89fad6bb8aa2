"""Why variables that lie on the globe make no grid, and how to make one of them."""

import re
from typing import Any

import numpy as np

from ...errors import Unusable
from .axes import kind_of, text_attribute
from .geolocation import Geolocation
from .lookup import auxiliaries, full_name, geographic_kind, lookup, neighbours, root_of

REMAP = "Regrid it with `cdo remapnn,r360x180 in.nc out.nc`, which makes cells of one degree."
_REDUCED = "Its grid is reduced: the rows have different numbers of cells."
_UNSTRUCTURED = "Its grid is unstructured: a list of cells, without rows and columns."
_FILL_OUT = "Fill them out with `cdo setgridtype,regular in.nc out.nc`."
_POINTS = "It holds stations or tracks, not a grid. Make a grid of them with gdal_grid."
_GATHERED = (
    "Its cells are gathered into a list, as '{}' says in its attribute `compress`. "
    "Spread them over their grid, as with cf_xarray's decode_compress_to_multi_index and unstack."
)
_ALONG_TRACK = re.compile(
    r".*(scan_?lines?|along_?track|n_?scans?|ground_pixel|number_of_(lines|scans)|atrack).*"
)
_FEATURES = ("point", "station", "timeseries", "trajectory", "profile")


def why_no_grid(variable: Any) -> Unusable | None:
    """For a variable that has no x and y. None if it has no place at all."""
    dataset = root_of(variable)
    if variable.ndim == 1 and (geographic_kind(variable) or kind_of(variable)):
        return None
    if _declared(dataset).startswith(_FEATURES):
        return Unusable(_POINTS)
    if _declared(dataset) == "swath" or _has_track(variable.dimensions):
        return _swath(variable)
    stated = text_attribute(variable, "GRIB_gridType") + text_attribute(variable, "CDI_grid_type")
    if "reduced" in text_attribute(variable, "CDI_grid_type"):  # cdo knows only its own as such
        return Unusable(f"{_REDUCED} {_FILL_OUT}")
    for dimension in variable.dimensions:
        own = lookup(variable.group(), dimension)
        if own is not None and text_attribute(own, "compress"):
            return Unusable(_GATHERED.format(dimension))
        along = {
            geographic_kind(each): each
            for each in (*neighbours(variable), *auxiliaries(variable))
            if each.dimensions == (dimension,)
        }
        if "x" in along and "y" in along:
            if kind_of(own) == "t":
                return Unusable(_POINTS)
            is_reduced = "reduced" in stated or _has_rows(along["y"])
            cause = _REDUCED if is_reduced else _UNSTRUCTURED
            return Unusable(f"{cause} {_list_cure(variable, along['x'], along['y'])}")
    if "unstructured" in stated or text_attribute(variable, "mesh"):
        return Unusable(
            f"{_UNSTRUCTURED} Regrid it with `cdo remapnn,r360x180 -setgrid,grid.nc in.nc out.nc`, "
            "where grid.nc is the model's grid file."
        )
    return None


def _list_cure(variable: Any, lon: Any, lat: Any) -> str:
    if lon.name in text_attribute(variable, "coordinates").split():
        return REMAP
    command = f"ncatted -a coordinates,{variable.name},o,c,'{lon.name} {lat.name}' in.nc"
    return f"Name its coordinates with `{command}`. {REMAP}"


def refuse_unless_grid(variable: Any, geolocation: Geolocation) -> None:
    """Swaths, tracks and lists of cells have 2-D longitudes and latitudes too."""
    plane = geolocation.rows, geolocation.cols
    declared = _declared(root_of(variable))
    times = [
        each
        for each in (*auxiliaries(variable), *neighbours(variable))
        if kind_of(each) == "t" and each.ndim == 1 and each.dimensions[0] in plane
    ]
    is_radar = any(re.search("range|azimuth|gate|bin", name.lower()) for name in plane)
    if declared.startswith(_FEATURES):
        raise Unusable(_POINTS)
    if declared == "swath" or _has_track(plane) or (times and not is_radar):
        raise _swath(variable)
    if 1 in geolocation.shape:
        raise Unusable(f"{_UNSTRUCTURED} {REMAP}")
    if geolocation.varies:
        name = max(geolocation.leading, key=lambda each: geolocation.leading[each])
        raise Unusable(
            f"Its cells lie elsewhere at each step of '{name}'. "
            f"Make a file of each step, as with `ncks -d {name},0 in.nc out.nc`."
        )


def _declared(dataset: Any) -> str:
    kinds = (text_attribute(dataset, name) for name in ("featureType", "cdm_data_type"))
    return next(filter(None, kinds), "").lower()


def _has_track(dimensions: tuple[str, ...]) -> bool:
    return any(_ALONG_TRACK.fullmatch(name.lower()) for name in dimensions)


def _swath(variable: Any) -> Unusable:
    return Unusable(
        "It is a swath: its rows follow a track, each at its own time. Put it on a grid with "
        f"`gdalwarp -geoloc -t_srs EPSG:4326 NETCDF:in.nc:{full_name(variable)} out.tif`."
    )


def _has_rows(latitude: Any) -> bool:
    """Whether the cells come in runs of one latitude, from one pole towards the other."""
    rises = np.diff(np.asarray(latitude[:], float))
    is_ordered = (rises >= 0).all() or (rises <= 0).all()
    return bool(rises.size and is_ordered and (rises == 0).mean() > 0.7)
