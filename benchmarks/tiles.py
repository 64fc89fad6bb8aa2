"""Map tiles over HTTP, one at a time: python -m benchmarks.tiles"""

import math
import random
import statistics
from http.client import HTTPConnection

import numpy as np
import pyproj

from coverages.demo.terrain import terrain
from tests.support.files import write_netcdf
from tests.support.grids import EAST, NORTH, unprojected
from tests.support.tiles import tile_at

from . import data
from .measure import gridhouse, heading, ms, row

TILES = 40
TO_DEGREES = pyproj.Transformer.from_crs(data.CRS, 4326, always_xy=True).transform


def world():
    def write(path):
        axes = {"lat": (np.linspace(90, -90, 721), NORTH), "lon": (np.arange(1440) / 4, EAST)}
        write_netcdf(path, axes, {"v": (("lat", "lon"), terrain(2048, 1)[:721, :1440], {})})

    return data.made("world.nc", write)


def curvilinear():
    def write(path):
        steps = np.arange(-256, 256) * 3000.0
        lon, lat = unprojected("+proj=laea +lat_0=45 +lon_0=14", steps, steps)
        cells = "yx", terrain(512, 1), {"coordinates": "lon lat"}
        write_netcdf(path, {}, {"v": cells, "lon": ("yx", lon, EAST), "lat": ("yx", lat, NORTH)})

    return data.made("curvilinear.nc", write)


def anywhere(name):
    if name == "world":
        return random.uniform(-180, 180), random.uniform(-70, 70)
    if name == "curvilinear":
        return random.uniform(8, 20), random.uniform(40, 50)
    across, down = (random.random() * data.SIDE * data.CELL for _ in range(2))
    return TO_DEGREES(data.WEST + across, data.NORTH - down)


def timed(connection, path):
    def fetch():
        connection.request("GET", path)
        response = connection.getresponse()
        assert response.read().startswith(b"\x89PNG"), response.status

    return ms(fetch)


CASES = {
    "Elevation, zoomed out": ("dem", 10, ""),
    "Elevation, a cell a pixel": ("dem", 14, ""),
    "Elevation, single cells": ("dem", 19, ""),
    "RGB, a cell a pixel": ("rgb", 14, ""),
    "An expression of two bands": ("rgb", 14, "?expression=(green-red)/(green%2Bred)"),
    "Global, 0.25 degrees": ("world", 2, ""),
    "Curvilinear, 512 cells a side": ("curvilinear", 8, ""),
}


def main():
    random.seed(0)
    heading("Tile", "First time, median ms", "Warm", "Warm, 95th percentile")
    with gridhouse() as server:
        server.serve(data.dem(), data.rgb(), world(), curvilinear())
        connection = HTTPConnection(server.url.removeprefix("http://"))
        for title, (name, zoom, query) in CASES.items():
            tiles = ("/".join(map(str, tile_at(*anywhere(name), zoom))) for _ in range(TILES))
            paths = [f"/coverages/{name}/tiles/{tile}.png{query}" for tile in tiles]
            first = statistics.median(timed(connection, path) for path in dict.fromkeys(paths))
            warm = sorted(timed(connection, path) for path in paths * 3)
            slow = warm[math.ceil(len(warm) * 0.95) - 1]
            row(title, f"{first:.1f}", f"**{statistics.median(warm):.1f}**", f"{slow:.1f}")


if __name__ == "__main__":
    main()
