"""The nodata of 64-bit integers, straight from GDAL.

rasterio passes it as a double, by which the lowest integer becomes -9 and the highest is lost.
"""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import POINTER, c_char_p, c_int, c_int64, c_uint64, c_void_p
from typing import Any

import rasterio._base

TYPES = {"int64": ("Int64", c_int64), "uint64": ("UInt64", c_uint64)}

_GDAL = ctypes.CDLL(rasterio._base.__file__)  # reaches the very GDAL that rasterio has loaded


def read_nodata(path: str, driver: str, band: int, dtype: str) -> int | None:
    name, integer = TYPES[dtype]
    get = _function(f"GDALGetRasterNoDataValueAs{name}", integer, c_void_p, POINTER(c_int))
    is_set = c_int()
    with _band(path, driver, band, for_update=False) as handle:
        value: int = get(handle, is_set)
    return value if is_set else None


def write_nodata(path: str, dtype: str, value: int) -> None:
    """To a GeoTIFF, whose bands all share it."""
    name, integer = TYPES[dtype]
    put = _function(f"GDALSetRasterNoDataValueAs{name}", c_int, c_void_p, integer)
    with _band(path, "GTiff", 1, for_update=True) as handle:
        put(handle, value)
    if read_nodata(path, "GTiff", 1, dtype) != value:
        raise OSError("GDAL could not write the nodata value")


@contextmanager
def _band(path: str, driver: str, band: int, *, for_update: bool) -> Iterator[int]:
    open_file = _function("GDALOpenEx", c_void_p, c_char_p, c_int, c_void_p, c_void_p, c_void_p)
    drivers = (c_char_p * 2)(driver.encode(), None)
    dataset = open_file(os.fsencode(path), for_update, drivers, None, None)
    if not dataset:
        raise OSError("GDAL could not open the file")
    try:
        yield _function("GDALGetRasterBand", c_void_p, c_void_p, c_int)(dataset, band)
    finally:
        _function("GDALClose", None, c_void_p)(dataset)


def _function(name: str, result: Any, *arguments: Any) -> Any:
    return ctypes.CFUNCTYPE(result, *arguments)((name, _GDAL))
