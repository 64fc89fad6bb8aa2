"""Faults to bring upon processes that a test has started."""

import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import psycopg

from .files import program

WEDGE, DEAFEN = signal.SIGURG, signal.SIGWINCH

_HANDLERS = f"""
import gc, signal, time

def deafen(*_):
    from celery.worker.consumer import Consumer
    [consumer] = [each for each in gc.get_objects() if type(each) is Consumer]
    consumer.call_soon(consumer.task_consumer.cancel)

signal.signal({WEDGE:d}, lambda *_: time.sleep(3600))
signal.signal({DEAFEN:d}, deafen)
"""


def allow_wedging(server):
    """Then WEDGE puts a process's main thread to sleep, and DEAFEN takes Celery off its queues."""
    (server.folder / "sitecustomize.py").write_text(_HANDLERS)
    server.environment["PYTHONPATH"] += f"{os.pathsep}{server.folder}"
    return server


def _cluster(url):
    with psycopg.connect(url) as connection:
        return Path(connection.execute("SHOW data_directory").fetchone()[0])


def restart_postgresql(url, seconds):
    folder = _cluster(url)
    control = [Path(program("initdb")).resolve().with_name("pg_ctl"), "-D", "db", "-w"]
    options = {"cwd": folder.parent, "check": True, "stdout": subprocess.DEVNULL}
    options["user"] = "postgres" if os.geteuid() == 0 else None
    subprocess.run([*control, "-m", "fast", "stop"], **options)
    time.sleep(seconds)
    subprocess.run([*control, "-l", "log", "restart"], **options)  # with its earlier options


@contextmanager
def frozen_postgresql(url):
    postmaster = psutil.Process(int((_cluster(url) / "postmaster.pid").read_text().split()[0]))
    postmaster.suspend()
    backends = postmaster.children()
    try:
        for backend in backends:
            with suppress(psutil.NoSuchProcess):
                backend.suspend()
        yield
    finally:
        for process in (*backends, postmaster):
            with suppress(psutil.NoSuchProcess):
                process.resume()
