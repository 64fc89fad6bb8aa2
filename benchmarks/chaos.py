"""Random kills and freezes, with quiet spells: python -m benchmarks.chaos [--faults N]

In each quiet spell, every job must end by itself with the right cells, and every frozen process
must be replaced. It ends with status 1 if anything went wrong.
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import requests

from tests.support.files import write_tiff
from tests.support.jobs import CELLS, export, files, result_of
from tests.support.server import Redis, Server, is_running, postgresql, until
from tests.support.shapes import gunicorn

ZOOM = 20
ORDER = {"coverage": "c", "scaleSize": f"E({300 * ZOOM}),N({200 * ZOOM})", "compression": "LZW"}
QUIET = 180  # seconds that a quiet spell may last


@contextmanager
def gridhouse_serve(folder, source):
    """With SQLite and the embedded broker. Yields the server, and the parents of the victims."""
    with closing(Server(folder)) as server:
        yield server.serve(source, workers=2), [server.process]


@contextmanager
def gunicorn_and_celery(folder, source):
    """With PostgreSQL and Redis."""
    redis = Redis()
    try:
        with (
            postgresql() as database,
            closing(Server(folder, DATABASE_URL=database, BROKER_URL=redis.url)) as server,
        ):
            server.run("add", source)
            celery = server.celery("--concurrency=2")
            gunicorn(server, "--workers=2", "--threads=4", "--timeout=10")
            yield server, [celery, server.process]
    finally:
        redis.stop()


def ask(url):
    """A frozen web process may have taken the connection."""
    with suppress(requests.RequestException):
        return requests.get(url, timeout=2).json()
    return {}


def strike(parents, chance, tally):
    """Brings on a few faults, and returns the processes that they met."""
    victims = []
    for _ in range(min(chance.randint(1, 5), tally["left"])):
        time.sleep(chance.uniform(0, 0.8))
        kind = chance.choice(["kills", "kills", "freezes"])
        children = [child for parent in parents for child in psutil.Process(parent.pid).children()]
        spared = [child for child in children if child not in victims and is_running(child)]
        with suppress(psutil.NoSuchProcess, IndexError):
            victim = chance.choice(spared)
            if "gunicorn" in victim.cmdline():  # it overlooks a worker that froze while booting
                kind = "kills"
            (victim.kill if kind == "kills" else victim.suspend)()
            victims.append(victim)
            tally[kind] += 1
            tally["left"] -= 1
    return victims


def run_round(server, parents, chance, tally):
    """Returns the seconds of quiet that the service needed."""
    jobs = [export(server, ORDER) for _ in range(3)]
    victims = strike(parents, chance, tally)
    began = time.monotonic()
    until(lambda: not any(map(is_running, victims)), QUIET)
    for url in jobs:
        until(lambda url=url: ask(url).get("status") in ("successful", "failed"), QUIET)
    until(lambda: ask(f"{server.url}/healthz").get("status") == "ok", QUIET)
    seconds = time.monotonic() - began
    for url in jobs:
        if "died 3 times" in (requests.get(url).json()["error"] or ""):
            tally["jobs given up after three deaths"] += 1
        else:
            assert np.array_equal(result_of(url).cells, CELLS.repeat(ZOOM, 1).repeat(ZOOM, 2))
            tally["right jobs"] += 1
        requests.delete(url)
    until(lambda: not files(server), QUIET)
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faults", type=int, default=1000, help="half in each shape (1000)")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    chance = random.Random(options.seed)
    shares = {gridhouse_serve: (options.faults + 1) // 2, gunicorn_and_celery: options.faults // 2}
    for shape, faults in shares.items():
        with tempfile.TemporaryDirectory() as folder:
            source = write_tiff(Path(folder, "c.tif"), CELLS, nodata=5)
            with shape(Path(folder), source) as (server, parents):
                tally, longest = Counter(left=faults), 0
                try:
                    until(lambda: ask(f"{server.url}/healthz").get("status") == "ok")
                    while tally["left"]:
                        longest = max(longest, run_round(server, parents, chance, tally))
                except Exception:
                    print(server.log[-5000:], file=sys.stderr)
                    raise
        counts = ", ".join(f"{count} {what}" for what, count in sorted((+tally).items()))
        print(f"{shape.__name__}: {counts}; mended within {longest:.0f} s", flush=True)


if __name__ == "__main__":
    main()
