"""What our own server does for the application, done under another, such as gunicorn."""

import io
import ipaddress
import select
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from django.conf import settings

from protocols.client import HAS_LEFT
from protocols.ows.body import MAX_BODY, TOO_LARGE

from . import bodies

PIECE = 2**20


def complete(environ: dict[str, Any]) -> None:
    _limit_body(environ)
    if connection := environ.get("gunicorn.socket"):
        environ[HAS_LEFT] = partial(_has_left, connection)
    # Each proxy adds, on the right, whom it heard from.
    hops = environ.get("HTTP_X_FORWARDED_FOR", "").replace(",", " ").split()
    while hops and _is_proxy(environ.get("REMOTE_ADDR", "")):
        environ["REMOTE_ADDR"] = hops.pop()


class Body:
    """An answer as bytes, which is all that WSGI allows; ours holds views of the cells."""

    def __init__(self, answer: Iterable[bytes | memoryview], *, is_head: bool) -> None:
        self._answer = answer
        self._is_head = is_head

    def __iter__(self) -> Iterator[bytes]:
        for chunk in () if self._is_head else self._answer:
            for start in range(0, len(chunk), PIECE):
                yield bytes(chunk[start : start + PIECE])

    def close(self) -> None:
        answer, self._answer = self._answer, ()
        if hasattr(answer, "close"):
            answer.close()


def _limit_body(environ: dict[str, Any]) -> None:
    length = environ.get("CONTENT_LENGTH", "")
    if not length and environ.get("wsgi.input_terminated") and "HTTP_TRANSFER_ENCODING" in environ:
        limit = bodies.limit_for_anyone(environ)
        body = environ["wsgi.input"].read(limit + 1)  # Django reads none without a length
        environ["wsgi.input"], environ["CONTENT_LENGTH"] = io.BytesIO(body), str(len(body))
        if len(body) > limit:
            environ[TOO_LARGE] = limit
    elif length.isdecimal() and int(length) > MAX_BODY:
        limit = bodies.limit_for(environ)
        if int(length) > limit:
            environ[TOO_LARGE] = limit


def _has_left(connection: Any) -> bool:
    poll = select.poll()
    poll.register(connection, getattr(select, "POLLRDHUP", select.POLLHUP))
    return bool(poll.poll(0))


def _is_proxy(address: str) -> bool:
    for trusted in settings.TRUSTED_PROXIES.replace(",", " ").split():
        if trusted == "*" or not address:  # a Unix socket has no address
            return True
        with suppress(ValueError):
            if ipaddress.ip_address(address) in ipaddress.ip_network(trusted):
                return True
    return False
