"""Files in a store that adds 30 ms to each fetch: python -m benchmarks.remote [WORD]

The first run installs titiler.core from PyPI beside the data. WORD picks one of the measures:
fetches, trim, rate or register.
"""

import os
import random
import statistics
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest.mock import patch

import rasterio

from coverages.demo.terrain import terrain
from tests.support.server import free_port, is_listening, kill_tree, until
from tests.support.stores import Bucket, WebStore, moto
from tests.support.wcs import query_string, read_raster, same

from . import data
from .cubes import timed
from .data import CELL, CRS, NORTH, SIDE, WEST
from .measure import gridhouse, heading, medians, requests_a_second, row, seconds

DELAY = 0.03
COPIES = 32  # of a COG under other names, which no cache here can hold
OBJECTS = 1000

PEER = "titiler.core", "uvicorn", "uvloop", "httptools"
# As titiler's page on performance tuning advises.
ADVISED = {
    "GDAL_CACHEMAX": "200",
    "CPL_VSIL_CURL_CACHE_SIZE": "200000000",
    "CPL_VSIL_CURL_ALLOWED_EXTENSIONS": ".tif",
    "GDAL_BAND_BLOCK_CACHE": "HASHSET",
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_INGESTED_BYTES_AT_OPEN": "32768",
    "GDAL_HTTP_MERGE_CONSECUTIVE_RANGES": "YES",
    "GDAL_HTTP_MULTIPLEX": "YES",
    "GDAL_HTTP_VERSION": "2",
    "VSI_CACHE": "TRUE",
    "VSI_CACHE_SIZE": "5000000",
}
_APPLICATION = """
from fastapi import FastAPI
from titiler.core.factory import TilerFactory
app = FastAPI()
app.include_router(TilerFactory().router)
"""


@contextmanager
def titiler():
    """Yields the address of two processes."""

    def install(folder):
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        subprocess.run([folder / "bin/python", "-m", "pip", "install", "-q", *PEER], check=True)

    folder, port = data.made("titiler", install), free_port()
    (folder / "tiler.py").write_text(_APPLICATION)
    options = f"--port {port} --workers 2 --log-level error --no-access-log".split()
    process = subprocess.Popen(
        [folder / "bin/python", "-m", "uvicorn", "tiler:app", *options],
        cwd=folder,
        env=os.environ | ADVISED | {"PYTHONWARNINGS": "ignore"},
    )
    try:
        until(lambda: is_listening(port))
        yield f"http://127.0.0.1:{port}"
    finally:
        kill_tree(process)


@contextmanager
def served(workers):
    """A store with copies of the dem and the rgb, which Gridhouse serves as dem0 and so on."""
    with closing(WebStore()) as store, gridhouse() as server:
        for path in (data.dem(), data.rgb()):
            names = (f"{path.stem}{copy}.tif" for copy in range(COPIES))
            store.files |= dict.fromkeys(names, content := path.read_bytes())
            store.tag(content)
        server.environment["GDAL_CACHEMAX"] = ADVISED["GDAL_CACHEMAX"]
        server.run("add", *(f"{store.url}/{name}" for name in store.files))
        server.serve(workers=workers)
        store.delay = DELAY
        yield store, server


def ours(name, col, top, size):
    return "/wcs?" + query_string("GetCoverage", *data.trim(col, top, size), coverageId=name)


def theirs(store, name, col, top, size):
    west, north = WEST + col * CELL, NORTH - top * CELL
    box = f"{west},{north - size * CELL},{west + size * CELL},{north}"
    return f"/bbox/{box}.tif?url={store.url}/{name}.tif&coord_crs={CRS}&dst_crs={CRS}&return_mask=0"


def checked(url, path, name, col, top, size):
    """Milliseconds for an answer that has the file's own cells."""
    elapsed, content = timed(url, path)
    with rasterio.open(data.FOLDER / f"{name[:3]}.tif") as file:
        same(read_raster(content).cells, file.read(window=((top, top + size), (col, col + size))))
    return elapsed


def trimmed(server, *place):
    return checked(server.url, ours(*place), *place)


def anywhere(name, size):
    return name, random.randrange(SIDE - size), random.randrange(SIDE - size), size


