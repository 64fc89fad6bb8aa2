"""What surrounds every opening and reading of a registered file."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import SourceChanged, Unavailable
from . import watchdog
from .source import Source, Version


@contextmanager
def opening(source: Source) -> Iterator[None]:
    if source.fence:
        source.fence.check(source.watched)
    with watchdog.watching(source.path, watchdog.OPENING + source.stamp[0] / 10e6):
        yield


@contextmanager
def reading(source: Source, version: Version) -> Iterator[None]:
    """What is read while the file changes is of no use, whether it is cells or an error."""
    is_out = False  # then another look would only double the wait
    try:
        with watchdog.watching(source.path, watchdog.READING):
            yield
    except Unavailable:
        is_out = True
        raise
    finally:
        if not is_out and source.version() != version:
            raise SourceChanged(source.path)
