"""How searches grow with the catalogue: python -m benchmarks.finding"""

import itertools
import random
from contextlib import contextmanager
from functools import partial

import requests

from tests.support.files import TOP, write_cube

from .catalogue import report, signed_in
from .measure import gridhouse, heading, medians, ms

EVERY_WAY = "q=rain&bbox=-20,0,60,60&datetime=2000/..&collection=Survey+1"
PATHS = {
    "home page": "/",
    "home page, by words": "/?q=rain+daily",
    "home page, in all four ways": f"/?{EVERY_WAY}",
    "every footprint, for its map": "/footprints.json",
    "API, by area": "/api/coverages/?bbox=-20,0,60,60",
    "API, by dates": "/api/coverages/?datetime=2000/2010",
    "sitemap": "/sitemap.xml",
}
WORDS = ["rain", "snow", "wind", "heat", "daily", "monthly", "mean", "model", "gauge", "radar"]


def multiply(count):
    """In the server's shell: copies its coverage, with other words, places and dates."""
    from coverages import revisions
    from coverages.models import Collection, Coverage, Field

    chance = random.Random(0)
    coverage, field = Coverage.objects.values().get(), Field.objects.values().get()
    collections = [Collection.named(f"Survey {number}") for number in range(20)]

    def copy(number):
        west, south = chance.uniform(-180, 180), chance.uniform(-60, 70)
        side, year = 10 ** chance.uniform(-1, 1), str(chance.randrange(1980, 2025))
        [time] = coverage["axes"]
        own = {
            "id": None,
            "identifier": f"c{number}",
            "title": " ".join(chance.sample(WORDS, 3)),
            "abstract": " ".join(chance.choices(WORDS[5:], k=60)),
            "collection_id": chance.choice(collections).pk,
            "lonlat": [west, south, west + side, south + side],
            "axes": [time | {"dates": [year + date[4:] for date in time["dates"]]}],
        }
        return Coverage(**coverage | own)

    copies = Coverage.objects.bulk_create(map(copy, range(1, count)))
    Field.objects.bulk_create(Field(**field | {"id": None, "coverage_id": c.pk}) for c in copies)
    revisions.touch()


@contextmanager
def with_coverages(count):
    """Yields the ms of the first search, and functions that give the ms of the rest."""
    with gridhouse() as server:
        write_cube(server.folder / "c0.nc", dimensions=3)
        server.run("add", "c0.nc")
        server.environment["PYTHONPATH"] += f":{TOP}"
        server.run("shell", "-c", f"from benchmarks.finding import multiply; multiply({count})")
        server.serve("--no-worker")
        visitor, curator, titles = requests.Session(), signed_in(server), itertools.count()

        def fetch(path):
            return ms(lambda: visitor.get(server.url + path).raise_for_status())

        def after_edit():
            address = f"{server.url}/api/coverages/c0/"
            curator.patch(address, json={"title": next(titles)}).raise_for_status()
            return fetch(f"/?{EVERY_WAY}")

        repeated = {name: partial(fetch, path) for name, path in PATHS.items()}
        yield fetch(f"/?{EVERY_WAY}"), repeated | {"first search after an edit": after_edit}


def main():
    heading("ms", "1,000 coverages", "10,000", "times")
    with with_coverages(10_000) as (many_first, many), with_coverages(1000) as (few_first, few):
        report("first search after a start", few_first, many_first)
        for name in few:
            report(name, *medians(few[name], many[name], times=31))


if __name__ == "__main__":
    main()
