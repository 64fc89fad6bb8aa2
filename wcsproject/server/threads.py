"""Threads for requests, which take turns unless one of them is slow.

Short requests are mostly Python. Side by side they would pass the GIL back and forth, and take
nearly twice as long as one after the other.
"""

import asyncio
import threading
import time
from collections import deque
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, TypeVar

HEAD_START = 0.025  # seconds that work has to itself, and that other work waits for it at most
SHORT_START = 0.002  # the same, while work is likely to wait for a store

T = TypeVar("T")
_Task = tuple[Callable[[], Any], "asyncio.Future[Any]"]
_Inbox = SimpleQueue[_Task]


class Threads:
    """All but `_work` runs on the event loop."""

    def __init__(
        self,
        limit: int,
        spare: Callable[[], int] = lambda: 0,
        is_fetching: Callable[[], bool] = lambda: False,
    ) -> None:
        """`spare` counts the threads that only wait, and so leave room for others."""
        self._limit, self._spare, self._is_fetching = limit, spare, is_fetching
        self._waiting: deque[tuple[float, _Task]] = deque()
        self._busy: dict[_Inbox, float] = {}  # since when, the latest last
        self._idle: list[_Inbox] = []  # the last one used is the warm one
        self._alarm: asyncio.TimerHandle | None = None

    def run(self, work: Callable[[], T]) -> "asyncio.Future[T]":
        future: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._waiting.append((time.monotonic(), (work, future)))
        self._dispatch()
        return future

    def _dispatch(self) -> None:
        now = time.monotonic()
        head_start = SHORT_START if self._is_fetching() else HEAD_START
        while self._waiting and len(self._busy) < self._limit + self._spare():
            queued, task = self._waiting[0]
            delay = min(queued, next(reversed(self._busy.values()), 0)) + head_start - now
            if delay > 0:
                self._alarm = self._alarm or task[1].get_loop().call_later(delay, self._wake)
                return
            self._waiting.popleft()
            inbox = self._idle.pop() if self._idle else self._start()
            self._busy[inbox] = now
            inbox.put(task)

    def _wake(self) -> None:
        self._alarm = None
        self._dispatch()

    def _start(self) -> _Inbox:
        inbox: _Inbox = SimpleQueue()
        threading.Thread(target=self._work, args=[inbox], daemon=True).start()
        return inbox

    def _work(self, inbox: _Inbox) -> None:
        while True:
            self._do(inbox, *inbox.get())

    def _do(self, inbox: _Inbox, work: Callable[[], Any], future: "asyncio.Future[Any]") -> None:
        settle: Callable[[Any], None]
        try:
            settle, outcome = future.set_result, work()
        except Exception as error:
            settle, outcome = future.set_exception, error
        if not future.get_loop().is_closed():
            future.get_loop().call_soon_threadsafe(self._finish, inbox, future, settle, outcome)

    def _finish(
        self,
        inbox: _Inbox,
        future: "asyncio.Future[Any]",
        settle: Callable[[Any], None],
        outcome: Any,
    ) -> None:
        del self._busy[inbox]
        self._idle.append(inbox)
        if not future.cancelled():
            settle(outcome)
        self._dispatch()
