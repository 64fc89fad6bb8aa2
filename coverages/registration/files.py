"""Scanning the files that are to be registered."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

from ..raster.errors import NeedsCrs, Unusable
from ..raster.geometry.crs import identify
from ..raster.remote.addresses import is_remote
from ..raster.sources.fence import Fence
from ..raster.sources.glance import Beside, neighbours
from ..raster.sources.scanner import scan
from ..raster.sources.source import Reading, Scan, run_in
from ..storage import copies

Progress = Callable[[int, int], None]
MANY = 200  # files, from which more scanners are worth starting
MANY_REMOTE = 32  # each of which is mostly waited for


@dataclass(frozen=True)
class File:
    path: str
    was_named: bool = True  # rather than found in a folder
    fence: Fence | None = None
    order: str = ""  # see Source.order


def scan_file(file: File, options: dict[str, Any], beside: Beside | None = None) -> list[Scan]:
    """The option `crs` serves a file that has none, and any file if it `overrides_crs`."""
    crs = identify(options["crs"]) if options.get("crs") else None
    copies.fetch(file.path)
    reading = Reading(options.get("grib", ""))
    try:
        forced = crs if options.get("overrides_crs") else None
        scans = scan(file.path, forced, file.fence, reading, beside)
    except NeedsCrs:
        if crs is None:
            raise
        scans = scan(file.path, crs, file.fence, reading, beside)
    if not file.order or run_in(file.order):  # the file may hold another run by now
        return scans
    return [replace(each, source=replace(each.source, order=file.order)) for each in scans]


def scan_files(
    files: list[File], options: dict[str, Any], progress: Progress | None = None
) -> Iterable[tuple[File, list[Scan] | Unusable]]:
    beside = neighbours(file.path for file in files)

    def attempt(file: File) -> list[Scan] | Unusable:
        try:
            return scan_file(file, options, beside.get(file.path))
        except Unusable as problem:
            return problem.with_traceback(None)

    is_far = sum(is_remote(file.path) for file in files) > MANY_REMOTE
    with ThreadPoolExecutor(12 if is_far else min(os.cpu_count() or 1, 3)) as threads:
        found = threads.map(attempt, files) if is_far or len(files) > MANY else map(attempt, files)
        try:
            for done, pair in enumerate(zip(files, found, strict=True), 1):
                yield pair
                if progress:
                    progress(done, len(files))
        finally:
            threads.shutdown(cancel_futures=True)
