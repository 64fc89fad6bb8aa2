"""Scans files in child processes, since a damaged one can hang or crash its library."""

import gc
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from ..errors import Damaged, Unusable
from ..geometry.crs import Crs
from ..remote import addresses
from . import progress
from .fence import Fence
from .glance import Beside, glance
from .source import Reading, Scan
from .zarr.folder import look

SECONDS = 8  # of processor time for a file, and one more for each 10 MB
PATIENCE = 12  # times as long by the clock, for a slow disk or a busy machine
IDLE = 120  # seconds after which a child with nothing to do ends

_GETTING_ON = "getting on"
_slots: dict[str, threading.BoundedSemaphore] = {}  # by store, so a slow one holds up no other
_idle: list["_Child"] = []
os.register_at_fork(after_in_child=_idle.clear)


def scan(
    path: str,
    crs: Crs | None = None,
    fence: Fence | None = None,
    reading: Reading = Reading.AS_FITS,
    beside: Beside | None = None,
) -> list[Scan]:
    """The rasters in a file. `crs` overrides the file's own."""
    seconds, store, seen = SECONDS, "", None
    if addresses.is_remote(path):
        store, seen = addresses.origin(path), glance(path, beside)
        seconds += seen.stamp[0] // 10**7 if seen else 0
    else:
        seconds += look(path).files // 10_000  # of a Zarr store
        with suppress(OSError):
            seconds += os.path.getsize(path) // 10**7
    with _slots.setdefault(store, threading.BoundedSemaphore(4)):
        child = _take()
        outcome = child.ask((path, crs, fence, reading, seen), seconds)
        _idle.append(child)
    if isinstance(outcome, Exception):
        raise outcome
    scans: list[Scan] = outcome
    return scans


def stop() -> None:
    """Ends the children that have nothing to do."""
    with suppress(IndexError):
        while True:
            _idle.pop().end()


def _take() -> "_Child":
    with suppress(IndexError):
        while not (child := _idle.pop()).wakes():
            child.end()
        return child
    return _Child()


class _Child:
    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            )
        self._connection = Connection(ours.detach())

    def wakes(self) -> bool:
        """Whether it is still there, and now waits for a file."""
        with suppress(EOFError, OSError):
            self._connection.send(None)
            return self._connection.poll(5) and self._connection.recv() is None
        return False

    def ask(self, arguments: tuple[Any, ...], seconds: int) -> Any:
        with suppress(EOFError, OSError):
            self._connection.send((arguments, seconds))
            while self._connection.poll(seconds * PATIENCE):
                if (outcome := self._connection.recv()) != _GETTING_ON:
                    return outcome
        status = self.end()
        if status in (-signal.SIGPROF, -signal.SIGSEGV, -signal.SIGABRT, -signal.SIGFPE):
            effect = "never ends" if status == -signal.SIGPROF else "crashes"
            text = f"The file is damaged: reading it {effect}. Copy it again."
            raise Damaged(text, arguments[0], is_harmful=True)
        raise Unusable("Reading the file stalled or was stopped. Check its disk, and try again.")

    def end(self) -> int:
        self._connection.close()
        with suppress(subprocess.TimeoutExpired):
            return self._process.wait(0.2)
        self._process.kill()
        with suppress(subprocess.TimeoutExpired):  # a dead disk holds even a killed process
            self._process.wait(2)
        return -signal.SIGKILL


def _serve(connection: Connection) -> None:
    gc.disable()  # imports make no garbage worth looking for
    from .scanning import scan_here

    gc.freeze()
    gc.enable()
    told = time.monotonic()

    def allow_more_time() -> None:
        nonlocal told
        left, _ = signal.getitimer(signal.ITIMER_PROF)
        if left < SECONDS / 2 or time.monotonic() - told > SECONDS:  # a store takes no CPU
            signal.setitimer(signal.ITIMER_PROF, max(left, SECONDS))
            told = time.monotonic()
            connection.send(_GETTING_ON)

    progress.listeners.append(allow_more_time)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGIO, signal.SIG_IGN)  # a writer that meets our lease sends it
    while connection.poll(IDLE):
        outcome: Any = None
        if message := connection.recv():
            arguments, seconds = message
            signal.setitimer(signal.ITIMER_PROF, seconds)  # with no handler, it ends the process
            try:
                outcome = scan_here(*arguments)
            except Unusable as problem:
                outcome = problem
            except Exception as error:  # the libraries raise all sorts on a damaged file
                print(f"Scanning {arguments[0]} failed: {error!r}", file=sys.stderr)
                outcome = Unusable("The file is damaged or incomplete. Copy it again.")
            signal.setitimer(signal.ITIMER_PROF, 0)
        connection.send(outcome)


if __name__ == "__main__":
    with suppress(EOFError, OSError):  # the parent has gone
        _serve(Connection(int(sys.argv[1])))
    os._exit(0)
