"""A CRS in a GeoTIFF, such that a reader gets back the one that the cells are in."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

import pyproj
import rasterio
from affine import Affine
from pyproj.exceptions import ProjError

from ..geometry.crs import Crs
from ..geometry.definitions import in_plain_units, same_projection, without_codes
from .gdal import writing


def can_hold(crs: Crs | None) -> bool:
    return crs is None or spelling(crs) is not None


@lru_cache(maxsize=256)
def spelling(crs: Crs) -> str | None:
    """The definition to give GDAL; None if none survives in a GeoTIFF."""
    if crs.epsg and crs.epsg < 32767 and not crs.is_deprecated:
        return crs.definition
    for candidate in _candidates(crs):
        with suppress(OSError, ProjError):
            found = _read_back(candidate)
            if (found.is_geographic or found.is_projected) and same_projection(crs, found):
                return candidate
    return None


def _candidates(crs: Crs) -> Iterator[str]:
    if not crs.is_deprecated:  # GDAL swaps such a code for its successor, which may lie elsewhere
        yield crs.definition
    plain = without_codes(pyproj.CRS(crs.definition))
    yield plain.to_wkt()
    if not crs.is_geographic:  # GDAL garbles some parameters in grads
        yield in_plain_units(plain).to_wkt()
    with warnings.catch_warnings(action="ignore"), suppress(ProjError):
        text = crs.proj.to_proj4()
        if "+R_A" in text:  # GeoTIFF has no spherical form of a method, so name the sphere
            yield re.sub(r"\+(R_A|(datum|ellps|a|b|rf)=\S+)", "", text) + f" +R={_authalic(crs)!r}"


def _authalic(crs: Crs) -> float:
    """The radius of the sphere that has the ellipsoid's area."""
    geod = crs.proj.get_geod()
    assert geod
    eccentricity = math.sqrt(geod.es)
    ratio = math.atanh(eccentricity) / eccentricity if eccentricity else 1.0
    return math.sqrt((geod.a**2 + geod.b**2 * ratio) / 2)


def _read_back(definition: str) -> pyproj.CRS:
    with writing(), rasterio.MemoryFile() as memory:
        place = {"crs": definition, "transform": Affine.scale(2, -2)}
        memory.open("GTiff", 1, 1, 1, dtype="uint8", **place).close()
        with memory.open() as file:
            return pyproj.CRS(file.crs.to_wkt(version="WKT2_2019") if file.crs else "")
