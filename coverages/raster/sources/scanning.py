"""What a file holds, read once when it is registered."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ..errors import SourceChanged, StillWritten, Unavailable, Unusable
from ..geometry.crs import Crs
from ..remote import addresses, objects
from ..text import printable
from .fence import Fence
from .glance import Glance
from .names import grid_header
from .readers import READERS, scan
from .source import ZARR, Reading, Scan, stored_as, usual_sidecars
from .zarr import writers
from .zarr.folder import is_store


def scan_here(
    path: str, crs: Crs | None, fence: Fence | None, reading: Reading, seen: Glance | None = None
) -> list[Scan]:
    """For `scanner`'s children."""
    if addresses.is_remote(path):
        return _scan_remote(path, crs, reading, seen)
    if fence:
        fence.check((path, *usual_sidecars(path)))
    if not (is_store(path) or os.path.isfile(grid_header(path) or path)):
        raise Unusable("There is no such file.")
    if printable(path) != path:
        raise Unusable("Its name has control characters or is not UTF-8. Rename it.")
    try:
        with _settled(path, fence) as ctime:
            scans = scan(path, crs, reading)
            stamp = scans[0].source.current_stamp()
    except OSError as error:
        raise Unusable(f"The file cannot be read: {error.strerror}.") from None
    if fence:
        fence.check(scans[0].source.watched)
    noted: dict[str, Any] = {"stamp": stamp, "scanned": ctime, "fence": fence}
    return [_completed(found, noted) for found in scans]


def _scan_remote(
    address: str, crs: Crs | None, reading: Reading, seen: Glance | None
) -> list[Scan]:
    """No fence applies, since an object has no links. A reader may stamp its sources itself."""
    try:
        if seen:
            objects.adopt(address, seen.stamp, seen.head)
        before = seen.stamp if seen else _object_or_store(address)
        if before and not before[0]:
            raise Unusable("The file is empty.")
        beside = seen.beside if seen else None
        scans = scan(address, crs, reading, beside) if before else READERS[ZARR].scan(address, crs)
        stamp = scans[0].source.stamp or scans[0].source.current_stamp()
        if before and stamp[:2] != before:
            raise SourceChanged(address)
    except SourceChanged:
        raise StillWritten("The file was replaced while it was read. Try again.") from None
    return [_completed(found, {"stamp": stamp}) for found in scans]


def _object_or_store(address: str) -> objects.Stamp:
    """Empty for a Zarr store, at whose own address a server may answer anything."""
    problem = Unusable("There is no such file.")
    try:
        if stamp := objects.stamp(address, 0):
            return stamp
    except Unavailable:
        raise
    except Unusable as refusal:
        problem = refusal
    if not is_store(address):
        raise problem
    return ()


def _completed(found: Scan, noted: dict[str, Any]) -> Scan:
    raster = found.raster
    source = replace(
        found.source,
        fields=stored_as(raster.fields),
        is_masked=raster.is_masked,
        positions=tuple(axis.values for axis in raster.axes if not axis.is_time),
        **noted,
    )
    return replace(found, source=source)


@contextmanager
def _settled(path: str, fence: Fence | None) -> Iterator[int]:
    """Yields the ctime of a file or a store that nobody is writing to."""
    if is_store(path):
        with writers.left_alone(path, fence) as look:
            yield look.changed[0]
        return
    with _left_alone(grid_header(path) or path) as status:
        if not status.st_size:
            raise Unusable("The file is empty.")
        yield status.st_ctime_ns


@contextmanager
def _left_alone(path: str) -> Iterator[os.stat_result]:
    """Refuses a file that is written to before or during the block."""
    still_written = StillWritten("The file is still being written. Try again when it is whole.")
    before = os.stat(path)
    age = time.time() - before.st_mtime
    if abs(age) < 0.02:  # a second write within one tick of the clock would leave no trace
        time.sleep(0.02)
    if abs(age) < 10 and _is_open_for_writing(path):
        raise still_written
    try:
        yield before
    finally:
        if os.stat(path).st_ctime_ns != before.st_ctime_ns:
            raise still_written


def _is_open_for_writing(path: str) -> bool:
    """Linux gives no lease on such a file. It tells only the file's owner, and root."""
    with open(path, "rb") as file:
        try:
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False
