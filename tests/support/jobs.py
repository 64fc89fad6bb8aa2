"""Export jobs on a live server."""

import hashlib
import sqlite3

import requests

from .files import noise
from .server import until
from .wcs import read_raster, same

CELLS = noise((1, 200, 300))
# Seconds of work from a small file. Each source cell becomes 30 by 30.
SLOW = {"coverage": "c", "scaleSize": "E(9000),N(6000)", "compression": "LZW"}
ENDLESS = SLOW | {"scaleSize": "E(30000),N(30000)"}


def export(server, order):
    response = requests.post(f"{server.url}/api/exports/", json=order)
    assert response.status_code == 202, response.text
    return response.headers["Location"]


def reaches(url, *statuses):
    return until(lambda: (job := requests.get(url).json())["status"] in statuses and job)


def result_of(url):
    job = reaches(url, "successful", "failed")
    assert (job["error"], job["progress"]) == (None, 100)
    content = requests.get(job["result"]).content
    assert (len(content), hashlib.sha256(content).hexdigest()) == (job["size"], job["sha256"])
    return read_raster(content)


def assert_slow_result(url):
    same(result_of(url).cells, CELLS.repeat(30, 1).repeat(30, 2))


def files(server):
    return [path.name for path in (server.data / "results").iterdir()]


def rows(server, columns):
    return (
        sqlite3.connect(server.data / "gridhouse.sqlite3")
        .execute(f"SELECT {columns} FROM coverages_export")
        .fetchall()
    )
