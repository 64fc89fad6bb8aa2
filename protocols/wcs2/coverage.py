"""GetCoverage: a delivery as a file, or as a description with the file attached."""

from django.utils.http import content_disposition_header

from coverages.delivery import Delivery
from coverages.raster.encoders.gml import Gml

from ..ows.answers import DECLARATION, ContentResponse, multipart


def as_file(delivery: Delivery) -> ContentResponse:
    response = ContentResponse(delivery.content, delivery.extraction.format.media_type)
    response["Content-Disposition"] = disposition(delivery.extraction.file_name)
    return response


def as_multipart(
    delivery: Delivery,
    root_type: str = "application/gml+xml",
    around: tuple[bytes, bytes] = (b"", b""),
) -> ContentResponse:
    extraction = delivery.extraction
    name = extraction.file_name
    content_id = f"{name if name.isascii() else 'coverage'}@gridhouse"
    gml = Gml(extraction.plan.result, extraction.about, extraction.plan.sliced)
    description = gml.referring_to(f"cid:{content_id}", extraction.format.media_type).encode()
    root = DECLARATION + description.join(around)
    response = multipart(
        root,
        root_type,
        delivery.content,
        extraction.format.media_type,
        content_id,
        disposition(name),
        boundary=delivery.tag,  # not a random one, so that ranges of the answer fit together
    )
    response["Content-Disposition"] = disposition(f"{extraction.about.identifier}.mime")
    return response


def disposition(file_name: str) -> str:
    return content_disposition_header(True, file_name) or ""
