"""WSGI on an ASGI server, such that only work takes a thread.

The event loop receives bodies and sends answers, so a client that stalls holds no thread, and a
view can ask whether its client has left. Django's own ASGI handler takes several thread switches
for each request; this takes one.
"""

import asyncio
import io
import sys
import tempfile
from collections.abc import Callable, Iterator
from typing import Any

from django.conf import settings

from coverages.exports import waiting
from coverages.raster.remote import crowding, web
from protocols import health
from protocols.client import HAS_LEFT
from protocols.ows.body import MAX_BODY, MAX_WITH_SHAPE, TOO_LARGE

from . import bodies
from .long_bodies import Crowded, LongBodies
from .threads import Threads

THREADS = 16 + waiting.THREADS
PATIENCE = 60  # seconds that a client may go without sending anything
READER_PATIENCE = 300  # seconds that it may take over each chunk of an answer
CHUNK = 2**20


class Bridge:
    def __init__(self, application: Callable[..., Any]) -> None:
        self._application = application
        self._threads = Threads(THREADS, spare=crowding.taken, is_fetching=web.is_busy)
        self._health_threads = Threads(8)  # it must answer when all the others are stuck
        self._long_bodies = LongBodies()

    async def __call__(self, scope: dict[str, Any], receive: Any, send: Any) -> None:
        environ = _environ(scope)
        exchange = _Exchange(self._application, environ)
        loop = asyncio.get_running_loop()
        threads = self._health_threads if scope["path"].endswith(health.PATHS) else self._threads
        try:
            if environ.get("CONTENT_LENGTH", "0") != "0" or "HTTP_TRANSFER_ENCODING" in environ:
                await self._receive_body(environ, receive)
            # Most answers are out before it is worth listening for the client's leaving.
            listen = loop.call_later(0.05, exchange.listen, receive)
            try:
                await self._long_bodies.turn(environ)
                chunks = await threads.run(exchange.start)
                self._long_bodies.release(environ)
                await send(
                    {
                        "type": "http.response.start",
                        "status": exchange.status,
                        "headers": exchange.headers,
                    }
                )
                await _send(chunks, send, is_last=exchange.is_done)
                while not (exchange.is_done or exchange.has_left):
                    chunks = await threads.run(exchange.gather)
                    await _send(chunks, send, is_last=exchange.is_done)
            finally:
                listen.cancel()
        except Crowded as refusal:
            await refusal.send(send)
        except (TimeoutError, ConnectionError):
            # uvicorn would keep the connection until the client takes what is buffered.
            _transport(send).abort()
            await asyncio.sleep(0)
        finally:
            exchange.has_left = True
            self._long_bodies.release(environ)
            if not exchange.is_done:
                await threads.run(exchange.close)
            exchange.drop()
            environ["wsgi.input"].close()

    async def _receive_body(self, environ: dict[str, Any], receive: Any) -> None:
        """Stores the body up to its limit. The application refuses one that is longer."""
        limit, declared = bodies.limit_for_anyone(environ), int(environ.get("CONTENT_LENGTH", 0))
        if declared > limit:
            limit = await self._threads.run(lambda: bodies.limit_for(environ))
        body = tempfile.SpooledTemporaryFile(MAX_BODY, dir=str(settings.DATA_DIR))  # noqa: SIM115
        environ["wsgi.input"] = body
        if declared > limit:
            environ[TOO_LARGE] = limit
            return
        is_open = True
        while is_open and body.tell() <= limit:
            async with asyncio.timeout(PATIENCE):
                message = await receive()
            if message["type"] == "http.disconnect":
                raise ConnectionError
            body.write(message["body"])
            is_open = message["more_body"]
            if body.tell() > MAX_BODY and bodies.limit_for_anyone(environ) == MAX_WITH_SHAPE:
                self._long_bodies.hold(environ, body.tell())
        if body.tell() > limit:
            environ[TOO_LARGE] = limit
        environ["CONTENT_LENGTH"] = str(body.tell())
        body.seek(0)


