"""Calls to the storage's bucket. However one fails, the answer is to try again later."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..raster.errors import Unavailable, Unusable
from ..raster.remote import s3

REST = 2  # seconds after a failure without a further call, so that an outage holds few threads
DOWN = "The server's storage does not answer properly."

_failures: dict[str, tuple[float, str]] = {}


@contextmanager
def calling(bucket: str) -> Iterator[Any]:
    """Yields botocore's client. A missing object raises FileNotFoundError."""
    from botocore.exceptions import ClientError

    until, text = _failures.get(bucket, (0, ""))
    if time.monotonic() < until:
        raise Unavailable(text)
    try:
        with s3.errors():
            try:
                yield s3.client(bucket)
            except ClientError as error:
                code = error.response.get("Error", {}).get("Code")
                if code in ("404", "NoSuchKey", "NoSuchUpload", "PreconditionFailed"):
                    raise FileNotFoundError from None
                raise
    except Unavailable:
        _failures[bucket] = time.monotonic() + REST, DOWN
        raise Unavailable(DOWN) from None
    except Unusable as problem:
        raise Unavailable(f"The server's storage cannot be used. {problem}") from None
