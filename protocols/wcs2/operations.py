"""The requests, and the rules for their values that every binding shares."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields

from coverages.raster.errors import Refusal
from coverages.raster.request import CoverageRequest, Fallback, Scale, Subset, TiffOptions

from ..ows.errors import syntax_error
from ..ows.kvp import Kvp, limited, missing
from ..ows.processing import with_processing

VERSIONS = ("2.0.1", "2.0.0", "2.0")
SECTIONS = (
    "ServiceIdentification",
    "ServiceProvider",
    "OperationsMetadata",
    "ServiceMetadata",
    "Contents",
)
TIFF_PARAMETERS = tuple(field.name for field in fields(TiffOptions))

# Unquoted, a point is a number, a date, or degrees and minutes.
_BARE = re.compile(
    r"[-+]?(?:[\d.][\d.eE+\-:TtZzNSW °º'\"\u2032\u2033]*|nan|inf(?:inity)?)", re.IGNORECASE
)


@dataclass(frozen=True)
class GetCapabilities:
    version: str
    sections: tuple[str, ...]


@dataclass(frozen=True)
class DescribeCoverage:
    coverages: tuple[str, ...]


@dataclass(frozen=True)
class GetCoverage:
    request: CoverageRequest
    is_multipart: bool


def check_service(service: str | None, *allowed: str) -> None:
    if not service:
        raise missing("service")
    if service.upper() not in allowed:
        raise Refusal(
            "InvalidParameterValue", f"This request is for service={allowed[0]}.", "service"
        )


def check_version(version: str | None, allowed: Sequence[str] = VERSIONS) -> None:
    if not version:
        raise missing("version")
    if version not in allowed:
        raise Refusal(
            "InvalidParameterValue",
            f"Version {version} is not served. Use {allowed[0]}.",
            "version",
        )


def get_capabilities(
    service: str | None, versions: list[str], sections: list[str] | None
) -> GetCapabilities:
    check_service(service, "WCS", "WQS")
    served = (*VERSIONS, "1.0", "1.0.0") if (service or "").upper() == "WQS" else VERSIONS
    version = next((version for version in versions or VERSIONS if version in served), None)
    if version is None:
        text = "None of these versions is served. Accept 2.0.1, or 1.0.0 over KVP."
        raise Refusal("VersionNegotiationFailed", text)
    wanted = {section.lower() for section in (["All"] if sections is None else sections)}
    if unknown := wanted - {section.lower() for section in (*SECTIONS, "All", "Languages")}:
        text = (
            f"There is no section '{min(unknown)}'. The sections are {', '.join(SECTIONS)} and All."
        )
        raise Refusal("InvalidParameterValue", text, "sections")
    kept = tuple(section for section in SECTIONS if wanted & {section.lower(), "all"})
    return GetCapabilities("2.0.0" if version == "2.0.0" else "2.0.1", kept)


def describe_coverage(identifiers: list[str]) -> DescribeCoverage:
    if not any(identifiers):
        raise missing("coverageId")
    return DescribeCoverage(tuple(dict.fromkeys(limited(identifiers, "coverageId"))))


def get_coverage(
    values: Kvp,
    subsets: list[Subset],
    intervals: list[tuple[str, str]],
    scales: list[Scale],
    fallback: Fallback | None = None,
) -> GetCoverage:
    """`values` holds the parameters that are plain text, under their KVP names."""
    media_type, format = values.get("mediaType"), values.get("format")
    if media_type and media_type.lower() != "multipart/related":
        raise Refusal(
            "InvalidParameterValue", "mediaType is multipart/related, or left out.", "mediaType"
        )
    request = CoverageRequest(
        values.require("coverageId"),
        None if format in ("", "None") else format,  # OWSLib sends None for none
        tuple(subsets),
        tuple(intervals),
        tuple(scales),
        values.get("subsettingCrs", once=True),
        values.get("outputCrs", once=True),
        values.get("interpolation"),
        tiff=TiffOptions(*(values.get(name, f"geotiff:{name}") for name in TIFF_PARAMETERS)),
        unpack=values.flag("unpack"),
        fallback=fallback,
        overviews=values.flag("overviews", default=True),
    )
    return GetCoverage(with_processing(request, values), bool(media_type))


def trim(axis: str, low: str, high: str, crs: str | None = None) -> Subset:
    return Subset(axis, _point(low), _point(high), crs=crs)


def slice_at(axis: str, point: str, crs: str | None = None) -> Subset:
    position = _point(point)
    if position is None:
        raise syntax_error(
            f"A slice needs a point. For all of {axis}, leave its subset out.", "subset"
        )
    return Subset(axis, position, position, is_slice=True, crs=crs)


def _point(text: str) -> str | None:
    text = text.strip()
    if len(text) > 100:
        raise syntax_error("A subset's point has 100 characters at most.", "subset")
    if len(text) > 1 and text[0] in "\"'\u201c\u201d" and text[-1] in "\"'\u201c\u201d":
        text = text[1:-1].strip().removeprefix('"').removesuffix('"')  # GDAL quotes what is quoted
    elif text != "*" and not _BARE.fullmatch(text):
        raise syntax_error(
            f"'{text}' is not a point. Give a number, a date, * or a quoted token.", "subset"
        )
    return None if text == "*" else text


def by_factor(axis: str | None, text: str) -> Scale:
    return Scale(axis, factor=_positive(text))


def to_size(axis: str, text: str) -> Scale:
    size = _positive(text)
    if not size.is_integer():
        raise Refusal("InvalidScaleFactor", f"A size is a whole number of cells, not {text}.", text)
    return Scale(axis, size=int(size))


def to_resolution(axis: str, text: str) -> Scale:
    return Scale(axis, resolution=_positive(text))


def to_extent(axis: str, low: str, high: str) -> Scale:
    count = as_number(high) - as_number(low) + 1
    if not (count >= 1 and count.is_integer()):
        raise Refusal(
            "InvalidExtent",
            f"{low}:{high} is no extent. Give whole numbers, the lower first.",
            high,
        )
    return Scale(axis, size=int(count))


def one_scaling(methods: list[list[Scale]]) -> list[Scale]:
    if len(methods) > 1:
        raise syntax_error("The request scales in more than one way. Keep one.", "scaling")
    return methods[0] if methods else []


def _positive(text: str) -> float:
    if not 0 < as_number(text) < math.inf:
        raise Refusal("InvalidScaleFactor", f"'{text}' is not a positive number.", text)
    return as_number(text)


def as_number(text: str) -> float:
    """NaN for anything else. A + that was not escaped in a URL arrives as a space."""
    try:
        return float(re.sub("(?<=[eE]) ", "+", text))
    except ValueError:
        return math.nan
