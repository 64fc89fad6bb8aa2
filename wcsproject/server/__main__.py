"""A supervisor's child: `python -m wcsproject.server web FD` or `... worker QUEUE`."""

import os
import signal
import socket
import sys
import threading
import time
import warnings
from typing import Any

import django

_opened = threading.Event()


def web(descriptor: str) -> None:
    from .web import WebServer

    server = WebServer(socket.socket(fileno=int(descriptor)))
    _opened.wait()
    server.run()


def worker(queue: str) -> None:
    warnings.filterwarnings("ignore", "You're running the worker with superuser")  # JSON only
    django.setup()
    from celery.signals import worker_ready
    from django.db.models.functions import Now

    from coverages.exports.tasks import worker_name
    from coverages.models import Worker

    from ..celery import app

    name = worker_name(os.getpid())

    def announce(**_: Any) -> None:
        Worker(name=name, queue=queue, heartbeat=Now()).save()
        os.nice(5)  # small requests come first, once a busy machine has let us start

    worker_ready.connect(announce)
    # One job a process: the supervisor can then stop a job, or outlive one, without harm to others.
    alone = [
        "--pool=solo",
        "--concurrency=1",
        "--without-gossip",
        "--without-mingle",
        "--without-heartbeat",
    ]
    app.start(["--quiet", "worker", f"--queues={queue}", f"--hostname={queue}@{name}", *alone])


def _obey_supervisor(role: str) -> None:
    """On our standard input, a byte says "take connections" and the end says "stop"."""
    while os.read(sys.stdin.fileno(), 1):
        _opened.set()
    if role == "web":
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(4)
    os._exit(0)


if __name__ == "__main__":
    role, argument = sys.argv[1:]
    threading.Thread(target=_obey_supervisor, args=[role], daemon=True).start()
    {"web": web, "worker": worker}[role](argument)
