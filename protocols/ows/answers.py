"""Documents and files as HTTP responses."""

import gzip
import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, BinaryIO

from django.conf import settings
from django.http import HttpRequest, HttpResponse, HttpResponseNotModified, StreamingHttpResponse
from django.http.response import HttpResponseBase

from coverages import pinned
from coverages.raster.errors import Refusal
from coverages.retrieval import Client

logger = logging.getLogger(__name__)

XML = "application/xml; charset=utf-8"
DECLARATION = b'<?xml version="1.0" encoding="UTF-8"?>\n'

Content = Sequence[bytes | memoryview | BinaryIO]

_TAKES_GZIP = re.compile(r"\bgzip\b(?!\s*;\s*q=0(?:\.0*)?\s*(?:,|$))")


@dataclass(frozen=True, eq=False)
class Document:
    body: bytes
    media_type: str = XML

    @classmethod
    def xml(cls, markup: str) -> "Document":
        return cls(DECLARATION + markup.encode())

    @property
    def markup(self) -> bytes:
        return self.body.removeprefix(DECLARATION)

    @cached_property
    def etag(self) -> str:
        return f'"{hashlib.sha256(self.body).hexdigest()[:32]}"'

    @cached_property
    def gzipped(self) -> bytes:
        return gzip.compress(self.body, 4, mtime=0)

    def response(self, request: HttpRequest) -> HttpResponseBase:
        # What a document holds depends on who asks, and an edit must show at once.
        headers = {
            "ETag": f"W/{self.etag}",
            "Cache-Control": "private, no-cache",
            "Vary": "Accept-Encoding, Authorization, Cookie",
        }
        if request.method != "POST" and self.etag in request.META.get("HTTP_IF_NONE_MATCH", ""):
            return HttpResponseNotModified(headers=headers)
        body = self.body
        if len(body) > 500 and _TAKES_GZIP.search(request.META.get("HTTP_ACCEPT_ENCODING", "")):
            body, headers["Content-Encoding"] = self.gzipped, "gzip"
        return HttpResponse(
            body, self.media_type, headers=headers | {"Content-Length": str(len(body))}
        )


class ContentResponse(StreamingHttpResponse):
    """Buffers and open files, sent without copying and with their length."""

    def __init__(self, content: Content, media_type: str) -> None:
        self._content = content
        self._files: list[BinaryIO] = [
            part for part in content if not isinstance(part, bytes | memoryview)
        ]
        self._pins: list[pinned.Pin] = []
        length = sum(map(_size, content))
        self._span = range(length)
        super().__init__(_chunks(content, 0, length), content_type=media_type)
        self["Content-Length"] = length
        self["Cache-Control"] = "private, no-cache"

    def narrow(self, span: range) -> None:
        """Sends these bytes only."""
        self._span = span
        self.streaming_content = _chunks(self._content, span.start, span.stop)
        self["Content-Length"] = len(span)

    @property
    def needs_pin(self) -> bool:
        return len(self._span) > pinned.SMALL and not self._pins

    def pin(self, client: Client) -> None:
        """Counts a large answer against its reader's share while it is sent, or refuses it."""
        try:
            if not self._files:
                size = sum(map(_size, self._content))
                if pin := pinned.pin_memory(size, client):
                    self._pins = [pin]  # until we are dropped: a server may close us before that
                    return
                pinned.require_disk(size, client)
                self._move_to_disk()
            self._pins = [pinned.pin_file(file, client) for file in self._files]
        except OSError as error:  # a full disk should not stop answers that need none
            logger.warning("A large answer could not be counted: %s", error)
        except Refusal:
            self.close_files()
            raise

    def _move_to_disk(self) -> None:
        with tempfile.NamedTemporaryFile(prefix=".answer-", dir=settings.DATA_DIR) as draft:
            draft.writelines(_chunks(self._content, 0, sum(map(_size, self._content))))
            draft.flush()
            self._content = self._files = [open(draft.name, "rb")]  # noqa: SIM115
        self.narrow(self._span)

    def make_bytes(self, value: Any) -> Any:
        return value

    def close_files(self) -> None:
        for file in self._files:
            file.close()
        if self._files:
            self._pins.clear()

    def close(self) -> None:
        self.close_files()
        if self._files:  # Django then checks its connections, which a small answer can spare
            super().close()


def _size(part: bytes | memoryview | BinaryIO) -> int:
    return len(part) if isinstance(part, bytes | memoryview) else part.seek(0, os.SEEK_END)


def _chunks(content: Content, start: int, stop: int) -> Iterator[bytes | memoryview]:
    for part in content:
        size = _size(part)
        first, last = max(start, 0), min(stop, size)
        start, stop = start - size, stop - size
        if first >= last:
            continue
        if isinstance(part, bytes | memoryview):
            yield part[first:last]
        else:
            part.seek(first)
            while chunk := part.read(min(last - part.tell(), 2**20)):
                yield chunk


def multipart(
    root: bytes,
    root_type: str,
    attachment: Content,
    media_type: str,
    content_id: str,
    disposition: str,
    boundary: str,
) -> ContentResponse:
    """RFC 2387: a root document, and the file that it refers to."""
    first = (
        f"--{boundary}\r\nContent-Type: {root_type}; charset=utf-8\r\n"
        "Content-ID: <description@gridhouse>\r\n\r\n"
    )
    second = (
        f"\r\n--{boundary}\r\nContent-Type: {media_type}\r\nContent-Transfer-Encoding: binary\r\n"
        f"Content-ID: <{content_id}>\r\nContent-Disposition: {disposition}\r\n\r\n"
    )
    content = [
        first.encode() + root + second.encode(),
        *attachment,
        f"\r\n--{boundary}--\r\n".encode(),
    ]
    return ContentResponse(
        content,
        f'multipart/related; boundary={boundary}; type="{root_type}"; '
        'start="<description@gridhouse>"',
    )
