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
from typing import IO, Any

from django.conf import settings
from django.core.handlers.wsgi import WSGIRequest

from coverages.exports import waiting
from protocols.client import HAS_LEFT, session_user
from protocols.ows.body import MAX_BODY, TOO_LARGE

from .threads import Threads

THREADS = 16 + waiting.THREADS
PATIENCE = 60  # seconds that a client may go without sending or taking anything
CHUNK = 2**20


class Bridge:
    def __init__(self, application: Callable[..., Any]) -> None:
        self._application = application
        self._threads = Threads(THREADS)

    async def __call__(self, scope: dict[str, Any], receive: Any, send: Any) -> None:
        environ = _environ(scope)
        exchange = _Exchange(self._application, environ)
        loop = asyncio.get_running_loop()
        try:
            if environ.get("CONTENT_LENGTH", "0") != "0" or "HTTP_TRANSFER_ENCODING" in environ:
                await self._receive_body(environ, receive)
            # Most answers are out before it is worth listening for the client's leaving.
            listen = loop.call_later(0.05, exchange.listen, receive)
            try:
                chunks = await self._threads.run(exchange.start)
                await send(
                    {
                        "type": "http.response.start",
                        "status": exchange.status,
                        "headers": exchange.headers,
                    }
                )
                await _send(chunks, send, is_last=exchange.is_done)
                while not (exchange.is_done or exchange.has_left):
                    chunks = await self._threads.run(exchange.gather)
                    await _send(chunks, send, is_last=exchange.is_done)
            finally:
                listen.cancel()
        except (TimeoutError, ConnectionError):
            # uvicorn would keep the connection until the client takes what is buffered.
            send.__self__.transport.abort()
            await asyncio.sleep(0)
        finally:
            exchange.has_left = True
            if not exchange.is_done:
                await self._threads.run(exchange.close)
            environ["wsgi.input"].close()

    async def _receive_body(self, environ: dict[str, Any], receive: Any) -> None:
        """Stores the body up to its limit. The application refuses one that is longer."""
        limit, declared = MAX_BODY, int(environ.get("CONTENT_LENGTH", 0))
        if declared > limit and await self._threads.run(lambda: _may_upload(environ)):
            limit = settings.UPLOAD_LIMIT
        body: IO[bytes] = tempfile.SpooledTemporaryFile(MAX_BODY, dir=str(settings.DATA_DIR))  # noqa: SIM115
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
        if body.tell() > limit:
            environ[TOO_LARGE] = limit
        environ["CONTENT_LENGTH"] = str(body.tell())
        body.seek(0)


def _may_upload(environ: dict[str, Any]) -> bool:
    """Only a curator who is signed in to the admin may fill the disk."""
    return "/admin/" in environ["PATH_INFO"] and bool(
        session_user(WSGIRequest(dict(environ))).is_staff
    )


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


async def _send(chunks: list[bytes], send: Any, *, is_last: bool) -> None:
    """In pieces, so that a slow client shows that it is still taking them."""
    if sum(map(len, chunks)) <= CHUNK and is_last:  # most answers, in one write
        await send({"type": "http.response.body", "body": b"".join(chunks)})
        return
    pieces = [
        memoryview(chunk)[start : start + CHUNK]
        for chunk in chunks
        for start in range(0, len(chunk), CHUNK)
    ]
    for piece in pieces:
        is_end = is_last and piece is pieces[-1]
        async with asyncio.timeout(PATIENCE * 5):
            await send({"type": "http.response.body", "body": piece, "more_body": not is_end})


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
