"""Exception codes, their HTTP statuses, and the OWS exception report."""

from django.http import HttpResponse

from coverages.raster.errors import Refusal
from coverages.raster.text import escape

from .answers import DECLARATION, XML
from .namespaces import OWS

_CODES = {
    400: (
        "MissingParameterValue InvalidParameterValue InvalidEncodingSyntax "
        "VersionNegotiationFailed SizeLimitExceeded"
    ),
    401: "Unauthorized",
    404: """NoSuchCoverage InvalidAxisLabel InvalidSubsetting
        CompressionNotSupported CompressionInvalid JpegQualityInvalid PredictorNotSupported
        PredictorInvalid InterleavingNotSupported InterleavingInvalid TilingNotSupported
        TilingInvalid NoSuchField IllegalFieldSequence InvalidScaleFactor InvalidExtent
        ScaleAxisUndefined SubsettingCrs-NotSupported OutputCrs-NotSupported
        InterpolationMethodNotSupported InvalidQuery InvalidFormat NoMatch ExcessiveResultVolume""",
    429: "TooManyJobs",
    500: "NoApplicableCode",
    501: "OperationNotSupported",
    503: "ServerBusy",
}
STATUS = {code: status for status, codes in _CODES.items() for code in codes.split()}

_RETRY = {"Retry-After": "10"}
HEADERS = {401: {"WWW-Authenticate": 'Basic realm="Gridhouse"'}, 429: _RETRY, 503: _RETRY}


def shortened(text: str) -> str:
    """A client's own text comes back in errors, but not at any length."""
    return text if len(text) <= 2000 else f"{text[:1000]} ... {text[-1000:]}"


def locator_attribute(refusal: Refusal) -> str:
    return "" if refusal.locator is None else f' locator="{escape(shortened(refusal.locator))}"'


def report(refusal: Refusal) -> str:
    return (
        f'<ows:ExceptionReport xmlns:ows="{OWS}" version="2.0.1" xml:lang="en">'
        f'<ows:Exception exceptionCode="{refusal.code}"{locator_attribute(refusal)}>'
        f"<ows:ExceptionText>{escape(shortened(refusal.text))}</ows:ExceptionText>"
        "</ows:Exception></ows:ExceptionReport>"
    )


def error_response(
    refusal: Refusal, document: str | None = None, media_type: str = XML
) -> HttpResponse:
    status = STATUS[refusal.code]
    body = DECLARATION + (document or report(refusal)).encode()
    return HttpResponse(
        body, media_type, status, headers={"Content-Length": len(body), **HEADERS.get(status, {})}
    )


def syntax_error(text: str, locator: str) -> Refusal:
    return Refusal("InvalidEncodingSyntax", text, locator)
