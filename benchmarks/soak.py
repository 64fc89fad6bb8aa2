"""Mixed load at 64 connections, with every cell checked: python -m benchmarks.soak [SECONDS]

It ends with status 1 if anything went wrong.
"""

import io
import itertools
import random
import re
import socket
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import psutil
import requests
import tifffile

from tests.support.wcs import query_string, read_raster

from . import data
from .catalogue import signed_in
from .measure import gridhouse, heading, row, wrk

# Connections for each kind of work. wrk has 4 more, since this process is too busy to keep time.
MIX = {
    "small": 40,
    "document": 4,
    "query": 2,
    "medium": 3,
    "heavy": 2,
    "export": 1,
    "edit": 1,
    "stall": 4,
    "hang_up": 3,
}


class Load:
    def __init__(self, server):
        self.server, self.cells = server, read_raster(data.dem()).cells[0]
        self.curator, self.titles = signed_in(server), itertools.count()
        self.done, self.faults = Counter(), Counter()
        self.is_over = threading.Event()

    def keep_doing(self, name):
        connection = HTTPConnection("127.0.0.1", self.server.port, timeout=120)
        while not self.is_over.is_set():
            try:
                getattr(self, name)(connection)
                self.done[name] += 1
            except Exception as error:
                self.faults[f"{name}: {error!r:.200}"] += 1
                connection.close()

    def window(self, size):
        col, top = (random.randrange(data.SIDE - size) for _ in "xy")
        return data.trim(col, top, size), self.cells[top : top + size, col : col + size]

    def fetch(self, connection, request, *subsets, **more):
        connection.request("GET", f"/wcs?{query_string(request, *subsets, **more)}")
        response = connection.getresponse()
        body = response.read()
        assert response.status == 200, (response.status, body[-200:])
        return body

    def trim(self, connection, size):
        subsets, expected = self.window(size)
        body = self.fetch(connection, "GetCoverage", *subsets, coverageId="dem")
        assert np.array_equal(tifffile.imread(io.BytesIO(body)), expected), "wrong cells"

    def small(self, connection):
        self.trim(connection, 256)

    def medium(self, connection):
        self.trim(connection, 2048)

    def heavy(self, connection):
        self.trim(connection, 4096)

    def document(self, connection):
        self.fetch(
            connection, random.choice(["GetCapabilities", "DescribeCoverage"]), coverageId="dem"
        )

    def query(self, connection):
        assert (
            self.fetch(connection, "Query", query="count(//coverage)", format="text/plain")
            == b"1001\n"
        )

    def export(self, connection):
        subsets, expected = self.window(3000)
        order = {"coverage": "dem", "subset": subsets, "compression": "DEFLATE"}
        url = requests.post(f"{self.server.url}/api/exports/", json=order).json()["url"]
        while not (job := requests.get(url).json())["finished"]:
            time.sleep(0.5)
        assert np.array_equal(
            tifffile.imread(io.BytesIO(requests.get(job["result"]).content)), expected
        ), "wrong cells"
        requests.delete(url).raise_for_status()

    def edit(self, connection):
        """An action in the admin, and a change to the coverage that is being read."""
        action = {"action": "publish", "_selected_action": random.randrange(1, 1000)}
        self.curator.post(f"{self.server.url}/admin/coverages/coverage/", action).raise_for_status()
        self.curator.patch(
            f"{self.server.url}/api/coverages/dem/", json={"title": next(self.titles)}
        ).raise_for_status()
        time.sleep(1)

    def abandon(self, size, seconds, cut=None):
        query = query_string("GetCoverage", *self.window(size)[0], coverageId="dem")
        with socket.create_connection(("127.0.0.1", self.server.port)) as connection:
            connection.sendall(f"GET /wcs?{query} HTTP/1.1\r\nHost: a\r\n\r\n".encode()[:cut])
            self.is_over.wait(seconds)

    def stall(self, connection):
        self.abandon(random.choice([2048, 4096]), 20, random.choice([None, 30]))

    def hang_up(self, connection):
        self.abandon(random.choice([256, 2048, 8000]), random.random())
        self.is_over.wait(1)


def resources(server, scratch):
    """MB resident, open files, and temporary and result files."""
    memory = descriptors = 0
    for process in psutil.Process(server.process.pid).children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            memory, descriptors = (
                memory + process.memory_info().rss,
                descriptors + process.num_fds(),
            )
    files = [*Path(scratch).iterdir(), *(server.data / "results").iterdir()]
    return round(memory / 1e6), descriptors, len(files)


def main(seconds=600):
    with (
        gridhouse() as server,
        tempfile.TemporaryDirectory() as scratch,
        ThreadPoolExecutor(64) as pool,
    ):
        server.environment |= {"TMPDIR": scratch, "GDAL_CACHEMAX": "512"}
        load = Load(server.serve(data.many(1000), data.dem(), workers=2))
        small = [
            "/wcs?" + query_string("GetCoverage", *load.window(256)[0], coverageId="dem")
            for _ in range(4000)
        ]
        timed = pool.submit(wrk, server.url, small, seconds)
        for name in Counter(MIX).elements():
            pool.submit(load.keep_doing, name)
        heading("seconds", "MB resident", "open files", "temporary files")
        try:
            for tenth in range(1, 11):
                time.sleep(int(seconds) / 10)
                row(int(seconds) * tenth // 10, *resources(server, scratch))
        finally:
            load.is_over.set()
        pool.shutdown()
        for word in ("status=500", "database is locked", "Traceback"):
            load.faults += Counter({word: server.log.count(word)})
    median, p99 = re.findall(r"^ +(?:50|99)% +(\S+)", timed.result(), re.MULTILINE)
    print(f"\nDone: {dict(load.done)}\nSmall trims: median {median}, p99 {p99}")
    print(f"Faults: {dict(load.faults) or 'none'}")
    sys.exit(bool(load.faults))


if __name__ == "__main__":
    main(*sys.argv[1:])
