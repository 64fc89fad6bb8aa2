"""A worker's memory and time on large exports: python -m benchmarks.exports

Needs gdal_translate, and 35 GB in the temporary folder.
"""

import os
import subprocess
import time
from functools import partial

import numpy as np
import rasterio
import requests

from tests.support.files import write_netcdf

from . import data
from .measure import gridhouse, heading, medians, ms, peak_memory, row, seconds

OPTIONS = {
    "uncompressed": ({}, []),
    "DEFLATE, tiled": (
        {"compression": "DEFLATE", "tiling": True},
        ["COMPRESS=DEFLATE", "TILED=YES"],
    ),
}


def large(gib):
    """The DEM, repeated."""

    def write(path):
        across = data.SIDE * 2 * (1 if gib == 1 else 5)
        down = gib * 2**28 // across
        with rasterio.open(data.dem()) as dem:
            cells, profile = (
                dem.read(),
                dem.profile | {"width": across, "height": down, "bigtiff": "yes"},
            )
        with rasterio.open(path, "w", **profile, zlevel=1, num_threads=2) as file:
            for top in range(0, down, data.SIDE):
                for left in range(0, across, data.SIDE):
                    file.write(cells, window=((top, top + data.SIDE), (left, left + data.SIDE)))

    return data.made(f"large{gib}.tif", write)


def cube(steps):
    def write(path):
        coordinates = {
            "time": (np.arange(steps, dtype=float), {"units": "days since 2000-01-01"}),
            "lat": (np.arange(500) / 10, {"units": "degrees_north"}),
            "lon": (np.arange(1000) / 10, {"units": "degrees_east"}),
        }
        cells = np.random.default_rng(0).random((steps, 500, 1000), np.float32)
        write_netcdf(path, coordinates, {"v": (tuple(coordinates), cells, {})})

    return data.made(f"cube{steps}.nc", write)


def export(path, options):
    """Seconds from the order to the finished job, and the worker's peak in MB, on a new server."""
    with gridhouse() as server:
        server.serve(path)
        with peak_memory(server.workers("exports")) as peak:
            started = time.perf_counter()
            url = requests.post(
                f"{server.url}/api/exports/", json={"coverage": path.stem} | options
            ).json()["url"]
            while not (job := requests.get(url).json())["finished"]:
                time.sleep(0.1)
            took = time.perf_counter() - started
        assert job["status"] == "successful", job
        return took, peak[0]


def translate(path, options):
    target = data.FOLDER / "translated.tif"
    flags = [word for option in (*options, "BIGTIFF=IF_SAFER") for word in ("-co", option)]
    try:
        return seconds(
            lambda: subprocess.run(["gdal_translate", "-q", *flags, path, target], check=True)
        )
    finally:
        target.unlink()


def hand_over():
    def trim(server):
        return ms(lambda: server.get(*data.trim(0, 0, 256), coverage="dem").ok)

    with gridhouse() as inline, gridhouse(INLINE_LIMIT=0) as queued:
        servers = (server.serve(data.dem()) for server in (inline, queued))
        here, there = medians(*(partial(trim, server) for server in servers), times=30)
    return there - here


def main():
    heading("export", "worker, s", "gdal_translate, s", "times", "worker's peak, MB")
    for gib in (1, 10):
        for name, (ours, theirs) in OPTIONS.items():
            path = large(gib)
            os.sync()
            (took, peak), other = export(path, ours), translate(path, theirs)
            row(
                f"{gib} GiB, {name}",
                f"{took:.1f}",
                f"{other:.1f}",
                f"**{took / other:.2f}**",
                f"{peak:.0f}",
            )
    heading("netCDF export", "worker's peak, MB")
    for steps in (100, 1000):
        row(f"{steps} steps of 1000 x 500", f"{export(cube(steps), {})[1]:.0f}")
    print(f"\nThe hand-over to an idle worker adds {hand_over():.0f} ms.")


if __name__ == "__main__":
    main()
