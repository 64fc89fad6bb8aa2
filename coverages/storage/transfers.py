"""Large objects in bounded memory: down by ranges, and up in parts."""

import io
import os
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..raster.errors import Unavailable
from .base import Pulse
from .calls import DOWN, calling

PART = 8 * 2**20
MAX_PARTS = 10_000  # S3's limit
AT_ONCE = 4  # parts
LONGEST = 256 * 2**20  # bytes in one range, which is read as it is needed
ATTEMPTS = 3


class ObjectFile(io.RawIOBase):
    """One version of an object. A range that breaks off goes on from where it was."""

    def __init__(self, bucket: str, key: str) -> None:
        self._bucket, self._key = bucket, key
        self._body: Any = None
        self._position = self._stop = self._ahead = 0
        with calling(bucket) as client:
            head = client.head_object(Bucket=bucket, Key=key)
        self._size: int = head["ContentLength"]
        self._tag = head["ETag"]

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._hang_up()
        self._position, self._ahead = offset + (0, self._position, self._size)[whence], 0
        return self._position

    def read(self, size: int = -1, /) -> bytes:
        left = max(self._size - self._position, 0)
        wanted, pieces = left if size < 0 else min(size, left), []
        while wanted:
            pieces.append(self._piece(wanted))
            wanted -= len(pieces[-1])
        return b"".join(pieces)

    def close(self) -> None:
        self._hang_up()
        super().close()

    def _piece(self, most: int) -> bytes:
        from botocore.exceptions import BotoCoreError
        from urllib3.exceptions import HTTPError

        for _ in range(ATTEMPTS):
            if self._body is None:
                self._ask(most)
            with suppress(BotoCoreError, HTTPError, OSError):
                piece: bytes = self._body.read(min(most, self._stop - self._position))
                self._position += len(piece)
                if self._position == self._stop:
                    self._body = None  # its connection is back in the pool
                if piece:
                    return piece
            self._hang_up()
        raise Unavailable(DOWN)

    def _ask(self, least: int) -> None:
        """For ever more, while the reader goes straight on."""
        self._ahead = max(least, min(8 * self._ahead, LONGEST))
        self._stop = min(self._position + self._ahead, self._size)
        span = f"{self._position}-{self._stop - 1}"
        with calling(self._bucket) as client:
            reply = client.get_object(
                Bucket=self._bucket, Key=self._key, Range=f"bytes={span}", IfMatch=self._tag
            )
        self._body = reply["Body"]
        if reply.get("ContentRange") != f"bytes {span}/{self._size}":
            self._hang_up()
            raise Unavailable(DOWN)

    def _hang_up(self) -> None:
        if self._body is not None:
            self._body.close()
            self._body = None


def upload(bucket: str, key: str, path: Path, pulse: Pulse) -> None:
    where = {"Bucket": bucket, "Key": key}
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        if size > PART:
            try:
                return _in_parts(where, file.fileno(), size, pulse)
            except FileNotFoundError:  # somebody has aborted it
                raise Unavailable(DOWN) from None
        content = file.read()
    with calling(bucket) as client:
        client.put_object(**where, Body=content)
    pulse()


def _in_parts(where: dict[str, str], descriptor: int, size: int, pulse: Pulse) -> None:
    bucket, length = where["Bucket"], max(PART, -(-size // MAX_PARTS))
    with calling(bucket) as client:
        where = where | {"UploadId": client.create_multipart_upload(**where)["UploadId"]}

    def send(index: int) -> dict[str, Any]:
        content = os.pread(descriptor, length, index * length)
        with calling(bucket) as client:
            reply = client.upload_part(**where, PartNumber=index + 1, Body=content)
        return {"PartNumber": index + 1, "ETag": reply["ETag"]}

    threads = ThreadPoolExecutor(AT_ONCE, "upload")
    try:
        parts = [threads.submit(send, index) for index in range(-(-size // length))]
        waiting = set(parts)
        while waiting:
            done, waiting = wait(waiting, 1, FIRST_EXCEPTION)
            for part in done:
                part.result()
            pulse()
        with calling(bucket) as client:
            listed = {"Parts": [part.result() for part in parts]}
            client.complete_multipart_upload(**where, MultipartUpload=listed)
    except BaseException:
        threads.shutdown(cancel_futures=True)  # a part that came after the abort could stay
        with suppress(Unavailable, FileNotFoundError), calling(bucket) as client:
            client.abort_multipart_upload(**where)  # or else the upkeep will
        raise
    threads.shutdown()
