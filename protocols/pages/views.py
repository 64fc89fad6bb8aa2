from typing import Any
from urllib.parse import urlencode

from django.http import HttpRequest, HttpResponse

from coverages.raster.errors import Refusal
from coverages.retrieval import Client

from ..ows.kvp import Kvp
from ..wqs import query as wqs
from .base import page, show

_EXAMPLES = {
    "Identifiers of all coverages": "//CoverageId/text()",
    "How many there are": "count(//coverage)",
    "Formats": "//formatSupported/text()",
    "The edges of the first": "//coverage[1]/boundedBy",
    "Those with time or height": "//coverage[@srsDimension > 2]/@id",
    "Those with a field called red": "//coverage[rangeType//field/@name = 'red']/@id",
}


@page
def query(request: HttpRequest, client: Client) -> HttpResponse:
    expression, format = request.GET.get("query", ""), request.GET.get("format", "text/plain")
    context: dict[str, Any] = {
        "expression": expression,
        "format": format,
        "examples": _EXAMPLES,
        "formats": {"text/plain": "Text", "application/xml": "XML", "application/json": "JSON"},
    }
    if expression:
        pairs = [
            ("service", "WQS"),
            ("version", "1.0"),
            ("request", "Query"),
            ("query", expression),
            ("format", format),
        ]
        context["url"] = f"{client.site}/wcs?{urlencode(pairs)}"
        try:
            context["result"] = wqs.answer(
                wqs.decode_kvp(Kvp(pairs)), client, in_envelope=False
            ).body.decode()
        except Refusal as refusal:
            context["problem"] = f"{refusal.code}: {refusal.text}"
    return show(request, "query", context)
