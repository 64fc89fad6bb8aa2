"""Bodies with a long cutline. Parsed, they take twenty times their size, so most wait on disk."""

import asyncio
from collections import Counter
from typing import Any

AT_WORK = 32 * 2**20  # bytes of bodies
HELD = 512 * 2**20  # with those that wait; one address has half

_HELD, _AT_WORK = "gridhouse.body_held", "gridhouse.body_at_work"  # in the WSGI environment


class Crowded(Exception):
    async def send(self, send: Any) -> None:
        text = b"Too many large requests are waiting. Try again shortly."
        headers = [(b"Content-Type", b"text/plain"), (b"Retry-After", b"10")]
        await send({"type": "http.response.start", "status": 503, "headers": headers})
        await send({"type": "http.response.body", "body": text})


class LongBodies:
    """Runs on the event loop. A request for which `hold` was never called passes freely."""

    def __init__(self) -> None:
        self._held: Counter[str] = Counter()
        self._at_work = 0
        self._queue = asyncio.Lock()  # first come, first served
        self._freed = asyncio.Event()

    def hold(self, environ: dict[str, Any], size: int) -> None:
        """So much of a body has arrived."""
        address, before = environ.get(_HELD, (environ["REMOTE_ADDR"], 0))
        environ[_HELD] = address, size
        self._held[address] += size - before
        if self._held.total() > HELD or self._held[address] > HELD // 2:
            raise Crowded

    async def turn(self, environ: dict[str, Any]) -> None:
        if _HELD not in environ:
            return
        _, size = environ[_HELD]
        async with self._queue:
            while self._at_work and self._at_work + size > AT_WORK:
                self._freed.clear()
                await self._freed.wait()
            self._at_work += size
            environ[_AT_WORK] = size

    def release(self, environ: dict[str, Any]) -> None:
        if _HELD in environ:
            address, size = environ.pop(_HELD)
            self._held -= Counter({address: size})
            self._at_work -= environ.pop(_AT_WORK, 0)
            self._freed.set()
