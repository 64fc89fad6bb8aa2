"""Runs of a registered file's bytes, for readers that decode its chunks themselves."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, NamedTuple, cast

from ..errors import Damaged, Unusable
from ..remote import objects
from ..remote.addresses import is_remote
from ..remote.file import RemoteFile
from .source import Source, Version


class Span(NamedTuple):
    start: int
    length: int


def fetch(source: Source, version: Version, spans: Sequence[Span]) -> list[bytes]:
    """Ask for all that a block needs at once, within `guard.reading`."""
    if source.is_remote:
        _check(source, spans, version.stamp[0])
        return objects.read(source.path, version.stamp[:2], spans)
    if source.fence:
        source.fence.check([source.path])
    with open(source.path, "rb", buffering=0) as file:
        _check(source, spans, os.fstat(file.fileno()).st_size)
        return [os.pread(file.fileno(), length, start) for start, length in spans]


@contextmanager
def opened(path: str) -> Iterator[IO[bytes]]:
    """For a scan. A fetch that fails is raised as it is, whatever a library has made of it."""
    if not is_remote(path):
        with open(path, "rb") as local:
            yield local
        return
    if not (stamp := objects.stamp(path)):
        raise Unusable("There is no such file.")
    file = RemoteFile(path, stamp)
    try:
        yield cast(IO[bytes], file)
    finally:
        if file.failure:
            raise file.failure


def _check(source: Source, spans: Sequence[Span], size: int) -> None:
    if any(start < 0 or not 0 <= length <= size - start for start, length in spans):
        raise Damaged("Its file is cut short.", source.path)
