"""A public coverage as a schema.org Dataset, which dataset search engines read."""

import json
import re
from typing import Any
from urllib.parse import quote

from django.utils.safestring import SafeString, mark_safe

from coverages import catalogue, extent, facts
from coverages.catalogue import PUBLIC, Description
from coverages.models import Service
from coverages.raster.model import Field
from coverages.raster.text import number

_SHORTEST, _LONGEST = 50, 5000  # Google's limits for a description
# Nothing in the text may end the script element that holds it.
_ESCAPES = {ord(letter): f"\\u{ord(letter):04x}" for letter in "<>&"}


def dataset(coverage: Description, site: str) -> SafeString | None:
    """JSON-LD for pages/dataset.html; None unless everyone may see the coverage."""
    if not PUBLIC.sees(coverage):
        return None
    service, url = catalogue.current().service, page_address(coverage, site)
    download = facts.wcs_link(site, "GetCoverage", ("coverageId", coverage.identifier))
    markup = _thing(
        "Dataset",
        name=coverage.title,
        description=_description(coverage),
        identifier=coverage.identifier,
        url=url,
        thumbnailUrl=f"{url}thumbnail.png",
        keywords=coverage.keywords,
        license=_licence(coverage.licence),
        creditText=coverage.attribution,
        subjectOf=[_thing("WebPage", url=link) for link in coverage.links],
        publisher=_publisher(service),
        includedInDataCatalog=_thing("DataCatalog", name=service.title, url=f"{site}/"),
        spatialCoverage=_place(coverage),
        temporalCoverage=_interval(coverage),
        variableMeasured=[_variable(field) for field in coverage.raster.fields],
        distribution=[
            _thing("DataDownload", contentUrl=download, encodingFormat=coverage.native_format)
        ],
    )
    return mark_safe(json.dumps({"@context": "https://schema.org/"} | markup).translate(_ESCAPES))


def page_address(coverage: Description, site: str) -> str:
    return f"{site}/coverages/{quote(coverage.identifier)}/"


def _thing(kind: str, **properties: Any) -> dict[str, Any]:
    return {"@type": kind} | {name: value for name, value in properties.items() if value}


def _description(coverage: Description) -> str:
    if len(coverage.abstract) >= _SHORTEST:
        return coverage.abstract[:_LONGEST]
    grid, fields = coverage.raster.grid, ", ".join(each.name for each in coverage.raster.fields)
    sentences = [
        coverage.abstract.rstrip(".") or coverage.title,
        f"A raster dataset of {grid.width:,} by {grid.height:,} cells",
        *(f"{name}: {value}" for name, value in facts.summary(coverage)),
        f"Fields: {fields}.",
    ]
    return ". ".join(sentences)[:_LONGEST]


def _licence(text: str) -> str | dict[str, Any]:
    """It must be an address or a work, and curators also give names and whole texts."""
    if not text or re.fullmatch(r"https?://\S+", text):
        return text
    is_name = len(text) <= 100 and "\n" not in text
    return _thing("CreativeWork", name=text if is_name else "Terms of use", text=text)


def _publisher(service: Service) -> dict[str, Any] | None:
    if not service.provider:
        return None
    return _thing("Organization", name=service.provider, url=service.provider_site)


def _place(coverage: Description) -> dict[str, Any] | None:
    if not extent.footprint(coverage):
        return None
    west, south, east, north = coverage.wgs84
    box = " ".join(number(round(degrees, 5)) for degrees in (south, west, north, east))
    return _thing("Place", geo=_thing("GeoShape", box=box))


def _interval(coverage: Description) -> str | None:
    period = extent.period(coverage.raster)
    if period is None:
        return None
    # ISO 8601 has no 30 February, which some calendars do have.
    return "/".join(dict.fromkeys(re.sub("-02-(29|30)$", "-02", end[:10]) for end in period))


def _variable(field: Field) -> dict[str, Any]:
    return _thing(
        "PropertyValue",
        name=field.name,
        alternateName=field.standard_name,
        description=field.description,
        unitText=field.unit,
    )
