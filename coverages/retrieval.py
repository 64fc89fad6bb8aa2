"""From a request to an extraction, on a description that is true to the files."""

import logging
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import TypeVar

from . import catalogue
from .catalogue import Description, Viewer
from .overviews import files, records
from .raster.errors import (
    Damaged,
    LevelLost,
    Refusal,
    SourceChanged,
    StillWritten,
    Unavailable,
    Unusable,
)
from .raster.extraction import Extraction
from .raster.model import Raster
from .raster.remote import crowding
from .raster.request import CoverageRequest
from .raster.statistics.report import Report
from .raster.text import byte_size
from .registration import refresh
from .registration.damage import note_damage

logger = logging.getLogger(__name__)

T = TypeVar("T")


class Outage(Refusal):
    """Of a remote store. The same request may well succeed later."""


@dataclass(frozen=True)
class Client:
    viewer: Viewer
    site: str  # our address, as this client reaches it
    address: str = ""
    has_left: Callable[[], bool] = lambda: False
    # What the address that it was given asks of every request.
    login: bool = False
    unpack: bool = False
    overviews: bool = True

    @property
    def query(self) -> str:
        """What the addresses that we advertise must carry over."""
        flags = {
            "login=true": self.login,
            "unpack=true": self.unpack,
            "overviews=false": not self.overviews,
        }
        return "&".join(pair for pair, is_set in flags.items() if is_set)

    @property
    def kvp_address(self) -> str:
        """Ready for key-value pairs to be appended."""
        return f"{self.site}/wcs?{self.query}&" if self.query else f"{self.site}/wcs?"

    def raster_of(self, coverage: Description) -> Raster:
        """As this client's answers will have it."""
        return coverage.raster.unpacked() if self.unpack else coverage.raster


def up_to_date(identifier: str, viewer: Viewer, work: Callable[[Description], T]) -> T:
    """Does work on a coverage.

    If a file turns out to have changed, reads it again and starts over.
    """
    try:
        for _ in range(4):
            [coverage] = catalogue.current().find([identifier], viewer)
            try:
                first = coverage.store.sources.first
                with crowding.seated(first.path) if first.is_remote else nullcontext():
                    return work(coverage)
            except LevelLost as lost:
                records.drop(coverage.pk, name=files.name_of(lost.path))
            except SourceChanged as change:
                try:
                    refresh(coverage.pk, needed=change.path)
                except StillWritten:
                    time.sleep(0.2)
    except Unavailable as problem:
        logger.warning("%s cannot be read for now: %s", identifier, problem)
        text = f"The coverage '{identifier}' cannot be read for now. {problem} Try again shortly."
        raise Outage("ServerBusy", text, identifier) from None
    except Unusable as problem:
        if isinstance(problem, Damaged):
            note_damage(problem)
        logger.warning("%s cannot be read: %s %s", identifier, problem, problem.__cause__ or "")
        text = f"The coverage '{identifier}' cannot be read. {problem} Tell the service's provider."
        raise Refusal("NoApplicableCode", text, identifier) from None
    raise Refusal(
        "ServerBusy",
        f"The coverage '{identifier}' is being rewritten. Try again shortly.",
        identifier,
    )


def describe(identifiers: list[str], viewer: Viewer) -> list[Description]:
    """Descriptions that follow a file which has changed. One that cannot be read keeps its last."""
    coverages = catalogue.current().find(identifiers, viewer)
    changed = [coverage for coverage in coverages if _has_changed(coverage)]
    for coverage in changed:
        with suppress(Unusable):
            refresh(coverage.pk)
    return catalogue.current().find(identifiers, viewer) if changed else coverages


def _has_changed(coverage: Description) -> bool:
    """For a coverage of one file. Those of a series or mosaic are checked as they are read."""
    try:
        sources = coverage.store.sources
        if len(sources) > 1:
            return False
        only = sources.first
        if only.is_remote:
            return crowding.briefly(only.path, only.current_stamp) not in ((), only.stamp)
        return only.current_stamp() not in ((), only.stamp)
    except SourceChanged:
        return True
    except Unusable:
        return False


def prepare(coverage: Description, request: CoverageRequest, site: str) -> Extraction:
    kind = Report if request.statistics else Extraction
    try:
        return kind.prepare(coverage.store, request, coverage.native_format, coverage.about(site))
    except Refusal:
        if _has_changed(coverage):  # the request may be right for the file as it now is
            raise SourceChanged(coverage.store.sources.first.path) from None
        raise


def too_large(extraction: Extraction, limit: int, what: str, cure: str) -> Refusal:
    text = (
        f"This request takes {byte_size(extraction.cost)} of cells ({extraction.cost} bytes), "
        f"and the limit for {what} is {byte_size(limit)} ({limit} bytes). {cure}"
    )
    return Refusal("SizeLimitExceeded", text)
