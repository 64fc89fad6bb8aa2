"""Timing, load and memory."""

import random
import re
import statistics
import subprocess
import tempfile
import threading
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil

from tests.support.server import Server

# Each wrk thread takes a line of the file at random.
_PICK = """
local paths = {{}}
for line in io.lines("{}") do paths[#paths + 1] = line end
math.randomseed({})
request = function() return wrk.format(nil, paths[math.random(#paths)]) end
"""


@contextmanager
def gridhouse(**settings):
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Server(Path(folder), **settings)) as server,
    ):
        yield server


def wrk(url, paths, seconds, connections=4):
    """The report of a load."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "paths").write_text("\n".join(paths))
        Path(folder, "pick.lua").write_text(_PICK.format(f"{folder}/paths", random.getrandbits(30)))
        options = f"-t1 -c{connections} -d{seconds}s --timeout 60s --latency".split()
        command = ["wrk", *options, "-s", f"{folder}/pick.lua", url]
        report = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    assert "Non-2xx" not in report, report
    return report


def requests_a_second(url, paths, seconds, connections=4):
    report = wrk(url, paths, seconds, connections)
    return float(re.search(r"Requests/sec:\s*([\d.]+)", report)[1])


def seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def ms(work, *args, **more):
    return 1000 * seconds(lambda: work(*args, **more))


def medians(*measures, times):
    """They take turns, so that the machine's changing pace falls on all alike."""
    rounds = [[measure() for measure in measures] for _ in range(times)]
    return [statistics.median(each) for each in zip(*rounds, strict=True)]


@contextmanager
def peak_memory(processes):
    """Yields a list whose one item ends as the highest resident size of any of them, in MB."""
    peak, done = [0.0], threading.Event()

    def watch():
        while not done.wait(0.02):
            with suppress(psutil.NoSuchProcess):
                peak[0] = max(peak[0], *(each.memory_info().rss / 1e6 for each in processes))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peak
    finally:
        done.set()
        watcher.join()


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))
