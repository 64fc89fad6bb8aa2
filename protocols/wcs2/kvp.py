"""The GET/KVP binding's decoder."""

import math
import re

from coverages.raster.errors import Refusal
from coverages.raster.request import Fallback, Scale, Subset

from ..ows.errors import syntax_error
from ..ows.kvp import Kvp, limited, split
from . import operations
from .operations import DescribeCoverage, GetCapabilities, GetCoverage

_SUBSET_KEY = re.compile(r"subset(\d*|_\w+)")  # GDAL numbers those of further axes
_SUBSET = re.compile(r"([^\s,()\"]+)\s*(?:,([^(),]+))?\(([^(),]*)(?:,([^(),]*))?\)")
_AXIS_VALUE = re.compile(r"([^\s(),]+)\s*\(([^()]*)\)")
_BETWEEN_AXES = re.compile(r"(?<=\))\s*,")
_BY_AXIS = {
    "scaleAxes": operations.by_factor,
    "scaleSize": operations.to_size,
    "size": operations.to_size,
    "resolution": operations.to_resolution,
}
# MapServer's, and those of WCS 1.0.
FALLBACK_KEYS = (
    *("size", "resolution", "width", "height", "resx", "resy"),
    *("bbox", "crs", "response_crs", "time"),
)


def decode(kvp: Kvp) -> GetCapabilities | DescribeCoverage | GetCoverage:
    name = kvp.require("request")
    if name.lower() == "getcapabilities":
        versions, sections = kvp.get("acceptVersions"), kvp.get("sections")
        return operations.get_capabilities(
            kvp.get("service"),
            split(versions, "acceptVersions") if versions else [],
            split(sections, "sections") if sections else None,
        )
    operations.check_service(kvp.get("service"), "WCS")
    if name.lower() not in ("describecoverage", "getcoverage"):
        text = (
            f"There is no operation '{name}'. "
            "Use GetCapabilities, DescribeCoverage, GetCoverage or Query."
        )
        raise Refusal("OperationNotSupported", text, name)
    operations.check_version(kvp.get("version"))
    if name.lower() == "describecoverage":
        return operations.describe_coverage(split(kvp.require("coverageId"), "coverageId"))
    return decode_get_coverage(kvp)


def decode_get_coverage(kvp: Kvp) -> GetCoverage:
    subsets = [
        subset(text)
        for key, texts in kvp.values.items()
        if _SUBSET_KEY.fullmatch(key)
        for text in texts
    ]
    names = kvp.get("rangeSubset")
    intervals = [] if names is None else [_interval(item) for item in split(names, "rangeSubset")]
    methods = [
        _scales(key, text)
        for key in ("scaleFactor", "scaleAxes", "scaleSize", "scaleExtent")
        for text in kvp.values.get(key.lower(), ())
    ]
    scales = operations.one_scaling(methods)
    return operations.get_coverage(kvp, subsets, intervals, scales, _fallback(kvp))


def subset(text: str) -> Subset:
    match = _SUBSET.fullmatch(text)
    if not match:
        raise syntax_error(
            f"'{text}' is not a subset. Write axis(low,high) or axis(point).", "subset"
        )
    axis, crs, low, high = match.groups()
    crs = crs and crs.strip().strip('"')
    return (
        operations.slice_at(axis, low, crs)
        if high is None
        else operations.trim(axis, low, high, crs)
    )


def _interval(item: str) -> tuple[str, str]:
    names = [name.strip() for name in item.split(":")]
    if len(names) > 2 or not all(names):
        raise syntax_error(
            f"'{item}' is neither a field nor an interval such as red:blue.", "rangeSubset"
        )
    return names[0], names[-1]


def _scales(key: str, text: str) -> list[Scale]:
    if key == "scaleFactor":
        return [operations.by_factor(None, text)]
    scales = []
    for item in limited([item.strip() for item in _BETWEEN_AXES.split(text)], key):
        match = _AXIS_VALUE.fullmatch(item)
        values = [value.strip() for value in re.split("[:,]", match[2])] if match else []
        if not match or len(values) != (2 if key == "scaleExtent" else 1):
            example = "x(0:99),y(0:49)" if key == "scaleExtent" else "x(2),y(3)"
            raise syntax_error(f"'{item}' does not suit {key}. Write it like {example}.", key)
        if key == "scaleExtent":
            scales.append(operations.to_extent(match[1], *values))
        else:
            scales.append(_BY_AXIS[key](match[1], values[0]))
    return scales


def _fallback(kvp: Kvp) -> Fallback | None:
    def given(key: str) -> str:
        return "" if (text := kvp.get(key)) in (None, "None") else text or ""  # OWSLib's None

    if kvp.values.keys().isdisjoint(FALLBACK_KEYS):
        return None
    scales = [
        scale
        for key in ("size", "resolution")
        for text in kvp.values.get(key, ())
        if text
        for scale in _scales(key, text)
    ]
    for axis, size, resolution in (("i", "width", "resx"), ("j", "height", "resy")):
        if text := given(size):
            scales.append(operations.to_size(axis, text))
        if text := given(resolution):  # some clients give RESY its sign
            scales.append(operations.to_resolution(axis, text.removeprefix("-")))
    return Fallback(
        _box(text) if (text := given("bbox")) else (),
        given("crs") or None,
        given("response_crs") or None,
        _time(text) if (text := given("time")) else None,
        tuple(scales),
    )


def _box(text: str) -> tuple[float, ...]:
    box = tuple(map(operations.as_number, split(text, "bbox")))
    if not (
        len(box) == 4 and all(map(math.isfinite, box)) and box[0] <= box[2] and box[1] <= box[3]
    ):
        rule = "bbox is minx,miny,maxx,maxy, with x first. Name its CRS with crs."
        raise Refusal("InvalidParameterValue", rule, "bbox")
    return box


def _time(text: str) -> Subset:
    """Unchecked until the coverage is known, since one without time ignores it."""
    low, is_range, high = (part.strip().strip('"') for part in text[:200].partition("/"))
    if is_range:
        return Subset("time", low.strip("*") or None, high.strip("*") or None)
    return Subset("time", low, low, is_slice=True)
