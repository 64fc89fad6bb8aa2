"""A child: `python -m wcsproject.server ROLE ARGUMENT`, with a function here for each role."""

import os
import signal
import socket
import sys
import threading
import time
import warnings
from contextlib import suppress
from typing import Any

import django

from .. import startup

_opened = threading.Event()
_line = socket.socket(fileno=os.dup(sys.stdin.fileno()))  # to the process that started us


def _say(word: bytes) -> None:
    with suppress(OSError):
        _line.send(word, socket.MSG_DONTWAIT)


def _set_up() -> None:
    with startup.importing():
        django.setup()


def web(descriptor: str) -> None:
    with startup.importing():
        from .web import WebServer

    class Server(WebServer):
        async def on_tick(self, counter: int) -> bool:
            if counter % 10 == 0:
                _say(b".")  # the event loop is turning
            return await super().on_tick(counter)

    server = Server(socket.socket(fileno=int(descriptor)))
    _opened.wait()
    server.run()


def worker(queue: str) -> None:
    warnings.filterwarnings("ignore", "You're running the worker with superuser")  # JSON only
    os.environ["CELERY_SKIP_CHECKS"] = "1"  # the supervisor has made them
    _set_up()
    from celery.signals import worker_ready

    from coverages.exports.tasks import worker_name

    from ..celery import app, start_companion

    name = worker_name(os.getpid())

    def announce(**_: Any) -> None:
        _say(b".")
        os.nice(5)  # small requests come first, once a busy machine has let us start

    worker_ready.disconnect(start_companion)
    worker_ready.connect(announce)
    # One job a process: the supervisor can then stop a job, or outlive one, without harm to others.
    alone = app.Worker(
        hostname=f"{queue}@{name}",
        queues=[queue],
        pool_cls="solo",
        concurrency=1,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
        quiet=True,
    )
    alone.start()
    sys.exit(alone.exitcode)


def companion(queues: str) -> None:
    celery = os.getppid()
    _set_up()
    from .companion import Companion

    Companion(celery, tuple(filter(None, queues.split(","))), _say).run(_line)


def watcher(_: str) -> None:
    _set_up()
    from .watcher import run

    os.nice(5)
    run(lambda: _say(b"."))


def _obey_supervisor(role: str) -> None:
    """On the line, a byte says "take connections" and the end says "stop"."""
    with suppress(ConnectionError):  # the supervisor was killed
        while _line.recv(1):
            _opened.set()
    if role == "web":
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(4)
    os._exit(0)


if __name__ == "__main__":
    role, argument = sys.argv[1:]
    if role != "companion":
        threading.Thread(target=_obey_supervisor, args=[role], daemon=True).start()
    {"web": web, "worker": worker, "companion": companion, "watcher": watcher}[role](argument)
