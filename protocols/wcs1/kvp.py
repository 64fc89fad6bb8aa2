"""The decoder. GetCoverage becomes the same request as in 2.0, with a frame to fill."""

import math
import re
from dataclasses import dataclass

from coverages.raster.errors import Refusal
from coverages.raster.model import Axis, Raster
from coverages.raster.planning.output import MAX_SIDE
from coverages.raster.planning.steps import select_steps
from coverages.raster.request import CoverageRequest, Frame, Subset

from ..ows.kvp import Kvp, missing, split
from ..ows.processing import with_processing
from ..wcs2 import operations

VERSIONS = ("1.0.0", "1.0")
SECTIONS = ("Service", "Capability", "ContentMetadata")
INTERPOLATIONS = {"nearest neighbor": "nearest", "bilinear": "linear", "bicubic": "cubic"}
BAND_AXIS = "band"

_LOST_PLUS = re.compile(r"(?<=[\d.][eE]) (?=\d)")  # R writes 4e+05, and does not escape it


@dataclass(frozen=True)
class GetCapabilities:
    section: str | None


@dataclass(frozen=True)
class DescribeCoverage:
    coverages: tuple[str, ...]  # none means all


@dataclass(frozen=True)
class GetCoverage:
    """The names of the band axis's values and of further axes depend on the coverage."""

    coverage: str
    kvp: Kvp


def is_wanted(kvp: Kvp) -> bool:
    """Version negotiation. A client that asks for 1.1 gets the highest version below it."""
    if (kvp.get("service") or "").upper() == "WQS":
        return False
    version = kvp.get("version") or ""
    if (kvp.get("request") or "").lower() != "getcapabilities":
        is_later = re.match(r"[2-9]|[1-9]\d", version)
        return version in VERSIONS or ("coverage" in kvp.values and not is_later)
    if accepted := kvp.get("acceptVersions"):
        served = (*operations.VERSIONS, "1.0.0")
        return (
            next((each for each in split(accepted, "acceptVersions") if each in served), None)
            == "1.0.0"
        )
    return bool(re.fullmatch(r"[01](\.\d+){1,2}", version))


def decode(kvp: Kvp) -> GetCapabilities | DescribeCoverage | GetCoverage:
    operations.check_service(kvp.get("service"), "WCS")
    name = kvp.require("request")
    if name.lower() == "getcapabilities":
        section = (kvp.get("section") or "").removeprefix("/WCS_Capabilities").strip("/")
        if section and section not in SECTIONS:
            raise _invalid(
                "section", f"is / or /WCS_Capabilities/ with one of {', '.join(SECTIONS)}"
            )
        return GetCapabilities(section or None)
    operations.check_version(kvp.get("version"), VERSIONS)
    if name.lower() == "describecoverage":
        listed = kvp.get("coverage")
        return DescribeCoverage(tuple(split(listed, "coverage")) if listed else ())
    if name.lower() == "getcoverage":
        return GetCoverage(kvp.require("coverage"), kvp)
    text = f"There is no operation '{name}'. Use GetCapabilities, DescribeCoverage or GetCoverage."
    raise Refusal("OperationNotSupported", text, name)


def coverage_request(operation: GetCoverage, raster: Raster) -> CoverageRequest:
    kvp = operation.kvp
    interpolation = kvp.get("interpolation") or None
    request = CoverageRequest(
        operation.coverage,
        kvp.require("format"),
        tuple(_steps(kvp, axis) for axis in raster.axes),
        _bands(kvp, raster),
        subsetting_crs=kvp.require("crs"),
        output_crs=kvp.get("response_crs") or None,
        interpolation=INTERPOLATIONS.get((interpolation or "").lower(), interpolation),
        frame=_frame(kvp),
    )
    return with_processing(request, kvp)


def _invalid(name: str, rule: str) -> Refusal:
    return Refusal("InvalidParameterValue", f"{name.upper()} {rule}.", name)


def _numbers(text: str, name: str) -> tuple[float, ...]:
    try:
        numbers = tuple(float(item) for item in split(_LOST_PLUS.sub("+", text), name))
    except ValueError:
        numbers = (math.nan,)
    if not all(abs(number) < 1e15 for number in numbers):
        raise _invalid(name, "takes finite numbers")
    return numbers


def _positive(kvp: Kvp, name: str) -> float:
    number, *others = _numbers(kvp.require(name), name)
    is_size = name in ("width", "height")
    if (
        others
        or not 0 < abs(number) <= MAX_SIDE
        or (is_size and (number < 0 or not number.is_integer()))
    ):
        raise _invalid(name, f"is one positive {'whole ' * is_size}number, below {MAX_SIDE}")
    return abs(number)  # some clients give RESY its sign


def _frame(kvp: Kvp) -> Frame:
    box = _numbers(text, "bbox") if (text := kvp.get("bbox")) else None
    if box is None and not kvp.get("time"):
        raise missing("bbox")
    if box and not (len(box) in (4, 6) and box[0] < box[2] and box[1] < box[3]):
        raise _invalid(
            "bbox", "is minx,miny,maxx,maxy, with x first and each minimum below its maximum"
        )
    if (kvp.get("resx") or kvp.get("resy")) and not (kvp.get("width") or kvp.get("height")):
        return Frame(box and box[:4], resolution=(_positive(kvp, "resx"), _positive(kvp, "resy")))
    return Frame(
        box and box[:4], size=(int(_positive(kvp, "width")), int(_positive(kvp, "height")))
    )


def _steps(kvp: Kvp, axis: Axis) -> Subset:
    """One value or low/high. Without either, the default that DescribeCoverage states."""
    name = "time" if axis.is_time else axis.label
    if axis.is_time and kvp.get("aggregate") and not kvp.get(name):  # of one step it says nothing
        return Subset(axis.label, None, None)
    text = kvp.get(name) or (axis.dates[-1] if axis.is_time else repr(axis.values[0]))
    if "," in text or text.count("/") > 1:
        raise _invalid(name, "is one value, or a range such as first/last")
    low, _, high = _LOST_PLUS.sub("+", text).partition("/")
    try:
        subset = (
            operations.trim(axis.label, low, high) if high else operations.slice_at(axis.label, low)
        )
        select_steps(axis, subset)  # the planner would blame a key that 1.0.0 does not have
    except Refusal as refusal:
        raise Refusal(refusal.code, f"{name.upper()}: {refusal.text}", name) from None
    return subset


def _bands(kvp: Kvp, raster: Raster) -> tuple[tuple[str, str], ...]:
    """By number from 1 or by name, singly or as first/last."""
    text = (
        None
        if any(axis.label == BAND_AXIS for axis in raster.axes)
        else kvp.get(BAND_AXIS, "bands")
    )
    names = {str(number): field.name for number, field in enumerate(raster.fields, 1)}
    intervals = (
        [[names.get(end, end) for end in item.split("/", 1)] for item in split(text, BAND_AXIS)]
        if text
        else []
    )
    return tuple((ends[0], ends[-1]) for ends in intervals)
