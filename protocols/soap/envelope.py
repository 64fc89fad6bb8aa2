"""Requests out of envelopes; answers and faults into them."""

from django.http import HttpResponse
from django.http.response import HttpResponseBase

from coverages.delivery import Delivery
from coverages.raster.encoders import GML
from coverages.raster.errors import Refusal
from coverages.raster.text import escape

from ..ows.answers import DECLARATION, ContentResponse, Document
from ..ows.body import Element, name_of, namespace_of
from ..ows.errors import error_response, report, syntax_error
from ..wcs2.coverage import as_multipart
from ..wcs2.xml import refuse_text

SOAP = "http://www.w3.org/2003/05/soap-envelope"
SOAP_1_1 = "http://schemas.xmlsoap.org/soap/envelope/"
MEDIA_TYPE = "application/soap+xml"

_CONTENT_TYPE = f"{MEDIA_TYPE}; charset=utf-8"
_OUR_ROLES = (None, f"{SOAP}/role/next", f"{SOAP}/role/ultimateReceiver")
_OPEN, _CLOSE = f'<soap:Envelope xmlns:soap="{SOAP}">', "</soap:Envelope>"
_AROUND = f"{_OPEN}<soap:Body>".encode(), f"</soap:Body>{_CLOSE}".encode()
_UPGRADE = f'<up:Upgrade xmlns:up="{SOAP}"><up:SupportedEnvelope qname="up:Envelope"/></up:Upgrade>'


class ProtocolFault(Exception):
    """A fault that SOAP itself prescribes, before any WCS request is read."""

    def __init__(self, markup: str, content_type: str = _CONTENT_TYPE) -> None:
        body = DECLARATION + markup.encode()
        self.response = HttpResponse(body, content_type, 500, headers={"Content-Length": len(body)})


def request_in(envelope: Element) -> Element:
    if namespace_of(envelope) != SOAP:
        raise _version_mismatch(namespace_of(envelope))
    parts = list(envelope)
    if parts and parts[0].tag == f"{{{SOAP}}}Header":
        _check_understood(parts.pop(0))
    if [part.tag for part in parts] != [f"{{{SOAP}}}Body"]:
        raise syntax_error(
            "An Envelope holds one Body, after any Header.",
            name_of(parts[-1]) if parts else "Envelope",
        )
    if len(parts[0]) != 1:
        raise syntax_error("The Body holds exactly one request.", "Body")
    refuse_text(envelope)
    refuse_text(parts[0])
    return parts[0][0]


def document_response(document: Document) -> HttpResponseBase:
    return ContentResponse([DECLARATION + document.markup.join(_AROUND)], _CONTENT_TYPE)


def coverage_response(delivery: Delivery, is_multipart: bool) -> ContentResponse:
    # OGC's suite cannot read attachments.
    if delivery.extraction.format is GML and not is_multipart:
        return ContentResponse(
            [DECLARATION + _AROUND[0], *delivery.content, _AROUND[1]], _CONTENT_TYPE
        )
    return as_multipart(delivery, MEDIA_TYPE, _AROUND)


def fault_response(refusal: Refusal) -> HttpResponse:
    # The binding fixes both strings, although SOAP 1.2 has no code "server".
    fault = _fault("server", "Server exception was encountered.", detail=report(refusal))
    return error_response(refusal, fault, _CONTENT_TYPE)


def _fault(code: str, reason: str, header: str = "", detail: str = "") -> str:
    return (
        f"{_OPEN}{header and f'<soap:Header>{header}</soap:Header>'}<soap:Body><soap:Fault>"
        f"<soap:Code><soap:Value>soap:{code}</soap:Value></soap:Code>"
        f'<soap:Reason><soap:Text xml:lang="en">{reason}</soap:Text></soap:Reason>'
        f"{detail and f'<soap:Detail>{detail}</soap:Detail>'}</soap:Fault></soap:Body>{_CLOSE}"
    )


def _version_mismatch(namespace: str) -> ProtocolFault:
    reason = "This service speaks SOAP 1.2 only."
    if namespace != SOAP_1_1:
        return ProtocolFault(_fault("VersionMismatch", reason, _UPGRADE))
    # SOAP 1.2, appendix A: a 1.1 client is told in 1.1, which it can read.
    return ProtocolFault(
        f'<soap:Envelope xmlns:soap="{SOAP_1_1}"><soap:Header>{_UPGRADE}</soap:Header><soap:Body>'
        "<soap:Fault>"
        f"<faultcode>soap:VersionMismatch</faultcode><faultstring>{reason}</faultstring></soap:Fault></soap:Body>{_CLOSE}",
        "text/xml; charset=utf-8",
    )


def _check_understood(header: Element) -> None:
    blocks = "".join(
        f'<soap:NotUnderstood qname="h:{name_of(block)}" xmlns:h="{escape(namespace_of(block))}"/>'
        if namespace_of(block)
        else f'<soap:NotUnderstood qname="{name_of(block)}"/>'
        for block in header
        if block.get(f"{{{SOAP}}}mustUnderstand", "").strip() in ("true", "1")
        and block.get(f"{{{SOAP}}}role") in _OUR_ROLES
    )
    if blocks:
        raise ProtocolFault(
            _fault("MustUnderstand", "This service understands no header blocks.", blocks)
        )
