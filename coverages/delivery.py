"""Where a request runs while its client waits: here, on a worker, or not at all."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import BinaryIO

from django.conf import settings
from isal import isal_zlib

from . import kept, pinned
from .catalogue import Description
from .exports import jobs, waiting
from .fairness import Holder
from .raster.errors import Refusal, SourceChanged
from .raster.extraction import Extraction, Parts
from .raster.request import CoverageRequest
from .raster.sources.source import Source
from .raster.store import ahead
from .retrieval import Client, prepare, too_large, up_to_date


class TooHeavy(Refusal):
    """To wait for, but not for a job."""


@dataclass(frozen=True)
class Delivery:
    extraction: Extraction
    content: Parts | list[BinaryIO]
    tag: str  # answers with the same tag have the same bytes


def deliver(request: CoverageRequest, client: Client, *, keep: bool = False) -> Delivery:
    """`keep` is for a client that is likely to come back for more of the same answer."""
    return up_to_date(
        request.coverage, client.viewer, lambda coverage: _deliver(coverage, request, client, keep)
    )


def _deliver(
    coverage: Description, request: CoverageRequest, client: Client, keep: bool
) -> Delivery:
    extraction = prepare(coverage, request, client.site)
    cost = extraction.cost
    if cost > max(settings.INLINE_LIMIT, settings.WAITING_LIMIT):
        jobs.check_size(extraction)  # or the cure below would be none
        cure = (
            "Ask for less, or export it: send the same request with the header "
            f"'Prefer: respond-async', or POST it to {client.site}/api/exports/."
        )
        refusal = too_large(extraction, settings.WAITING_LIMIT, "a direct answer", cure)
        raise TooHeavy(refusal.code, refusal.text)

    is_inline = cost <= settings.INLINE_LIMIT
    key = name = _digest(coverage.identifier, coverage.revision, request, client.site)
    if keep or not is_inline:
        key = _digest(name, _stamps(coverage, extraction))
        if found := kept.find(key):
            return _from_file(extraction, *found)

    if is_inline:
        parts = extraction.in_memory(coverage.store)
        # Any parts after a copy's first are the source's own cells, which the name stands for.
        tag = _tag(name, parts[:1] if extraction.plan.is_copy else parts)
        if keep and (found := kept.keep(key, tag, parts, Holder.of(client))):
            return _from_file(extraction, *found)
        return Delivery(extraction, parts, tag)

    pinned.require_disk(extraction.size, client)
    with waiting.wait_for(coverage, request, extraction, client) as path:
        file = path.open("rb")
        tag = _tag(name, iter(partial(file.read, 2**18), b""))
        if keep and (found := kept.keep(key, tag, path, Holder.of(client))):
            file.close()
            return _from_file(extraction, *found)
        return _from_file(extraction, tag, file)


def _from_file(extraction: Extraction, tag: str, file: BinaryIO) -> Delivery:
    files: list[BinaryIO] = [file]
    return Delivery(extraction, files, tag)


def _digest(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:24]


def _tag(name: str, parts: Iterable[bytes | memoryview]) -> str:
    """With a checksum, since no library promises to lay out a file the same way twice."""
    checksum = 0
    for part in parts:
        checksum = isal_zlib.crc32(part, checksum)
    return f"{name}{checksum:08x}"


def _stamps(coverage: Description, extraction: Extraction) -> list[tuple[int, ...]]:
    """A kept answer reads no source, so its sources are checked here."""
    stamps = []
    plan = extraction.plan
    sources = coverage.store.under(plan.bands, plan.steps, plan.surroundings)
    for source, stamp in zip(sources, ahead.each(Source.current_stamp, sources), strict=True):
        stamps.append(stamp)
        if stamp not in ((), source.stamp):
            raise SourceChanged(source.path)
        if period := source.period():
            stamps.append((period,))
    return stamps
