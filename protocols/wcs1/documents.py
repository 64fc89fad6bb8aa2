"""Capabilities, coverage descriptions and the exception report."""

from dataclasses import replace

import numpy as np
from django.http import HttpResponse

from coverages import catalogue
from coverages.catalogue import Description
from coverages.models import Service
from coverages.models.validators import split_keywords
from coverages.raster.encoders import GEOTIFF, NETCDF
from coverages.raster.encoders.geotiff import storage
from coverages.raster.errors import Refusal
from coverages.raster.geometry.crs import WGS84
from coverages.raster.geometry.grid import Box, Grid
from coverages.raster.geometry.projection import lonlat_bounds, project
from coverages.raster.model import Raster
from coverages.raster.text import escape, number
from coverages.retrieval import Client, describe

from ..ows.answers import Document
from ..ows.errors import error_response, locator_attribute, shortened
from ..ows.markup import element, elements, group
from ..wcs2.capabilities import COMMON_CRS
from .kvp import BAND_AXIS, INTERPOLATIONS, DescribeCoverage, GetCapabilities

_ROOT = (
    'xmlns="http://www.opengis.net/wcs" xmlns:gml="http://www.opengis.net/gml" '
    'xmlns:xlink="http://www.w3.org/1999/xlink" version="1.0.0"'
)
_ERROR_TYPE = "application/vnd.ogc.se_xml"


def capabilities(request: GetCapabilities, client: Client) -> Document:
    offering = catalogue.current()

    def make() -> Document:
        # 1.0.0 has no way to describe an image that is nowhere on the globe.
        placed = [each for each in offering.coverages(client.viewer) if each.raster.grid.crs]
        sections = {
            "Service": _service(offering.service),
            "Capability": _capability(client),
            "ContentMetadata": "".join(
                f"\n<CoverageOfferingBrief>{_brief(each)}</CoverageOfferingBrief>"
                for each in placed
            ),
        }
        root = request.section or "WCS_Capabilities"
        content = sections.get(
            root, "".join(f"<{name}>{markup}</{name}>" for name, markup in sections.items())
        )
        return Document.xml(f"<{root} {_ROOT}>{content}</{root}>")

    return offering.memo((request, client.site, client.query, client.viewer), make)


def descriptions(request: DescribeCoverage, client: Client) -> Document:
    if request.coverages:
        coverages = describe(list(request.coverages), client.viewer)
    else:
        coverages = [
            each for each in catalogue.current().coverages(client.viewer) if each.raster.grid.crs
        ]
    if not coverages or not all(each.raster.grid.crs for each in coverages):
        raise Refusal(
            "NoSuchCoverage",
            "WCS 1.0.0 serves georeferenced coverages only. Use 2.0.1.",
            "coverage",
        )
    content = "".join(_offering(each, client.raster_of(each)) for each in coverages)
    return Document.xml(f"<CoverageDescription {_ROOT}>{content}</CoverageDescription>")


def exception_response(refusal: Refusal) -> HttpResponse:
    """1.0.0 has few codes; the HTTP status stays that of 2.0."""
    code = {"NoSuchCoverage": "CoverageNotDefined", "MissingParameterValue": refusal.code}.get(
        refusal.code, "InvalidParameterValue"
    )
    if (refusal.code, refusal.locator) == ("InvalidParameterValue", "format"):
        code = "InvalidFormat"
    is_ours = refusal.code in (
        "NoApplicableCode",
        "ServerBusy",
        "Unauthorized",
        "OperationNotSupported",
    )
    report = (
        '<ServiceExceptionReport xmlns="http://www.opengis.net/ogc" version="1.2.0">'
        f'<ServiceException code="{refusal.code if is_ours else code}"{locator_attribute(refusal)}>'
        f"{escape(shortened(refusal.text))}</ServiceException></ServiceExceptionReport>"
    )
    return error_response(refusal, report, _ERROR_TYPE)


def _named(name: str, label: str, description: str = "") -> str:
    return element("description", description) + element("name", name) + element("label", label)


def _service(service: Service) -> str:
    phone = group("phone", element("voice", service.contact_phone))
    contact = group(
        "contactInfo",
        phone + group("address", element("electronicMailAddress", service.contact_email)),
    )
    party = element("individualName", service.contact_name) + element(
        "organisationName", service.provider or service.title
    )
    return (
        _named("WCS", service.title, service.abstract)
        + group("keywords", elements("keyword", split_keywords(service.keywords)))
        + group("responsibleParty", party + contact)
        + (
            f"<fees>{escape(service.fees)}</fees><accessConstraints>"
            f"{escape(service.access_constraints)}</accessConstraints>"
        )
    )