class _Exchange:
    """One call of the application. `start`, `gather` and `close` run on a thread."""

    def __init__(self, application: Callable[..., Any], environ: dict[str, Any]) -> None:
        self._application, self._environ = application, environ
        self._response: Any = None
        self._chunks: Iterator[bytes] = iter(())
        self.status = 500
        self.headers: list[tuple[bytes, bytes]] = []
        self._remaining = -1
        self.is_done = self.has_left = False
        environ[HAS_LEFT] = lambda: self.has_left

    def listen(self, receive: Any) -> None:
        async def until_gone() -> None:
            while (await receive())["type"] != "http.disconnect":
                pass
            self.has_left = True

        self._listener = asyncio.create_task(until_gone())

    def start(self) -> list[bytes]:
        self._response = self._application(self._environ, self._start_response)
        self._environ.pop(HAS_LEFT)  # a cycle would keep the answer's cells until a collection
        is_head = self._environ["REQUEST_METHOD"] == "HEAD"
        self._chunks = iter(() if is_head else self._response)
        return self.gather()

    def _start_response(
        self, status: str, headers: list[tuple[str, str]], error: Any = None
    ) -> None:
        self.status = int(status[:3])
        self.headers = [(name.encode(), value.strip().encode("latin-1")) for name, value in headers]
        self._remaining = next(
            (int(value) for name, value in headers if name == "Content-Length"), -1
        )

    def gather(self) -> list[bytes]:
        chunks, size = [], 0
        for chunk in self._chunks:
            chunks.append(chunk)
            size += len(chunk)
            self._remaining -= len(chunk)
            if size >= CHUNK and self._remaining:
                return chunks
        self.close()
        return chunks

    def close(self) -> None:
        self.is_done = True
        if hasattr(self._response, "close"):
            self._response.close()

    def drop(self) -> None:
        """Frees the answer now, whatever may still refer to the exchange."""
        self._response, self._chunks = None, iter(())


async def _send(chunks: list[bytes], send: Any, *, is_last: bool) -> None:
    """In pieces, so that a slow client shows that it is still taking them."""
    if sum(map(len, chunks)) <= CHUNK and is_last:  # most answers, in one write
        await send({"type": "http.response.body", "body": b"".join(chunks)})
        return
    # Each send then waits until the piece before it is out. One left in the transport's buffer
    # would keep all the cells, after they had ceased to count as pinned.
    transport = _transport(send)
    if not transport.is_closing():
        transport.set_write_buffer_limits(0)
    for chunk in chunks:
        for start in range(0, len(chunk), CHUNK):
            await _send_piece(memoryview(chunk)[start : start + CHUNK], send, is_last=False)
    if is_last:
        await _send_piece(b"", send, is_last=True)


async def _send_piece(piece: bytes | memoryview, send: Any, *, is_last: bool) -> None:
    async with asyncio.timeout(READER_PATIENCE):
        await send({"type": "http.response.body", "body": piece, "more_body": not is_last})


def _transport(send: Any) -> Any:
    """ASGI can neither drop a connection nor flush one, so this reaches into uvicorn."""
    return send.__self__.transport


def _environ(scope: dict[str, Any]) -> dict[str, Any]:
    environ = {
        "REQUEST_METHOD": scope["method"],
        "SCRIPT_NAME": "",
        "PATH_INFO": scope["path"].encode().decode("latin-1"),
        "QUERY_STRING": scope["query_string"].decode("latin-1"),
        "SERVER_PROTOCOL": f"HTTP/{scope['http_version']}",
        "SERVER_NAME": scope["server"][0],
        "SERVER_PORT": str(scope["server"][1]),
        "REMOTE_ADDR": scope["client"][0] if scope["client"] else "",
        "wsgi.url_scheme": scope["scheme"],
        "wsgi.input": io.BytesIO(),
        "wsgi.errors": sys.stderr,
    }
    for name, value in scope["headers"]:
        if b"_" not in name:  # it could pass for a header that a proxy vouches for
            key = name.decode("latin-1").upper().replace("-", "_")
            key = key if key in ("CONTENT_TYPE", "CONTENT_LENGTH") else f"HTTP_{key}"
            text = value.decode("latin-1")
            environ[key] = f"{environ[key]},{text}" if key in environ else text
    return environ
