"""Runs of a registered file's bytes, for readers that decode its chunks themselves."""

import os
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import Damaged
from ..remote import objects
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


def _check(source: Source, spans: Sequence[Span], size: int) -> None:
    if any(start < 0 or not 0 <= length <= size - start for start, length in spans):
        raise Damaged("Its file is cut short.", source.path)
