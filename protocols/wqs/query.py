"""The Query operation: its decoders, and the offering that it runs on."""

from dataclasses import dataclass

from coverages import catalogue
from coverages.catalogue import Catalogue, Description
from coverages.raster.encoders.gml import Gml
from coverages.raster.errors import Refusal
from coverages.retrieval import Client

from ..ows.answers import DECLARATION, Document
from ..ows.body import Element
from ..ows.kvp import Kvp
from ..ows.namespaces import XMLNS
from ..wcs2 import capabilities, descriptions, operations
from ..wcs2.xml import children_of, text_of
from . import sandbox

MAX_LENGTH = 4096
FORMATS = ("application/xml", "text/xml", "application/gml+xml", "text/plain", "application/json")
_VERSIONS = ("1.0", "1.0.0", *operations.VERSIONS)


@dataclass(frozen=True)
class Query:
    expression: str
    format: str


def decode_kvp(kvp: Kvp) -> Query:
    return _query(kvp.get("service"), kvp)


def decode_xml(root: Element) -> Query:
    values = [(key, text_of(child)) for key, child in children_of(root, "query", "format")]
    values += [(str(key), str(value)) for key, value in root.items()]
    if text := "".join(part or "" for part in (root.text, *(child.tail for child in root))).strip():
        values.append(("query", text))
    kvp = Kvp(values)
    return _query(kvp.get("service") or "WQS", kvp)


def _query(service: str | None, values: Kvp) -> Query:
    operations.check_service(service, "WQS", "WCS")
    operations.check_version(values.get("version") or "1.0", _VERSIONS)
    expression, named = values.require("query"), values.get("format") or FORMATS[0]
    if len(expression) > MAX_LENGTH:
        raise Refusal(
            "InvalidQuery", f"A query has {MAX_LENGTH} characters at most.", str(MAX_LENGTH + 1)
        )
    format = named.partition(";")[0].strip().lower().replace(" ", "+")
    if format not in FORMATS:
        raise Refusal(
            "InvalidFormat",
            f"A result cannot be '{named}'. Use one of {', '.join(FORMATS)}.",
            named,
        )
    return Query(expression, format)


def answer(query: Query, client: Client, *, in_envelope: bool) -> Document:
    current = catalogue.current()
    offering = current.memo(
        ("offering", client.site, client.query, client.viewer), lambda: _offering(current, client)
    )
    body = sandbox.evaluate(offering, query.expression, query.format, in_envelope)
    declaration = DECLARATION if query.format.endswith("xml") and not in_envelope else b""
    return Document(declaration + body, f"{query.format}; charset=utf-8")


def _offering(current: Catalogue, client: Client) -> Document:
    whole = capabilities.render(
        current, operations.GetCapabilities("2.0.1", operations.SECTIONS), client
    )
    coverages = "".join(_coverage(each, client) for each in current.coverages(client.viewer))
    return Document.xml(
        f"<wcs:CoverageOfferings {XMLNS}>{whole}{coverages}</wcs:CoverageOfferings>"
    )


def _coverage(coverage: Description, client: Client) -> str:
    def make() -> str:
        gml = Gml(client.raster_of(coverage), coverage.about(client.site))
        return (
            f'<wcs:coverage id="{coverage.identifier}" srsDimension="{gml.dimension}">'
            f"{gml.bounded_by()}{gml.domain_set()}{gml.range_type()}"
            f"{descriptions.metadata(coverage, gml)}"
            f"{descriptions.service_parameters(coverage, gml)}</wcs:coverage>"
        )

    return coverage.memo(("offered", client.site, client.unpack), make)
