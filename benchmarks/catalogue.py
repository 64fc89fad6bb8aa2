"""How times grow with the catalogue and with a coverage's files: python -m benchmarks.catalogue"""

import datetime
import itertools
import random
import re
from http.client import HTTPConnection

import numpy as np
import requests

from tests.support.wcs import query_string

from . import data
from .measure import gridhouse, heading, median_ms, row, seconds

TILE = 64


def fetcher(server):
    connection = HTTPConnection("127.0.0.1", server.port)

    def fetch(request, *subsets, **more):
        connection.request("GET", f"/wcs?{query_string(request, *subsets, **more)}")
        response = connection.getresponse()
        body = response.read()
        assert response.status == 200, body

    return fetch


def signed_in(server):
    session = requests.Session()
    session.get(f"{server.url}/admin/login/")
    password = re.search(r"password: (\S+)", server.log)[1]
    form = {
        "username": "admin",
        "password": password,
        "csrfmiddlewaretoken": session.cookies["csrftoken"],
    }
    session.post(f"{server.url}/admin/login/", form)
    session.headers["X-CSRFToken"] = session.cookies["csrftoken"]
    return session


def with_coverages(count):
    with gridhouse() as server:
        folder = data.many(count)
        times = {"gridhouse add": 1000 * seconds(lambda: server.run("add", folder))}
        times["start-up"] = 1000 * seconds(server.serve)
        curator, fetch, titles = signed_in(server), fetcher(server), itertools.count()

        def after_edit():
            curator.patch(
                f"{server.url}/api/coverages/c1/", json={"title": next(titles)}
            ).raise_for_status()
            return 1000 * seconds(lambda: fetch("GetCapabilities"))

        def query(expression):
            return median_ms(lambda: fetch("Query", query=expression), 21)

        return times | {
            "GetCoverage, 256 x 256": median_ms(
                lambda: fetch("GetCoverage", *data.trim(9, 9, 256), coverageId="c500")
            ),
            "DescribeCoverage": median_ms(lambda: fetch("DescribeCoverage", coverageId="c500")),
            "first GetCapabilities after a start": 1000 * seconds(lambda: fetch("GetCapabilities")),
            "first GetCapabilities after an edit": sorted(after_edit() for _ in range(5))[2],
            "WQS, all identifiers": query("//CoverageId/text()"),
            "WQS, one coverage's extent": query("//coverage[@id='c500']/boundedBy"),
            "the admin's list": median_ms(
                lambda: curator.get(f"{server.url}/admin/coverages/coverage/").raise_for_status(), 9
            ),
        }


def _date(number):
    return datetime.date(2000, 1, 1) + datetime.timedelta(number)


def with_files(kind, count):
    """Median ms of a small trim: in one place, and in a file taken at random."""

    def place(number):
        return (number % 100 * TILE, number // 100 * TILE) if kind == "mosaic" else (0, 0)

    def write(folder):
        folder.mkdir(exist_ok=True)
        for number in range(count):
            cells = np.full((1, TILE, TILE), number, "float32")
            data.write_cog(folder / f"{_date(number)}.tif", cells, *place(number), blocksize=TILE)

    def trim(number):
        time = [f"ansi({_date(number)})"] if kind == "series" else []
        fetch(
            "GetCoverage",
            *data.trim(*place(number), TILE // 2),
            *time,
            coverageId="c",
            format="image/tiff",
        )

    with gridhouse() as server:
        server.run("add", data.made(f"{kind}{count}", write), "--id", "c", f"--{kind}")
        fetch = fetcher(server.serve("--no-worker"))
        return median_ms(lambda: trim(3), 2000), median_ms(
            lambda: trim(random.randrange(count)), 10_000
        )


def main():
    few, many = with_coverages(1000), with_coverages(10_000)
    heading("ms", "1,000 coverages", "10,000", "times")
    for name, time in few.items():
        row(
            name,
            f"{time:.2f}" if time < 10 else f"{time:.0f}",
            f"{many[name]:.2f}" if many[name] < 10 else f"{many[name]:.0f}",
            f"{many[name] / time:.1f}",
        )
    heading("small trim, ms", "5 files", "5,000", "times")
    for kind in ("mosaic", "series"):
        for where, short, long in zip(
            ("in one place", "anywhere"), with_files(kind, 5), with_files(kind, 5000), strict=True
        ):
            row(f"{kind}, {where}", f"{short:.2f}", f"{long:.2f}", f"{long / short:.2f}")


if __name__ == "__main__":
    main()
