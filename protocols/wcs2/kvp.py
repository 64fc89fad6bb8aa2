"""The GET/KVP binding's decoder."""

import re

from coverages.raster.errors import Refusal
from coverages.raster.request import Scale, Subset

from ..ows.errors import syntax_error
from ..ows.kvp import Kvp, split
from . import operations
from .operations import DescribeCoverage, GetCapabilities, GetCoverage

_SUBSET_KEY = re.compile(r"subset(\d*|_\w+)")  # GDAL numbers those of further axes
_SUBSET = re.compile(r"([^\s,()\"]+)\s*(?:,([^(),]+))?\(([^(),]*)(?:,([^(),]*))?\)")
_AXIS_VALUE = re.compile(r"([^\s()]+)\s*\(([^()]*)\)")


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
    return operations.get_coverage(kvp, subsets, intervals, operations.one_scaling(methods))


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
    for item in split(text, key):
        match = _AXIS_VALUE.fullmatch(item)
        if not match or (key == "scaleExtent") != (":" in match[2]):
            example = "x(0:99),y(0:49)" if key == "scaleExtent" else "x(2),y(3)"
            raise syntax_error(f"'{item}' does not suit {key}. Write it like {example}.", key)
        axis, value = match[1], match[2].strip()
        if key == "scaleExtent":
            scales.append(operations.to_extent(axis, *value.split(":", 1)))
        else:
            scales.append(
                (operations.to_size if key == "scaleSize" else operations.by_factor)(axis, value)
            )
    return scales
