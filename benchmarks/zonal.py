"""Statistics for 1,000 features: python -m benchmarks.zonal [WORD]

The first run installs exactextract from PyPI beside the data. WORD picks one of the measures:
small, medium, large or stations.
"""

import json
import math
import statistics
import subprocess
import sys
import time

import netCDF4
import numpy as np
import requests

from tests.support.server import until

from . import data
from .data import CELL, CRS, NORTH, SIDE, WEST
from .measure import gridhouse, heading, row

FEATURES, ROUNDS, DAYS = 1000, 3, 3650
RADII = {"Small": 10, "Medium": 100, "Large": 250}  # in cells

# Prints the seconds of a first call, of a second one, and of any more on the open file.
_PEER = """
import json, sys, time
import rasterio
from exactextract import exact_extract
features = json.load(sys.stdin)["features"]
for calls in (1, int(sys.argv[2])):
    with rasterio.open(sys.argv[1]) as file:
        for _ in range(calls):
            started = time.perf_counter()
            found = exact_extract(file, features, ["count", "min", "max", "mean", "sum", "stdev"])
            print(time.perf_counter() - started)
print(json.dumps([each["properties"]["mean"] for each in found]))
"""


def exactextract(collection, calls=1):
    def install(folder):
        peer = "exactextract", "rasterio"
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        subprocess.run([folder / "bin/python", "-m", "pip", "install", "-q", *peer], check=True)

    command = [data.made("exactextract", install) / "bin/python", "-c", _PEER, data.dem()]
    command.append(str(calls))
    printed = subprocess.run(command, input=json.dumps(collection), capture_output=True, text=True)
    assert not printed.returncode, printed.stderr
    return map(json.loads, printed.stdout.splitlines())


def collection_of(geometries):
    features = [{"type": "Feature", "properties": {}, "geometry": each} for each in geometries]
    return {"type": "FeatureCollection", "features": features}


def blobs(radius):
    """Of 24 corners each, anywhere on the dem."""
    random, angles = np.random.default_rng(radius), np.linspace(0, math.tau, 24, endpoint=False)
    for col, top in random.uniform(radius * 1.2, SIDE - radius * 1.2, (FEATURES, 2)):
        cells = radius * random.uniform(0.8, 1.2, len(angles)) * np.exp(1j * angles)
        x, y = WEST + (col + cells.real) * CELL, NORTH - (top + cells.imag) * CELL
        ring = np.column_stack([x, y]).round(2).tolist()
        yield {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}


def asked(server, coverage, order):
    """The seconds until the last byte, of a job's result too, and the answer."""
    started = time.perf_counter()
    answer = requests.post(f"{server.url}/api/coverages/{coverage}/statistics/", json=order)
    if answer.status_code == 202:
        job = answer.headers["Location"]
        answer = requests.get(until(lambda: requests.get(job).json()["result"]))
    assert answer.status_code == 200, answer.text
    return time.perf_counter() - started, answer


def serve(server, path):
    server.serve(path)
    until(lambda: server.workers("waiting") and server.workers("exports"))


def polygons(word):
    """A cold server has answered nothing yet."""
    heading("1,000 polygons", "", "Gridhouse, s", "exactextract, s", "ratio", "ceiling")
    for name, radius in RADII.items():
        if word not in f"polygons {name.lower()}":
            continue
        collection, rounds = collection_of(blobs(radius)), []
        order = {"cutline": collection, "cutlineCrs": CRS}
        for _ in range(ROUNDS):
            with gridhouse() as server:
                serve(server, data.dem())
                (cold, _), (warm, answer) = (asked(server, "dem", order) for _ in range(2))
            *others, means = exactextract(collection, 2 if name == "Small" else 1)
            # It also counts the part of each cell that the outline crosses.
            ours = [each["mean"] for each in answer.json()["results"]]
            np.testing.assert_allclose(ours, means, atol=2)
            rounds.append((cold, others[0], warm, *others[1:]))
        times = [statistics.median(each) for each in zip(*rounds, strict=True)]
        for state, (own, other) in (("cold", times[:2]), ("warm", times[2:4])):
            case = f"{name}, {2 * radius} cells across"
            row(case, state, f"{own:.2f}", f"{other:.2f}", f"**{own / other:.2f}**", 1)
        for cached in times[4:]:
            row(case, "every tile in GDAL's cache", "", f"{cached:.2f}", "", "")


def stations():
    def write(path):
        with netCDF4.Dataset(path, "w") as file:
            axes = {
                "time": (np.arange(DAYS), "days since 2000-01-01"),
                "lat": (np.arange(100) / 2, "degrees_north"),
                "lon": (np.arange(200) / 2, "degrees_east"),
            }
            for name, (values, unit) in axes.items():
                file.createDimension(name, len(values))
                file.createVariable(name, "f8", name).units = unit
                file[name][:] = values
            cells = file.createVariable("t", "f4", tuple(axes), "zlib", 1, chunksizes=(73, 50, 50))
            cells[:] = np.random.default_rng(0).normal(280, 9, cells.shape).round(1)

    places = np.random.default_rng(1).uniform(0, (99, 49), (FEATURES, 2)).tolist()
    points = collection_of({"type": "Point", "coordinates": each} for each in places)
    heading(f"1,000 stations, {DAYS:,} days", "seconds", "MB")
    with gridhouse() as server:
        serve(server, data.made("days.nc", write))
        for format in ("CSV", "JSON"):
            elapsed, answer = asked(server, "days", {"cutline": points, "format": format})
            row(format, f"{elapsed:.1f}", len(answer.content) // 10**6)


def main(word=""):
    if word != "stations":
        polygons(word)
    if word in "stations":
        stations()


if __name__ == "__main__":
    main(*sys.argv[1:])
