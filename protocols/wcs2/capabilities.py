"""GetCapabilities."""

from itertools import starmap

from coverages import catalogue
from coverages.catalogue import Catalogue, Description
from coverages.models import Service
from coverages.models.validators import split_keywords
from coverages.raster.encoders import FORMATS
from coverages.raster.encoders.gml import subtype
from coverages.raster.geometry.crs import INDEX_2D, OGC_CRS
from coverages.raster.geometry.grid import Box
from coverages.raster.planning.plan import INTERPOLATIONS
from coverages.raster.text import escape, number
from coverages.retrieval import Client

from ..ows import processing
from ..ows.answers import Document
from ..ows.markup import element, elements, group
from ..ows.namespaces import OGC, XMLNS
from .operations import GetCapabilities

_PROFILES = [
    *(
        f"{OGC}/spec/{path}"
        for path in (
            "WCS/2.0/conf/core",
            "GMLCOV/1.0/conf/gml",
            "GMLCOV/1.0/conf/gml-coverage",
            "GMLCOV/1.0/conf/multipart",
            # The bindings' texts ask for the bare URI, and name a conformance class below it.
            "WCS_protocol-binding_get-kvp/1.0",
            "WCS_protocol-binding_get-kvp/1.0/conf/get-kvp",
            "WCS_protocol-binding_post-xml/1.0",
            "WCS_protocol-binding_soap/1.0",
            "GMLCOV_geotiff-coverages/1.0/conf/geotiff-coverage",
            "WCS_geotiff-coverages/1.0/conf/geotiff-coverage",
            "WCS_service-extension_crs/1.0/conf/crs",
            "WCS_service-extension_crs/1.0/conf/crs-gridded-coverage",
            "WCS_service-extension_scaling/1.0/conf/scaling",
            "WCS_service-extension_range-subsetting/1.0/conf/record-subsetting",
            "WCS_service-extension_interpolation/1.0/conf/interpolation",
            "WQS/1.0/conf/query",
        )
    ),
    "urn:ogc:def:extension:OGC-WCS:2.0:protocol:post",
]
COMMON_CRS = (4326, 3857)


def answer(request: GetCapabilities, client: Client) -> Document:
    offering = catalogue.current()
    return offering.memo(
        (request, client.site, client.query, client.viewer),
        lambda: Document.xml(render(offering, request, client)),
    )


def render(offering: Catalogue, request: GetCapabilities, client: Client) -> str:
    site = client.site
    sections = {
        "ServiceIdentification": lambda: _identification(offering.service),
        "ServiceProvider": lambda: _provider(offering.service),
        "OperationsMetadata": lambda: _operations(client),
        "ServiceMetadata": lambda: _service_metadata(offering.coverages(client.viewer)),
        "Contents": lambda: _contents(offering.coverages(client.viewer), site),
    }
    content = "\n".join(sections[name]() for name in request.sections)
    return f'<wcs:Capabilities {XMLNS} version="{request.version}">\n{content}\n</wcs:Capabilities>'


def described(title: str, abstract: str, keywords: tuple[str, ...]) -> str:
    return (
        element("ows:Title", title)
        + element("ows:Abstract", abstract)
        + group("ows:Keywords", elements("ows:Keyword", keywords))
    )


def _identification(service: Service) -> str:
    return group(
        "ows:ServiceIdentification",
        described(service.title, service.abstract, split_keywords(service.keywords))
        + '<ows:ServiceType codeSpace="OGC">OGC WCS</ows:ServiceType>'
        + elements("ows:ServiceTypeVersion", ("2.0.1", "2.0.0", "1.0.0"))
        + elements("ows:Profile", _PROFILES)
        + element("ows:Fees", service.fees)
        + element("ows:AccessConstraints", service.access_constraints),
    )


