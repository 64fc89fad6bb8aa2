"""Telling a store that is whole from one that somebody is writing to."""

import itertools
import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ...errors import StillWritten, Unusable
from ...remote.addresses import is_remote
from ...text import printable
from ..cf.axes import kind_of
from ..fence import Fence
from . import folder

if TYPE_CHECKING:
    from .adapter import Group, Variable

QUIET = 2  # seconds without a write, after which absent chunks are meant to be absent
TICK = 0.02  # seconds; a second write within one tick of the clock would leave no trace
_STILL_WRITTEN = "The store is still being written. Try again when it is whole."


@contextmanager
def left_alone(path: str, fence: Fence | None) -> Iterator[folder.Look]:
    """Refuses a store that is written to during the block, or that has links it must not."""
    before = folder.look(path)
    if not before.stamp:
        raise Unusable("A folder of the store cannot be listed. Check its permissions.")
    if fence:
        fence.check(before.links)
    if not before.is_plain:
        raise Unusable("It holds a broken link, a link to a folder, or a special file. Replace it.")
    time.sleep(max(TICK - before.age, 0))
    try:
        yield before
    finally:
        if folder.look(path) != before:
            raise StillWritten(_STILL_WRITTEN)


def require_whole(root: "Group", path: str) -> None:
    """A writer lengthens one array after another, and may fill them only afterwards."""
    age = folder.look(path).age
    if age < QUIET and not all(_looks_filled(group, path) for group in root.walk()):
        time.sleep(QUIET - age)  # `left_alone` sees any write meanwhile
    for group in root.walk():
        sizes: dict[str, int] = {}
        for variable in group.variables.values():
            for name, size in zip(variable.dimensions, variable.shape, strict=True):
                if sizes.setdefault(name, size) != size:
                    raise StillWritten(
                        f"Its arrays differ in their length along '{printable(name)}', so it is "
                        "still being written, or its writer failed. Finish it, or write it again."
                    )


def _looks_filled(group: "Group", path: str) -> bool:
    times = {name for name, variable in group.variables.items() if kind_of(variable) == "t"}
    # A lone date is 0 days since itself, and a chunk of zeros is not written.
    arrays = (variable for variable in group.variables.values() if variable.size > 1)
    return all(_has_last_step(variable, times, path) for variable in arrays)


def _has_last_step(variable: "Variable", times: set[str], path: str) -> bool:
    """Whether each chunk of the last date is there, and was written since the array last grew."""
    array = variable.array
    spans = []
    for name, size, chunk in zip(
        variable.dimensions, array.shape, array.shards or array.chunks, strict=True
    ):
        span = range(math.ceil(size / max(chunk, 1)))
        spans.append(span[-1:] if name in times else span)
    metadata = "zarr.json" if array.metadata.zarr_format == 3 else ".zarray"
    keys = map(array.metadata.encode_chunk_key, itertools.product(*spans))

    def written(key: str) -> float:
        if is_remote(path):
            return float(array.store.view.outline.marks[f"{array.path}/{key}"].modified)
        return os.stat(os.path.join(path, array.path, key)).st_mtime_ns

    try:
        grown = 0 if times.isdisjoint(variable.dimensions) else written(metadata)
        return all(written(key) >= grown for key in keys)
    except (OSError, KeyError):
        return False
