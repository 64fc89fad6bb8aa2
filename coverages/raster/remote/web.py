"""One GET, tried a few times. Objects in S3 are fetched this way too, by signed addresses."""

import logging
import os
import random
import time
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple
from urllib.parse import urljoin, urlsplit
from urllib.request import getproxies, proxy_bypass

from ..errors import Unavailable, Unusable
from . import addresses, s3

CONNECTIONS = 64  # to one store
PAUSES = (0.1, 0.4, 1.0)  # seconds before each further attempt
SILENCE = 8  # seconds for which a store may send nothing
PATIENCE = 15  # seconds after which no further attempt starts
SLOWEST = 100_000  # bytes a second, below which a body counts as stalled
MAX_REDIRECTS = 5

_last_started = 0.0

logging.getLogger("urllib3").setLevel(logging.ERROR)  # its warnings quote signed addresses


class Reply(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: bytes


class _Failed(Exception):
    """An attempt that is worth repeating."""


def is_busy() -> bool:
    """Whether this process has just begun to wait for a store."""
    return time.monotonic() - _last_started < 0.1


def get(address: str, limit: int, byte_range: str = "") -> Reply:
    """With the status 200, 206, 404 or 416. A body of more than `limit` bytes is refused."""
    global _last_started
    _last_started = started = time.monotonic()
    for pause in (*PAUSES, None):
        try:
            return _followed(address, limit, byte_range)
        except _Failed:
            if pause is None or time.monotonic() - started > PATIENCE:
                break
            time.sleep(pause * random.uniform(0.5, 1.5))
    raise Unavailable(s3.UNAVAILABLE)


def _followed(address: str, limit: int, byte_range: str) -> Reply:
    is_s3 = address.startswith("s3://")
    url = s3.signed(address) if is_s3 else address
    for _ in range(MAX_REDIRECTS):
        status, headers, _ = reply = _once(url, limit, byte_range)
        if is_s3 and status == 404 and b"<Code>NoSuchBucket<" in reply.body:
            raise Unusable(s3.NO_BUCKET)
        if status in (200, 206, 404, 410, 416):
            return reply._replace(status=404) if status == 410 else reply
        if status in (408, 429) or status >= 500:
            raise _Failed
        if is_s3 and s3.is_elsewhere(address, headers.get("x-amz-bucket-region")):
            url = s3.signed(address)
        elif status in (301, 302, 303, 307, 308) and "location" in headers:
            url = urljoin(url, headers["location"])
            addresses.check_redirect(address, url)
        else:
            raise Unusable(s3.DENIED if status in (401, 403) else f"Its store answers {status}.")
    raise Unusable("Its server redirects in circles.")


def _once(url: str, limit: int, byte_range: str) -> Reply:
    from urllib3.exceptions import HTTPError, SSLError

    headers = {"User-Agent": "Gridhouse", "Accept-Encoding": "identity"}
    if byte_range:
        headers["Range"] = f"bytes={byte_range}"
    try:
        response = _connections(addresses.origin(url), os.getpid()).request(
            "GET", url, headers=headers, redirect=False, preload_content=False, decode_content=False
        )
        try:
            return Reply(response.status, response.headers, _body(response, limit, byte_range))
        finally:
            if not response.closed:  # with a body unread, the connection is of no further use
                response.close()
            response.release_conn()
    except (HTTPError, OSError) as error:
        if isinstance(error, SSLError) and "CERTIFICATE_VERIFY_FAILED" in str(error):
            text = "Its server's certificate is not trusted. Name its issuer's in AWS_CA_BUNDLE."
            raise Unusable(text) from None
        raise _Failed from None


def _body(response: Any, limit: int, byte_range: str) -> bytes:
    is_wanted = response.status in (200, 206)
    if response.status == 200 and byte_range and response.length_remaining != 0:
        raise Unusable("Its server does not send ranges of a file. Serve it with one that does.")
    pieces, size, started = [], 0, time.monotonic()
    while piece := response.read1(2**20):
        pieces.append(piece)
        size += len(piece)
        if not is_wanted and size > 2**14:
            break
        if is_wanted and size > limit:
            raise Unusable("Its server sends more than was asked for.")
        if time.monotonic() - started > SILENCE + size / SLOWEST:
            raise _Failed
    return b"".join(pieces)


@lru_cache(maxsize=64)
def _connections(origin: str, process: int) -> Any:
    import urllib3

    options: dict[str, Any] = {
        "maxsize": CONNECTIONS,
        "retries": False,
        "timeout": urllib3.Timeout(connect=3, read=SILENCE),
        "ca_certs": os.environ.get("AWS_CA_BUNDLE") or None,
    }
    scheme, host, *_ = urlsplit(origin)
    proxy = None if proxy_bypass(host) else getproxies().get(scheme)
    return urllib3.ProxyManager(proxy, **options) if proxy else urllib3.PoolManager(**options)
