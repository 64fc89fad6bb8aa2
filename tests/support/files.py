"""Rasters made for a test, and those in ../shared."""

import os
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import rasterio
from affine import Affine

TOP = Path(__file__).parents[2]
SHARED = TOP.parent / "shared"

FLAT = [
    *("alpha_rgba", "ascii_grid", "cog_antimeridian", "dem_4326", "grib2", "jp2", "landcover"),
    *("nan_nodata", "noepsg", "nogeoref", "onebit", "packed", "rgb_utm18", "rotated", "worldfile"),
]
CUBES = ["cf_360day", "cf_time_2vars", "cf_time_level_era", "cf_time_level_lon360"]

UTM = Affine(10, 0, 400_000, 0, -10, 5_000_000)


def need(is_there, reason):
    if not is_there:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def archive(name):
    need((SHARED / "archives").is_dir(), "../shared/archives is absent")
    return SHARED / "archives" / name


def program(name):
    found = shutil.which(name) or next(
        map(str, Path("/usr/lib/postgresql").glob(f"*/bin/{name}")), None
    )
    need(found, f"{name} is not installed")
    return found


def noise(shape=(1, 30, 40), dtype="int16", seed=0):
    return np.random.default_rng(seed).integers(1, 120, shape).astype(dtype)


def write_tiff(
    path, cells=None, transform=UTM, crs="EPSG:32633", driver="GTiff", edit=None, **profile
):
    cells = noise() if cells is None else cells
    count, height, width = cells.shape
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with rasterio.open(
        path, "w", driver, width, height, count, crs, transform, cells.dtype, **profile
    ) as file:
        file.write(cells)
        if edit:
            edit(file)
    return path


def write_netcdf(path, coordinates, variables, format="NETCDF4"):
    """`coordinates`: name -> (values, attributes).

    `variables`: name -> (dimensions, cells, attributes).
    """
    own = {
        name: ((name,), np.asarray(values), more) for name, (values, more) in coordinates.items()
    }
    with netCDF4.Dataset(path, "w", format=format) as file:
        for name, (dimensions, cells, attributes) in (own | variables).items():
            dimensions, cells, attributes = tuple(dimensions), np.asarray(cells), dict(attributes)
            for dimension, size in zip(dimensions, cells.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            variable = file.createVariable(
                name, cells.dtype, dimensions, fill_value=attributes.pop("_FillValue", None)
            )
            variable.set_auto_maskandscale(False)
            variable.setncatts(attributes)
            variable[...] = cells
    return path


LON = ([10.5, 11.5, 12.5, 13.5, 14.5], {"units": "degrees_east"})
LAT = ([43.5, 42.5, 41.5, 40.5], {"units": "degrees_north"})
DAYS = ([0.0, 1.0, 31.0], {"units": "days since 2020-01-01"})
LEVELS = ([1000.0, 850.0], {"units": "hPa"})


def write_cube(path, dimensions=4):
    """Edges at 10 to 15 east and 40 to 44 north.

    Returns its cells by time, level, row and column.
    """
    cells = np.arange(3 * 2 * 4 * 5, dtype="int32").reshape(3, 2, 4, 5)
    coordinates = {"time": DAYS, "level": LEVELS, "lat": LAT, "lon": LON}
    if dimensions < 4:
        cells, _ = cells[:, 0], coordinates.pop("level")
    if dimensions < 3:
        cells, _ = cells[0], coordinates.pop("time")
    write_netcdf(path, coordinates, {"v": (tuple(coordinates), cells, {})})
    return cells