def fetches():
    heading("a COG that is not yet open", "fetches", "ceiling")
    with served(1) as (store, server):
        store.fetches.clear()
        trimmed(server, "dem0", 4096, 4096, 512)
        row("Opening it and reading a tile", f"**{len(store.fetches)}**", 3)
        store.fetches.clear()
        store.files["new.tif"] = store.files["dem0.tif"]
        server.run("add", f"{store.url}/new.tif")
        row("Registering it", len(store.fetches), "")


def trim():
    """Each is of a copy that has been opened, and none of whose tiles under it are cached."""
    heading("2048 trim", "ms", "without the delay", "round trips waited", "whole time", "ceiling")
    with served(1) as (store, server):
        for kind in ("dem", "rgb"):
            names = (f"{kind}{copy}" for copy in range(COPIES))

            def once(delay, names=names):
                store.delay, name = delay, next(names)
                trimmed(server, name, SIDE - 1, SIDE - 1, 1)
                return trimmed(server, name, random.randrange(4096), random.randrange(4096), 2048)

            once(0)
            slow, quick = medians(lambda: once(DELAY), lambda: once(0), times=7)
            trips = (f"**{each / 1000 / DELAY:.1f}**" for each in (slow - quick, slow))
            row(kind, f"{slow:.0f}", f"{quick:.0f}", *trips, 4)


def rate():
    heading("256 trims at 16 connections", "Gridhouse, a second", "titiler", "times", "floor")
    with served(2) as (store, server), titiler() as rival:
        for kind, copies in (("dem", 1), ("rgb", 1), ("dem", COPIES), ("rgb", COPIES)):
            places = [anywhere(f"{kind}{random.randrange(copies)}", 256) for _ in range(20_000)]
            loads = [
                (server.url, [ours(*place) for place in places]),
                (rival, [theirs(store, *place) for place in places]),
            ]
            for url, paths in loads:
                for path, place in zip(paths[:3], places, strict=False):
                    checked(url, path, *place)
                requests_a_second(url, paths, 2, 16)
            rounds = [[requests_a_second(*load, 2, 16) for load in loads] for _ in range(3)]
            own, other = map(statistics.median, zip(*rounds, strict=True))
            case = f"{kind}, " + ("one COG" if copies == 1 else f"{copies} COGs")
            row(case, f"{own:.0f}", f"{other:.0f}", f"**{own / other:.3g}**", 2)


@contextmanager
def delayed(url):
    """Yields the address of a proxy that adds the delay to each GET."""

    class Proxy(BaseHTTPRequestHandler):
        protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

        def do_GET(self):
            time.sleep(DELAY)
            with closing(HTTPConnection(url.removeprefix("http://"))) as connection:
                connection.request("GET", self.path, headers=dict(self.headers))
                answer = connection.getresponse()
                self.send_response_only(answer.status)
                for name, value in answer.getheaders():
                    if name.lower() != "connection":
                        self.send_header(name, value)
                self.end_headers()
                self.wfile.write(answer.read())

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        proxy.socket.listen(256)
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{proxy.server_port}"
        proxy.shutdown()


def register():
    def timed_add(case, *addresses, **variables):
        with gridhouse() as server:
            server.environment |= variables
            server.run("migrate")
            printed = []
            elapsed = seconds(lambda: printed.append(server.run("add", *addresses).stdout))
        assert f"{OBJECTS} added" in printed[0].replace(",", ""), printed[0][-300:]
        row(case, f"**{elapsed:.1f}**", 30)

    path = data.made("tile.tif", lambda path: data.write_cog(path, terrain(256, 5)[None]))
    names = [f"c{number}.tif" for number in range(OBJECTS)]
    heading(f"registering {OBJECTS:,} COGs", "seconds", "ceiling")
    with closing(WebStore()) as store:
        store.files, store.delay = dict.fromkeys(names, path.read_bytes()), DELAY
        timed_add("From a web server", *(f"{store.url}/{name}" for name in names))
    with moto() as variables, patch.dict(os.environ, variables):
        bucket = Bucket()
        for name in names:
            bucket.put(path, f"tiles/{name}")
        with delayed(variables["AWS_ENDPOINT_URL"]) as endpoint:
            timed_add("From a prefix in S3", f"{bucket.url}/tiles/", AWS_ENDPOINT_URL=endpoint)


def main(word=""):
    for measure in (fetches, trim, rate, register):
        if word in measure.__name__:
            measure()


if __name__ == "__main__":
    main(*sys.argv[1:])
