"""Where a request runs while its client waits: here, on a worker, or not at all."""

from dataclasses import dataclass
from typing import BinaryIO

from django.conf import settings

from .catalogue import Description
from .exports import jobs, waiting
from .raster.extraction import Extraction, Parts
from .raster.request import CoverageRequest
from .retrieval import Client, prepare, too_large, up_to_date


@dataclass(frozen=True)
class Delivery:
    extraction: Extraction
    content: Parts | list[BinaryIO]


def deliver(request: CoverageRequest, client: Client) -> Delivery:
    def run(coverage: Description) -> Delivery:
        extraction = prepare(coverage, request, client.site)
        cost = extraction.cost
        if cost <= settings.INLINE_LIMIT:
            return Delivery(extraction, extraction.in_memory(coverage.store))
        if cost <= settings.WAITING_LIMIT:
            return Delivery(extraction, [waiting.wait_for(coverage, request, extraction, client)])
        jobs.check_size(extraction)  # or the cure below would be none
        cure = (
            "Ask for less, or export it: send the same request with the header "
            f"'Prefer: respond-async', or POST it to {client.site}/api/exports/."
        )
        raise too_large(extraction, settings.WAITING_LIMIT, "a direct answer", cure)

    return up_to_date(request.coverage, client.viewer, run)
