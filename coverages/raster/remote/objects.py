"""An object's stamp and its bytes. Each reply is held to the stamp, so versions never mix."""

import hashlib
import os
import re
import threading
import time
from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import quote

from ..errors import SourceChanged, Unavailable, Unusable
from . import addresses, s3, web

HEAD = 2**16  # bytes that come with the first look, and hold most files' metadata
FRESH = 5  # seconds for which a stamp is believed
NEAR = 2**16  # bytes between two spans that are fetched along, to spare a request
LONGEST = 2**23  # bytes in a request that joins spans

Stamp = tuple[int, ...]  # the size and a digest of the ETag; empty for an object that is gone


class Entry(NamedTuple):
    address: str
    stamp: Stamp
    modified: float


_seen: OrderedDict[str, tuple[Stamp, float]] = OrderedDict()  # with the time of the look
_heads: OrderedDict[tuple[str, Stamp], bytes] = OrderedDict()
_lock = threading.Lock()


def stamp(address: str, max_age: float = FRESH) -> Stamp:
    known, then = _seen.get(address, ((), -max_age))
    started = time.monotonic()
    if address in _seen and started - then < max_age:
        return known
    size = 1 if known else HEAD
    reply = web.get(address, size, f"0-{size - 1}")
    found = _note(address, stamp_of(reply), started)
    if not known and reply.status == 206:
        check_range(reply, 0, min(size, found[0]))
        _keep_head(address, found, reply.body)
    return found


def stamp_if_shown(address: str, max_age: float = FRESH) -> Stamp:
    """Many stores deny access to what is not there."""
    try:
        return stamp(address, max_age)
    except Unusable as problem:
        if str(problem) != s3.DENIED:
            raise
        return ()


def adopt(address: str, version: Stamp, head: bytes) -> None:
    """What another process has just seen."""
    _note(address, version, time.monotonic())
    _keep_head(address, version, head)


def _keep_head(address: str, version: Stamp, head: bytes) -> None:
    with _lock:
        _heads[address, version] = head
        if len(_heads) > 256:
            _heads.popitem(last=False)


def read(address: str, version: Stamp, spans: Sequence[tuple[int, int]]) -> list[bytes]:
    """Runs of that version, by start and length, all in one round trip. They must lie within it."""
    head = _heads.get((address, version), b"")
    wanted = _joined([span for span in spans if span[1] and sum(span) > len(head)])
    if len(wanted) > 1:
        bodies = list(threads(address).map(lambda span: _fetch(address, version, *span), wanted))
    else:
        bodies = [_fetch(address, version, *span) for span in wanted]
    starts, pieces = [start for start, _ in wanted], []
    for start, length in spans:
        if not length or start + length <= len(head):
            pieces.append(head[start : start + length])
        else:
            index = bisect_right(starts, start) - 1
            offset = start - starts[index]
            pieces.append(bodies[index][offset : offset + length])
    return pieces


def listing(prefix: str, *, is_deep: bool = True) -> Iterator[Entry]:
    """The objects whose addresses start so, in order. Only S3 can tell."""
    if not prefix.startswith("s3://"):
        raise Unusable("A web server's folders cannot be listed. Name each file, or use s3://.")
    bucket, start = s3.split(prefix)
    with s3.errors():
        pages = s3.client(bucket).get_paginator("list_objects_v2")
        more = {} if is_deep else {"Delimiter": "/"}
        for page in pages.paginate(Bucket=bucket, Prefix=start, **more):
            for each in page.get("Contents", ()):
                version = each["Size"], _digest(each.get("ETag", "")) if each["Size"] else 0
                address = f"s3://{bucket}/{each['Key']}"
                yield Entry(address, version, each["LastModified"].timestamp())


def folders(prefix: str) -> list[str]:
    """Those right below a prefix in S3, each with its closing slash."""
    bucket, start = s3.split(prefix)
    with s3.errors():
        pages = s3.client(bucket).get_paginator("list_objects_v2")
        found = pages.paginate(Bucket=bucket, Prefix=start, Delimiter="/").search("CommonPrefixes")
        return [f"s3://{bucket}/{each['Prefix']}" for each in found if each]


def child(folder: str, key: str) -> str:
    return f"{folder}/{key if folder.startswith('s3://') else quote(key)}"


def threads(address: str) -> ThreadPoolExecutor:
    """Each store has its own, so that a slow one holds up no other. Give them only fetches."""
    return _threads(addresses.origin(address), os.getpid())


@lru_cache(maxsize=64)
def _threads(origin: str, process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(web.CONNECTIONS, "fetch")


def _fetch(address: str, version: Stamp, start: int, length: int) -> bytes:
    started = time.monotonic()
    reply = web.get(address, length, f"{start}-{start + length - 1}")
    if reply.status == 416:  # it has shrunk, to some size that the reply need not tell
        _seen.pop(address, None)
        raise SourceChanged(address)
    if _note(address, stamp_of(reply), started) != version:
        raise SourceChanged(address)
    check_range(reply, start, length)
    return reply.body


def check_range(reply: web.Reply, start: int, length: int) -> None:
    is_placed = reply.headers["content-range"].startswith(f"bytes {start}-{start + length - 1}/")
    if not is_placed or len(reply.body) != length:
        raise Unavailable("Its store sends other bytes than were asked for.")


def stamp_of(reply: web.Reply) -> Stamp:
    if reply.status != 206:
        return () if reply.status == 404 else (0, 0)
    size = re.fullmatch(r"bytes \d+-\d+/(\d{1,18})", reply.headers.get("content-range", ""))
    return stamp_from(int(size[1]) if size else 0, reply.headers)


def stamp_from(size: int, headers: Mapping[str, str]) -> Stamp:
    tag = headers.get("etag") or headers.get("last-modified")
    if not (size and tag):
        raise Unusable(
            "Its server gives no size, or neither an ETag nor a date, so a change could not be "
            "noticed. Serve it with one that does."
        )
    return size, _digest(tag)


def _digest(tag: str) -> int:
    """Small enough for JSON. Listings and replies differ in their quotes."""
    return int.from_bytes(hashlib.sha256(tag.removeprefix("W/").strip('"').encode()).digest()[:6])


def _note(address: str, version: Stamp, when: float) -> Stamp:
    """A reply that was overtaken by a later one is not remembered."""
    with _lock:
        if when >= _seen.get(address, ((), when))[1]:
            _seen[address] = version, when
            _seen.move_to_end(address)
        if len(_seen) > 100_000:
            _seen.popitem(last=False)
    return version


def _joined(spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Rising and apart. Spans that overlap are always joined."""
    joined = sorted(spans)[:1]
    for start, length in sorted(spans):
        first, count = joined[-1]
        gap, reach = start - first - count, max(count, start + length - first)
        if gap < 0 or (gap <= NEAR and reach <= LONGEST):
            joined[-1] = first, reach
        else:
            joined.append((start, length))
    return joined
