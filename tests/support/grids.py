"""Compares what is served with what xarray reads from the file."""

import netCDF4
import numpy as np
import pyproj
import xarray

from .files import write_netcdf

EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}


def opened(source, without=()):
    """A file or an answer's bytes, with dates in any calendar."""
    if isinstance(source, bytes):
        source = xarray.backends.NetCDF4DataStore(netCDF4.Dataset("answer", memory=source))
    times = xarray.coders.CFDatetimeCoder(use_cftime=True)
    options = {"decode_times": times, "decode_timedelta": False, "drop_variables": without}
    with xarray.open_dataset(source, **options) as dataset:
        return dataset.load()


def places(answer, field):
    """The true longitude and latitude of each cell, by the last two of the field's dimensions."""
    named = {each.attrs.get("standard_name"): each for each in answer[field].coords.values()}
    plane = answer[field].dims[-2:]
    if "longitude" in named:
        x, y, crs = named["longitude"], named["latitude"], pyproj.CRS(4326)
    else:
        x = named.get("grid_longitude", named.get("projection_x_coordinate"))
        y = named.get("grid_latitude", named.get("projection_y_coordinate"))
        crs = pyproj.CRS(answer[answer[field].grid_mapping].crs_wkt)
    x, y = (each.transpose(*plane, missing_dims="ignore").values for each in xarray.broadcast(x, y))
    return pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)


def assert_placed(found, lon, lat, tolerance=1e-5):
    np.testing.assert_allclose(found[1], lat, rtol=0, atol=tolerance)
    np.testing.assert_allclose((found[0] - lon + 180) % 360 - 180, 0 * lon, atol=tolerance)


def assert_served(wcs, cells, lon, lat, field="v", coverage="c", tolerance=1e-5):
    """The whole coverage has these cells in these places, in the file's order."""
    answer = opened(wcs.get(coverage=coverage, format="application/netcdf").ok)
    np.testing.assert_array_equal(answer[field].values, cells)
    assert_placed(places(answer, field), lon, lat, tolerance)
    return answer


def at_point(wcs, lon, lat, *subsets, **more):
    subsets = f"Lon({float(lon)!r})", f"Lat({float(lat)!r})", *subsets
    return opened(
        wcs.get(*subsets, subsettingCrs="EPSG:4326", format="application/netcdf", **more).ok
    )


def is_even(wcs):
    answer = opened(wcs.get(format="application/netcdf").ok)
    return "GeoTransform" in answer[answer.v.grid_mapping].attrs


def write(path, variables, coordinates=None, **attributes):
    write_netcdf(path, coordinates or {}, variables)
    with netCDF4.Dataset(path, "a") as file:
        file.setncatts(attributes)
    return path


def unprojected(definition, x, y):
    return pyproj.Proj(definition)(*np.meshgrid(x, y), inverse=True)
