"""Gridhouse against xpublish, in turns: python -m benchmarks.cubes [WORD]

The first run writes the cubes, and installs xpublish from PyPI beside them. WORD picks the cases
that have it in their names.
"""

import csv
import io
import random
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from http.client import HTTPConnection

import netCDF4
import numpy as np

from coverages.demo.terrain import terrain
from tests.support.server import free_port, is_listening, kill_tree, until
from tests.support.wcs import query_string

from . import data
from .measure import gridhouse, heading, row

DAYS, ROWS, COLS = 10_957, 120, 160
FIRST_DAY, WEST, SOUTH, CELL = date(1991, 1, 1), -10, 35, 0.25
CHUNKS = {"by_place": (365, 20, 20), "by_day": (1, ROWS, COLS)}
CACHE_MB = 256  # for each server; a cube holds 840 MB

PEER = "xpublish", "xpublish-edr", "netCDF4", "uvloop", "httptools"
# Without dask, xarray reads just the cells that are asked for, which is its quickest way.
_SERVE = """
import sys, netCDF4, uvicorn, xarray, xpublish
from pathlib import Path
port, cache, *paths = sys.argv[1:]
netCDF4.set_chunk_cache(int(cache) * 2**20 // len(paths), 100_003)
datasets = {Path(path).stem: xarray.open_dataset(path) for path in paths}
app = xpublish.Rest(datasets).app
uvicorn.run(app, host="127.0.0.1", port=int(port), log_level="error", access_log=False)
"""


def cube(name):
    def write(path):
        random = np.random.default_rng(1)
        relief = terrain(256, 1)[:ROWS, :COLS] * 20
        with netCDF4.Dataset(path, "w") as file:
            for axis, values, standard_name, units, letter in (
                ("time", np.arange(DAYS), "time", f"days since {FIRST_DAY}", "T"),
                ("lat", latitude(np.arange(ROWS)), "latitude", "degrees_north", "Y"),
                ("lon", longitude(np.arange(COLS)), "longitude", "degrees_east", "X"),
            ):
                file.createDimension(axis, len(values))
                variable = file.createVariable(axis, "f8", (axis,))
                variable.setncatts({"standard_name": standard_name, "units": units, "axis": letter})
                variable[:] = values
            tas = file.createVariable(
                "tas", "f4", ("time", "lat", "lon"), "zlib", complevel=1, chunksizes=CHUNKS[name]
            )
            tas.setncatts({"standard_name": "air_temperature", "units": "K"})
            for first in range(0, DAYS, 365):
                days = np.arange(first, min(first + 365, DAYS))[:, None, None]
                weather = random.standard_normal((len(days), ROWS, COLS), "f4")
                tas[first : first + 365] = 290 - relief - 10 * np.cos(days / 58.13) + weather

    return data.made(f"{name}.nc", write)


def longitude(col):
    return WEST + (col + 0.5) * CELL


def latitude(row):
    return SOUTH + (row + 0.5) * CELL


@contextmanager
def xpublish(paths):
    """Yields its address."""

    def install(folder):
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        subprocess.run([folder / "bin/python", "-m", "pip", "install", "-q", *PEER], check=True)

    python, port = data.made("xpublish", install) / "bin/python", free_port()
    process = subprocess.Popen(
        [python, "-W", "ignore", "-c", _SERVE, f"{port}", f"{CACHE_MB}", *paths]
    )
    try:
        until(lambda: is_listening(port))
        yield f"http://127.0.0.1:{port}"
    finally:
        kill_tree(process)


@dataclass
class Case:
    name: str
    floor: float
    cube: str
    days: int
    side: int
    turns: int = 25

    def paths(self):
        """Ours and theirs, for the same random cells."""
        col, row = random.randint(0, COLS - self.side), random.randint(0, ROWS - self.side)
        first = FIRST_DAY + timedelta(random.randint(0, DAYS - self.days))
        last = first + timedelta(self.days - 1)
        ours, theirs = {"coverageId": self.cube}, f"/datasets/{self.cube}/edr/"
        if self.side == 1:
            x, y = longitude(col), latitude(row)
            return (
                "/wcs?"
                + query_string("GetCoverage", f"Lon({x})", f"Lat({y})", format="text/csv", **ours),
                f"{theirs}position?coords=POINT({x} {y})&parameter-name=tas&f=csv",
            )
        west, east = longitude(col - 0.25), longitude(col + self.side - 0.75)
        south, north = latitude(row - 0.25), latitude(row + self.side - 0.75)
        subsets = f"Lon({west},{east})", f"Lat({south},{north})", f'ansi("{first}","{last}")'
        return (
            "/wcs?" + query_string("GetCoverage", *subsets, format="application/netcdf", **ours),
            f"{theirs}cube?bbox={west},{south},{east},{north}&datetime={first}/{last}"
            "&parameter-name=tas&f=nc",
        )

    def values(self, content):
        if self.side == 1:
            return np.array(
                [row["tas"] for row in csv.DictReader(io.StringIO(content.decode()))], "f4"
            )
        with netCDF4.Dataset("answer", memory=content) as file:
            return np.ravel(file["tas"][:])


CASES = [
    Case("A point's 30 years as CSV, by place", 3, "by_place", DAYS, 1),
    Case("A point's 30 years as CSV, by day", 1.5, "by_day", DAYS, 1, turns=5),
    Case("A year of 20 x 20 as netCDF, by place", 3, "by_place", 365, 20),
    Case("A day of 100 x 100 as netCDF, by place", 2, "by_place", 1, 100),
    Case("A day of 100 x 100 as netCDF, by day", 5, "by_day", 1, 100),
]


def timed(url, path):
    """Milliseconds and the answer, through a client that adds little time of its own."""
    started = time.perf_counter()
    with closing(HTTPConnection(url.removeprefix("http://"))) as connection:
        connection.request("GET", path.replace(" ", "%20"))
        answer = connection.getresponse()
        content = answer.read()
    assert answer.status == 200, content
    return 1000 * (time.perf_counter() - started), content


def compare(case, urls):
    def turn():
        """Each is asked for the same cells, and must give the same values."""
        times, contents = zip(*map(timed, urls, case.paths()), strict=True)
        answers = list(map(case.values, contents))
        assert answers[0].size == case.days * case.side**2
        np.testing.assert_array_equal(*answers)
        return times

    for _ in range(case.turns // 5):  # opens the files, and imports what is needed
        turn()
    ours, theirs = np.median([turn() for _ in range(case.turns)], axis=0)
    row(case.name, f"{ours:.1f}", f"{theirs:.1f}", f"**{theirs / ours:.3g}**", case.floor)


def main(word=""):
    files = [cube(name) for name in CHUNKS]
    heading("case", "Gridhouse, ms", "xpublish", "times", "floor")
    with gridhouse() as server, xpublish(files) as rival:
        server.environment["GDAL_CACHEMAX"] = str(CACHE_MB)
        server.serve(*files, workers=2)
        for case in (case for case in CASES if word in case.name):
            compare(case, (server.url, rival))


if __name__ == "__main__":
    main(*sys.argv[1:])
