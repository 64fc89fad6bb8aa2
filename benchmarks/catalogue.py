"""How times grow with the catalogue and with a coverage's files: python -m benchmarks.catalogue"""

import datetime
import itertools
import random
import re
from contextlib import contextmanager
from functools import partial
from http.client import HTTPConnection

import numpy as np
import requests

from tests.support.wcs import query_string

from . import data
from .measure import gridhouse, heading, medians, ms, row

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


@contextmanager
def with_coverages(count):
    """Yields the ms of what happens once, and functions that give the ms of the rest."""
    with gridhouse() as server:
        folder = data.many(count)
        once = {"gridhouse add": ms(server.run, "add", folder), "start-up": ms(server.serve)}
        once["first GetCapabilities after a start"] = ms(fetcher(server), "GetCapabilities")
        curator, titles = signed_in(server), itertools.count()
        fetch = fetcher(server)

        def after_edit():
            curator.patch(
                f"{server.url}/api/coverages/c1/", json={"title": next(titles)}
            ).raise_for_status()
            return ms(fetch, "GetCapabilities")

        repeated = {
            "first GetCapabilities after an edit": after_edit,
            "GetCoverage, 256 x 256": partial(
                ms, fetch, "GetCoverage", *data.trim(9, 9, 256), coverageId="c500"
            ),
            "DescribeCoverage": partial(ms, fetch, "DescribeCoverage", coverageId="c500"),
            "WQS, all identifiers": partial(ms, fetch, "Query", query="//CoverageId/text()"),
            "WQS, one coverage's extent": partial(
                ms, fetch, "Query", query="//coverage[@id='c500']/boundedBy"
            ),
            "the admin's list": lambda: ms(
                lambda: curator.get(f"{server.url}/admin/coverages/coverage/").raise_for_status()
            ),
        }
        yield once, repeated


def _date(number):
    return datetime.date(2000, 1, 1) + datetime.timedelta(number)


@contextmanager
def with_files(kind, count):
    """Yields a function that gives the ms of a small trim, in each file in turn."""

    def place(number):
        return (number % 100 * TILE, number // 100 * TILE) if kind == "mosaic" else (0, 0)

    def write(folder):
        folder.mkdir(exist_ok=True)
        for number in range(count):
            cells = np.full((1, TILE, TILE), number, "float32")
            data.write_cog(folder / f"{_date(number)}.tif", cells, *place(number), blocksize=TILE)

    def trim():
        number = next(numbers)
        time = [f"ansi({_date(number)})"] if kind == "series" else []
        subsets = *data.trim(*place(number), TILE // 2), *time
        return ms(fetch, "GetCoverage", *subsets, coverageId="c", format="image/tiff")

    with gridhouse() as server:
        server.run("add", data.made(f"{kind}{count}", write), "--id", "c", f"--{kind}")
        fetch = fetcher(server.serve("--no-worker"))
        numbers = itertools.cycle(random.sample(range(count), count))
        yield trim


def report(name, few, many):
    row(name, *(f"{ms:.{2 if ms < 10 else 0}f}" for ms in (few, many)), f"{many / few:.2f}")


def main():
    heading("ms", "1,000 coverages", "10,000", "times")
    with with_coverages(10_000) as (many_once, many), with_coverages(1000) as (few_once, few):
        for name in few_once:
            report(name, few_once[name], many_once[name])
        for name in few:
            report(name, *medians(few[name], many[name], times=31))
    heading("small trim, ms", "5 files", "5,000", "times")
    for kind in ("mosaic", "series"):
        with with_files(kind, 5000) as many, with_files(kind, 5) as few:
            report(f"{kind}, while each of the 5,000 is new", *medians(few, many, times=5000))
            report(kind, *medians(few, many, times=5000))


if __name__ == "__main__":
    main()