def _provider(service: Service) -> str:
    site = (
        f'<ows:ProviderSite xlink:href="{escape(service.provider_site)}"/>'
        if service.provider_site
        else ""
    )
    phone = group("ows:Phone", element("ows:Voice", service.contact_phone))
    address = group("ows:Address", element("ows:ElectronicMailAddress", service.contact_email))
    contact = element("ows:IndividualName", service.contact_name) + group(
        "ows:ContactInfo", phone + address
    )
    name = element("ows:ProviderName", service.provider or service.title)
    return group(
        "ows:ServiceProvider", f"{name}{site}<ows:ServiceContact>{contact}</ows:ServiceContact>"
    )


def _operations(client: Client) -> str:
    get, post = escape(client.kvp_address), escape(client.kvp_address.rstrip("?&"))
    http = (
        f'<ows:DCP><ows:HTTP><ows:Get xlink:href="{get}"/><ows:Post xlink:href="{post}"/>'
        "</ows:HTTP></ows:DCP>"
    )
    names = ("GetCapabilities", "DescribeCoverage", "GetCoverage", "Query")
    parameters = {"GetCoverage": "".join(starmap(_parameter, processing.PARAMETERS.items()))}
    operations = (
        f'<ows:Operation name="{name}">{http}{parameters.get(name, "")}</ows:Operation>'
        for name in names
    )
    encodings = group("ows:AllowedValues", elements("ows:Value", ("XML", "SOAP")))
    return group(
        "ows:OperationsMetadata",
        "".join(operations) + f'<ows:Constraint name="PostEncoding">{encodings}</ows:Constraint>',
    )


def _parameter(name: str, values: tuple[str, ...]) -> str:
    allowed = group("ows:AllowedValues", elements("ows:Value", values)) or "<ows:AnyValue/>"
    return f'<ows:Parameter name="{name}">{allowed}</ows:Parameter>'


def _service_metadata(coverages: list[Description]) -> str:
    # Any EPSG code works.
    # These are the likely ones, with the first coverage's first for OGC's suite.
    natives = [crs.epsg for each in coverages if (crs := each.raster.grid.crs) and crs.epsg]
    uris = (f"{OGC_CRS}/EPSG/0/{code}" for code in dict.fromkeys([*natives, *COMMON_CRS]))
    methods = (
        f"{OGC}/def/interpolation/OGC/1/{name.replace('nearest', 'nearest-neighbor')}"
        for name in INTERPOLATIONS
    )
    extension = group("crs:CrsMetadata", elements("crs:crsSupported", uris))
    extension += group("int:InterpolationMetadata", elements("int:InterpolationSupported", methods))
    formats = elements("wcs:formatSupported", (each.media_type for each in FORMATS))
    return group("wcs:ServiceMetadata", formats + group("wcs:Extension", extension))


def _contents(coverages: list[Description], site: str) -> str:
    return f"<wcs:Contents>{''.join(_summary(each, site) for each in coverages)}</wcs:Contents>"


def _summary(coverage: Description, site: str) -> str:
    def make() -> str:
        grid = coverage.raster.grid
        west, south, east, north = grid.bounds
        if grid.crs is None:
            wgs84, uri, box = "", INDEX_2D, Box(0, 0, grid.width - 1, grid.height - 1)
        else:
            wgs84, uri = group("ows:WGS84BoundingBox", _corners(coverage.wgs84)), grid.crs.uri(site)
            box = Box(south, west, north, east) if grid.crs.northing_first else grid.bounds
        return (
            "\n<wcs:CoverageSummary>"
            f"{described(coverage.title, coverage.abstract, coverage.keywords)}{wgs84}"
            f"<wcs:CoverageId>{coverage.identifier}</wcs:CoverageId>"
            "<wcs:CoverageSubtype>"
            f"{subtype(grid, bool(coverage.raster.axes))}</wcs:CoverageSubtype>"
            f'<ows:BoundingBox crs="{escape(uri)}" dimensions="2">{_corners(box)}</ows:BoundingBox>'
            "</wcs:CoverageSummary>"
        )

    return coverage.memo(("summary", site), make)


def _corners(box: Box) -> str:
    a, b, c, d = map(number, box)
    return f"<ows:LowerCorner>{a} {b}</ows:LowerCorner><ows:UpperCorner>{c} {d}</ows:UpperCorner>"
