"""Runs queries in processes that can be killed, since libxml2 cannot be interrupted."""

import socket
import subprocess
import sys
import threading
from multiprocessing.connection import Connection
from queue import Empty, LifoQueue

from coverages.raster.errors import Refusal

from ..ows.answers import Document
from .evaluator import SECONDS, too_much

PROCESSES = 4
CALLERS = 10  # more would take the threads that other requests need


class _Evaluator:
    """A child process, started when first needed, that keeps the last offering parsed."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def _start(self) -> subprocess.Popen[bytes]:
        ours, theirs = socket.socketpair()
        with theirs:
            command = [sys.executable, "-P", "-m", "protocols.wqs.evaluator", str(theirs.fileno())]
            process = subprocess.Popen(
                command, pass_fds=[theirs.fileno()], stdin=subprocess.DEVNULL
            )
        self._connection, self._loaded = Connection(ours.detach()), ""
        return process

    def _stop(self) -> None:
        if self._process:
            self._connection.close()
            self._process.kill()
            self._process.wait()
            self._process = None

    def evaluate(self, offering: Document, *query: object) -> bytes:
        if self._process is None or self._process.poll() is not None:
            self._stop()
            self._process = self._start()
        try:
            self._connection.send((None if self._loaded == offering.etag else offering.body, query))
            self._loaded = offering.etag
            outcome = self._connection.recv()  # the child's alarm ends it after SECONDS
        except (EOFError, OSError):
            self._stop()
            raise too_much(f"took more than {SECONDS} s or too much memory") from None
        if isinstance(outcome, bytes):
            return outcome
        raise Refusal(*outcome)


_callers = threading.BoundedSemaphore(CALLERS)
_idle: LifoQueue[_Evaluator] = LifoQueue()  # the last one used is the warm one
for _ in range(PROCESSES):
    _idle.put(_Evaluator())


def evaluate(offering: Document, expression: str, format: str, in_envelope: bool) -> bytes:
    busy = Refusal("ServerBusy", "Too many queries are running. Try again shortly.")
    if not _callers.acquire(timeout=0.1):
        raise busy
    try:
        evaluator = _idle.get(timeout=3 * SECONDS)
    except Empty:
        raise busy from None
    else:
        try:
            return evaluator.evaluate(offering, expression, format, in_envelope)
        finally:
            _idle.put(evaluator)
    finally:
        _callers.release()
