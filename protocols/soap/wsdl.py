"""The WSDL. It holds its own schemas, so that a client fetches nothing else."""

from django.template.loader import render_to_string

from ..ows.answers import Document

# Each operation, with its request's and its response's element.
_OPERATIONS = (
    ("GetCapabilities", "wcs:GetCapabilities", "wcs:Capabilities"),
    ("DescribeCoverage", "wcs:DescribeCoverage", "wcs:CoverageDescriptions"),
    ("GetCoverage", "wcs:GetCoverage", "gmlcov:RectifiedGridCoverage"),
    # npm's soap and PHP's SoapClient know no substitution groups, and look for the one element
    # that an operation names. So each other kind of coverage has a name for the same request.
    ("GetGridCoverage", "wcs:GetCoverage", "gmlcov:GridCoverage"),
    ("GetReferenceableGridCoverage", "wcs:GetCoverage", "gmlcov:ReferenceableGridCoverage"),
    ("Query", "wqs:Query", "wqs:QueryResult"),
)


def describe_endpoint(site: str, query: str = "") -> Document:
    address = f"{site}/wcs?{query}" if query else f"{site}/wcs"
    return Document(
        render_to_string("wcs.wsdl", {"address": address, "operations": _OPERATIONS}).encode()
    )
