"""uvicorn's HTTP connection, with limits on the size of a request's head and the time it takes.

This builds on more than uvicorn's documented interface, so pyproject.toml allows only the
release that is tested.
"""

import asyncio
import socket
from contextlib import suppress
from http import HTTPStatus
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from . import bridge

MAX_HEAD = 2**16  # bytes of a request's line and headers


class Connection(HttpToolsProtocol):
    _unparsed = 0  # at most this much has come since the parser last finished anything
    _is_refused = False
    url = b""

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._idle_since = self.loop.time()
        self._alarm: asyncio.TimerHandle = self.loop.call_later(bridge.PATIENCE, self._check_time)
        # Closing waits for the last answer to be taken. Only Linux can put an end to that.
        with suppress(AttributeError, OSError):
            transport.get_extra_info("socket").setsockopt(
                socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, bridge.READER_PATIENCE * 1000
            )

    def connection_lost(self, exc: Exception | None) -> None:
        self._alarm.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if self._is_refused:
            return
        self._unparsed += len(data)
        super().data_received(data)
        if self._unparsed > MAX_HEAD:  # a head, or a chunked body's trailer, that has no end yet
            self._refuse()

    def on_headers_complete(self) -> None:
        if self._unparsed > MAX_HEAD:
            size = len(self.url) + sum(len(name) + len(value) + 4 for name, value in self.headers)
            if size > MAX_HEAD:
                self._refuse()
                raise ValueError  # which stops the parser
        self._unparsed = 0
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._unparsed = 0
        super().on_body(body)

    def on_response_complete(self) -> None:
        self._idle_since = self.loop.time()
        super().on_response_complete()

    def send_400_response(self, msg: str) -> None:
        if not self._is_refused:
            super().send_400_response(msg)

    @property
    def _is_answering(self) -> bool:
        return self.cycle is not None and not self.cycle.response_complete

    def _check_time(self) -> None:
        """uvicorn waits for ever once the first byte of a head has come."""
        left: float = bridge.PATIENCE
        if not self._is_answering:
            left -= self.loop.time() - self._idle_since
        if left > 0:
            self._alarm = self.loop.call_later(left, self._check_time)
        else:
            self.transport.close()

    def _refuse(self) -> None:
        if self._is_refused or self.transport.is_closing():
            return
        self._is_refused = True
        if self._is_answering:  # our words would land inside another answer
            self.transport.abort()
            return
        status = HTTPStatus(414 if len(self.url) > MAX_HEAD else 431)
        text = "A request's line and headers have 64 KiB at most. Send a long request as a POST.\n"
        self.transport.write(
            f"HTTP/1.1 {status.value} {status.phrase}\r\nContent-Type: text/plain\r\n"
            f"Content-Length: {len(text)}\r\nConnection: close\r\n\r\n{text}".encode()
        )
        # Closing on a client that still sends would reset the connection and lose the answer.
        self.transport.write_eof()
        self.loop.call_later(2, self.transport.close)