def _capability(client: Client) -> str:
    http = (
        '<DCPType><HTTP><Get><OnlineResource xlink:type="simple" '
        f'xlink:href="{escape(client.kvp_address)}"/></Get></HTTP></DCPType>'
    )
    requests = "".join(
        group(name, http) for name in ("GetCapabilities", "DescribeCoverage", "GetCoverage")
    )
    return group("Request", requests) + group("Exception", element("Format", _ERROR_TYPE))


def _positions(box: Box) -> str:
    west, south, east, north = map(number, box)
    return f"<gml:pos>{west} {south}</gml:pos><gml:pos>{east} {north}</gml:pos>"


def _dates(raster: Raster) -> tuple[str, ...]:
    return raster.axes[0].dates if raster.axes else ()


def _brief(coverage: Description) -> str:
    dates = _dates(coverage.raster)
    envelope = _positions(coverage.lonlat) + elements("gml:timePosition", dates[:1] + dates[-1:])
    return (
        _named(coverage.identifier, coverage.title, coverage.abstract)
        + f'<lonLatEnvelope srsName="urn:ogc:def:crs:OGC:1.3:CRS84">{envelope}</lonLatEnvelope>'
        + group("keywords", elements("keyword", coverage.keywords))
    )


def _named_grid(grid: Grid) -> Grid:
    """1.0.0 knows only even grids, and names a CRS by its code. Without one, WGS 84 stands in."""
    grid = grid.evened()
    assert grid.crs
    if grid.crs.epsg:
        return grid
    x, y = np.array(grid.bounds).reshape(2, 2).T.clip(-89, 89)
    if grid.crs.is_geographic and np.allclose(project(x, y, grid.crs, WGS84), (x, y), rtol=0):
        return replace(grid, crs=WGS84)  # the same degrees on a sphere, as weather models have
    return Grid.covering(lonlat_bounds(grid), grid.width, grid.height, WGS84)


def _offering(coverage: Description, raster: Raster) -> str:
    grid = _named_grid(raster.grid)
    assert grid.crs
    native = f"EPSG:{grid.crs.epsg}"
    a, b, _, d, e, _ = map(number, grid.transform)
    origin = " ".join(map(number, grid.place(0.5, 0.5)))
    spatial = (
        f'<gml:Envelope srsName="{native}">{_positions(grid.bounds)}</gml:Envelope>'
        f'<gml:RectifiedGrid dimension="2" srsName="{native}"><gml:limits><gml:GridEnvelope>'
        f"<gml:low>0 0</gml:low><gml:high>{grid.width - 1} {grid.height - 1}</gml:high>"
        "</gml:GridEnvelope></gml:limits>"
        f"<gml:axisName>x</gml:axisName><gml:axisName>y</gml:axisName><gml:origin><gml:pos>{origin}</gml:pos></gml:origin>"
        f"<gml:offsetVector>{a} {d}</gml:offsetVector><gml:offsetVector>{b} {e}</gml:offsetVector>"
        "</gml:RectifiedGrid>"
    )
    domain = group("spatialDomain", spatial) + group(
        "temporalDomain", elements("gml:timePosition", _dates(raster))
    )
    offered = dict.fromkeys([native, *(f"EPSG:{code}" for code in COMMON_CRS)])
    return group(
        "CoverageOffering",
        _brief(coverage)
        + group("domainSet", domain)
        + group("rangeSet", group("RangeSet", _range_set(raster)))
        + group(
            "supportedCRSs",
            elements("requestResponseCRSs", offered)
            + element("nativeCRSs", native if grid.crs is raster.grid.crs else ""),
        )
        + group("supportedFormats", elements("formats", (GEOTIFF.name, NETCDF.name)))
        + group("supportedInterpolations", elements("interpolationMethod", INTERPOLATIONS)),
    )


def _range_set(raster: Raster) -> str:
    def axis(name: str, label: str, values: list[str], default: str = "") -> str:
        listed = group("values", elements("singleValue", values) + element("default", default))
        return group("axisDescription", group("AxisDescription", _named(name, label) + listed))

    numbers = [str(index + 1) for index in range(len(raster.fields))]
    axes = axis(BAND_AXIS, ", ".join(field.name for field in raster.fields), numbers) + "".join(
        axis(
            each.label,
            f"{each.label} {each.unit}".strip(),
            [*map(number, each.values)],
            number(each.values[0]),
        )
        for each in raster.axes
        if not each.is_time
    )
    nodata = storage(raster)[1]
    nulls = "" if nodata is None else group("nullValues", element("singleValue", number(nodata)))
    return _named("fields", "Fields") + axes + nulls
