"""DescribeCoverage."""

from coverages.catalogue import Description
from coverages.raster.encoders.gml import Gml, provenance
from coverages.retrieval import Client, describe

from ..ows.answers import Document
from ..ows.markup import element, group
from ..ows.namespaces import XMLNS
from .capabilities import described
from .operations import DescribeCoverage


def answer(request: DescribeCoverage, client: Client) -> Document:
    coverages = describe(list(request.coverages), client.viewer)

    def make() -> Document:
        content = "\n".join(_description(each, client) for each in coverages)
        return Document.xml(
            f"<wcs:CoverageDescriptions {XMLNS}>\n{content}\n</wcs:CoverageDescriptions>"
        )

    if len(coverages) > 1:
        return make()
    return coverages[0].memo(("description", client.site, client.unpack), make)


def metadata(coverage: Description, gml: Gml) -> str:
    words = described(coverage.title, coverage.abstract, coverage.keywords)
    content = words + provenance(coverage.raster, coverage.about("")) + gml.steps_of_mesh()
    return group("gmlcov:metadata", group("gmlcov:Extension", content))


def service_parameters(coverage: Description, gml: Gml) -> str:
    return group(
        "wcs:ServiceParameters",
        element("wcs:CoverageSubtype", gml.subtype)
        + element("wcs:nativeFormat", coverage.native_format),
    )


def _description(coverage: Description, client: Client) -> str:
    gml = Gml(client.raster_of(coverage), coverage.about(client.site))
    parts = (
        f'<wcs:CoverageDescription gml:id="{coverage.identifier}">',
        gml.bounded_by(),
        element("wcs:CoverageId", coverage.identifier),
        metadata(coverage, gml),
        gml.domain_set(),
        gml.range_type(),
        service_parameters(coverage, gml),
        "</wcs:CoverageDescription>",
    )
    return "\n".join(parts)
