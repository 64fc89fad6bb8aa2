"""What stands in for the supervisor under `celery -A wcsproject worker`.

Celery starts a companion process, which runs the keeper and ends the pool processes that hang.
A thread would not do: a solo pool's job holds the GIL, and a prefork pool would inherit its
database connection. Celery's process tells the companion who is in the pool, and looks after it.
"""

import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from celery.signals import worker_shutdown

from coverages.models import Queue

from .keeper import STUCK, Keeper, Post
from .supervisor import Child, Lookout
from .vitals import Vitals

logger = logging.getLogger(__name__)

PULSE, RECONNECT = b".", b"!"
RECONNECT_EVERY = 20  # seconds, at the most


def accompany(consumer: Any) -> None:
    """Called in Celery's main process, once it is ready."""
    queues = [name for name in consumer.app.amqp.queues.consume_from if name in Queue.values]
    companion = Child("companion", ",".join(queues))
    stopping = threading.Event()

    def reconnect() -> None:
        raise consumer.connection_errors[0]("The worker takes no jobs, so it connects again.")

    def look_after() -> None:
        while not stopping.wait(0.25):
            heard = companion.hear()
            companion.look_after(heard)
            if RECONNECT in heard:
                consumer.timer.call_after(0, reconnect)
            with suppress(RuntimeError):  # the pool changed as we looked
                pids = consumer.pool.info.get("processes", [os.getpid()])
                if pids and heard:
                    companion.tell(f"{' '.join(map(str, pids))}\n".encode())

    def stop(**_: Any) -> None:
        stopping.set()
        thread.join()
        companion.dismiss()
        companion.await_end(time.monotonic() + 5)

    thread = threading.Thread(target=look_after, daemon=True)
    thread.start()
    worker_shutdown.connect(stop, weak=False)


class Companion:
    def __init__(self, celery: int, queues: tuple[str, ...], say: Callable[[bytes], None]) -> None:
        self._celery, self._queues, self._say = celery, queues, say
        self._celery_vitals = Vitals(celery)
        self._pool: dict[int, Vitals] = {}
        self._killed: set[int] = set()
        self._reconnected = -float(RECONNECT_EVERY)
        self._keeper, self._lookout = Keeper(), Lookout()

    def run(self, line: socket.socket) -> None:
        while os.getppid() == self._celery:
            self._say(PULSE)
            time.sleep(0.25)
            with suppress(BlockingIOError, ConnectionError):
                if not (told := line.recv(2**16, socket.MSG_DONTWAIT)):
                    break
                pids = map(int, told.splitlines()[-1].split())
                self._pool = {pid: self._pool.get(pid) or Vitals(pid) for pid in pids}
            self._look()
            self._lookout.look_after(self._keeper.is_anything_watched)
        self._lookout.stop()
        self._keeper.stop(crashed=os.getppid() != self._celery)

    def _look(self) -> None:
        """Celery replaces a pool process that is killed. Its own we can only stop vouching for."""
        is_celery_frozen = self._celery_vitals.fault()
        self._killed &= set(self._pool)
        posts = []
        for pid, vitals in self._pool.items():
            hang = vitals.fault(self._keeper.has_work(pid))
            if not hang and not is_celery_frozen:
                posts.append(Post(pid, self._queues))
            fault = hang or self._keeper.fault(pid)
            if fault == STUCK and time.monotonic() - self._reconnected > RECONNECT_EVERY:
                self._reconnected = time.monotonic()
                self._say(RECONNECT)  # the fault may as well be in Celery's line to the broker
            if fault and pid != self._celery and pid not in self._killed:
                logger.warning("A pool process %s; starting another", fault)
                self._killed.add(pid)
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
        self._keeper.posts = posts
