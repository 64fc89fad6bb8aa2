"""/wcs: finds the binding and version, decodes, answers, and frames the answer."""

import logging
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from django.http import HttpRequest, HttpResponse, HttpResponseNotAllowed
from django.http.response import HttpResponseBase

from coverages.delivery import deliver
from coverages.exports import jobs
from coverages.raster.errors import Refusal
from coverages.raster.extraction import Extraction
from coverages.raster.request import CoverageRequest
from coverages.retrieval import Client, describe, prepare, up_to_date

from . import outage
from .api.exports import accepted_response
from .client import client_of
from .ows import ranges
from .ows.body import Element, name_of, parse_xml, read_body
from .ows.errors import error_response, syntax_error
from .ows.kvp import Kvp
from .pages.errors import failed_download, page_or
from .soap import envelope
from .soap.wsdl import describe_endpoint
from .wcs1 import documents as wcs1_documents
from .wcs1 import kvp as wcs1
from .wcs2 import capabilities, coverage, descriptions
from .wcs2 import kvp as wcs2_kvp
from .wcs2 import operations as wcs2
from .wcs2 import xml as wcs2_xml
from .wqs import query as wqs

logger = logging.getLogger(__name__)

PATHS = ("/wcs", "/wcs/", "/ows", "/ows/")
OPERATION = "gridhouse.operation"  # in the WSGI environment: its name and coverage, for the log

Operation = (
    wcs2.GetCapabilities
    | wcs2.DescribeCoverage
    | wcs2.GetCoverage
    | wqs.Query
    | wcs1.GetCapabilities
    | wcs1.DescribeCoverage
    | wcs1.GetCoverage
)

_OPENS_ENVELOPE = re.compile(r"<([^\s<>:]+:)?Envelope\b")
_IS_DOWNLOAD = re.compile(r"(^|[&?])request=GetCoverage\b", re.IGNORECASE)


def serve(request: HttpRequest) -> HttpResponseBase:
    if request.method not in ("GET", "HEAD", "POST"):
        return HttpResponseNotAllowed(["GET", "HEAD", "POST"])
    exchange = _Exchange(request)
    try:
        response = exchange.answer()
    except Refusal as refusal:
        response = exchange.fail(refusal)
    except envelope.ProtocolFault as fault:
        response = fault.response
    except outage.ERRORS as error:
        response = exchange.fail(outage.refusal_for(error))
    except Exception:
        logger.exception("A request failed")
        response = exchange.fail(
            Refusal(
                "NoApplicableCode",
                "The request failed unexpectedly. The server's log has the cause.",
            )
        )
    response["X-Content-Type-Options"] = "nosniff"
    return response


class _Exchange:
    """One request.

    Its binding is noted as soon as it is known, since errors are framed in it too.
    """

    def __init__(self, request: HttpRequest) -> None:
        self._request = request
        self.refuse: Callable[[Refusal], HttpResponseBase] = error_response

    @property
    def _is_soap(self) -> bool:
        return self.refuse is envelope.fault_response

    def fail(self, refusal: Refusal) -> HttpResponseBase:
        request, report = self._request, self.refuse(refusal)
        if not _IS_DOWNLOAD.search(request.META.get("QUERY_STRING", "")):
            return report
        _, subject = request.META.get(OPERATION, ("", ""))
        return page_or(report, request, partial(failed_download, request, refusal, subject))

    def answer(self) -> HttpResponseBase:
        request = self._request
        query = (
            request.META.get("QUERY_STRING", "")
            .encode("latin-1", "replace")
            .decode(errors="replace")
        )
        body = read_body(request) if request.method == "POST" else ""
        kvp, decode = self._bind(query, body)
        client = client_of(request, kvp)
        if request.method != "POST" and "wsdl" in kvp.values and not kvp.get("request"):
            return describe_endpoint(client.site, client.query).response(request)
        operation = decode()
        request.META[OPERATION] = type(operation).__name__, _subject(operation)
        match operation:
            case wcs2.GetCoverage():
                return self._cells(operation.request, client, operation.is_multipart)
            case wcs1.GetCoverage():
                [described] = describe([operation.coverage], client.viewer)
                return self._cells(wcs1.coverage_request(operation, described.raster), client)
            case wcs2.GetCapabilities():
                document = capabilities.answer(operation, client)
            case wcs2.DescribeCoverage():
                document = descriptions.answer(operation, client)
            case wcs1.GetCapabilities():
                document = wcs1_documents.capabilities(operation, client)
            case wcs1.DescribeCoverage():
                document = wcs1_documents.descriptions(operation, client)
            case wqs.Query():
                document = wqs.answer(operation, client, in_envelope=self._is_soap)
        return envelope.document_response(document) if self._is_soap else document.response(request)

    def _bind(self, query: str, body: str) -> tuple[Kvp, Callable[[], Operation]]:
        """The request's pairs and its decoder.

        The body decides the binding, since clients send all sorts of Content-Type.
        """
        if body.startswith("<"):
            if _OPENS_ENVELOPE.search(body[:2000]):  # in case it does not parse
                self.refuse = envelope.fault_response
            root = parse_xml(body)
            self.refuse = envelope.fault_response if name_of(root) == "Envelope" else error_response
            return Kvp.parse(query), partial(self._decode_xml, root)
        if body and not re.match(r"[?&]?[\w:]+=", body):
            raise syntax_error("The body is neither XML nor key=value pairs.", "request")
        kvp = Kvp.parse(f"{query}&{body.lstrip('?')}" if body else query)
        if (kvp.get("request") or "").lower() == "query":
            return kvp, partial(wqs.decode_kvp, kvp)
        if wcs1.is_wanted(kvp):
            self.refuse = wcs1_documents.exception_response
            return kvp, partial(wcs1.decode, kvp)
        return kvp, partial(wcs2_kvp.decode, kvp)

    def _decode_xml(self, root: Element) -> Operation:
        root = envelope.request_in(root) if self._is_soap else root
        return wqs.decode_xml(root) if name_of(root).lower() == "query" else wcs2_xml.decode(root)

    def _cells(
        self, request: CoverageRequest, client: Client, is_multipart: bool = False
    ) -> HttpResponseBase:
        if client.unpack:  # in the address, whichever version or binding the request is in
            request = replace(request, unpack=True)
        if not client.overviews:
            request = replace(request, overviews=False)
        if "respond-async" in self._request.META.get("HTTP_PREFER", "").lower():
            if self._request.method == "HEAD":  # is checked, but must change nothing
                jobs.check_size(_checked(request, client))
                return HttpResponse(content_type="application/json")
            return accepted_response(jobs.submit(request, client), client.site)
        delivery = deliver(request, client, keep=ranges.will_return(self._request))
        if self._is_soap:
            response, tag = envelope.coverage_response(delivery, is_multipart), ""
        elif is_multipart:
            response, tag = coverage.as_multipart(delivery), f"{delivery.tag}-multipart"
        else:
            response, tag = coverage.as_file(delivery), delivery.tag
        if self._request.method == "POST":
            if response.needs_pin:
                response.pin(client)
            return response
        return ranges.as_asked(self._request, response, tag)


def _checked(request: CoverageRequest, client: Client) -> Extraction:
    return up_to_date(
        request.coverage, client.viewer, lambda found: prepare(found, request, client.site)
    )


def _subject(operation: Operation) -> str:
    match operation:
        case wcs2.GetCoverage():
            return operation.request.coverage
        case wcs1.GetCoverage():
            return operation.coverage
        case wcs1.DescribeCoverage() | wcs2.DescribeCoverage():
            return ",".join(operation.coverages) or "-"
    return "-"
