"""Our own parameters, which every version and binding spells alike: docs/processing.md."""

from dataclasses import replace

from coverages.raster.errors import Refusal
from coverages.raster.request import Aggregate, CoverageRequest, Cutline

from .kvp import Kvp

METHODS = ("mean", "min", "max", "sum", "count")
PERIODS = ("month", "year")
# Each with the values that it allows, if they are few.
PARAMETERS: dict[str, tuple[str, ...]] = {
    "cutline": (),
    "cutlineCrs": (),
    "allTouched": ("true", "false"),
    "clip": (),
    "expression": (),
    "aggregate": METHODS,
    "aggregateBy": PERIODS,
}
_KEYS = frozenset(map(str.lower, PARAMETERS))
_OPERATORS = frozenset("<>!()*/ ")


def with_processing(request: CoverageRequest, values: Kvp) -> CoverageRequest:
    if values.values.keys().isdisjoint(_KEYS):
        return request
    return replace(
        request,
        expression=_expression(values),
        cutline=_cutline(values),
        aggregate=_aggregate(values),
    )


def _expression(values: Kvp) -> str | None:
    """A bare && ends the value in a URL. What is left of it may well be valid."""
    text = values.get("expression")
    for key, given in values.values.items() if text else ():
        if not _OPERATORS.isdisjoint(key) or (given[0].startswith("=") and key not in _KEYS):
            rule = "The expression seems cut short at an &. Write and for &&, or encode & as %26."
            raise Refusal("InvalidParameterValue", rule, "expression")
    return text


def _cutline(values: Kvp) -> Cutline | None:
    cutline, clip, crs = values.get("cutline"), values.get("clip"), values.get("cutlineCrs")
    all_touched = values.flag("allTouched")
    if cutline is not None and clip is not None:
        raise Refusal("InvalidParameterValue", "clip and cutline mean the same. Keep one.", "clip")
    if crs and clip is not None:
        text = "clip is in the subsetting CRS. Name that with subsettingCrs, or use cutline."
        raise Refusal("InvalidParameterValue", text, "cutlineCrs")
    if clip is not None:
        return Cutline(clip, all_touched=all_touched, is_clip=True)
    if cutline is not None:
        return Cutline(cutline, crs or None, all_touched)
    if crs or all_touched:
        raise _alone("cutlineCrs" if crs else "allTouched", "cutline")
    return None


def _aggregate(values: Kvp) -> Aggregate | None:
    method, period = _choice(values, "aggregate"), _choice(values, "aggregateBy")
    if period and not method:
        raise _alone("aggregateBy", "aggregate")
    return Aggregate(method, period) if method else None


def _choice(values: Kvp, name: str) -> str | None:
    text = values.get(name)
    if text and text.lower() not in PARAMETERS[name]:
        rule = f"{name} is one of {', '.join(PARAMETERS[name])}, not '{text[:50]}'."
        raise Refusal("InvalidParameterValue", rule, name)
    return text.lower() if text else None


def _alone(name: str, needed: str) -> Refusal:
    text = f"{name} has no meaning without {needed}. Add that, or leave {name} out."
    return Refusal("MissingParameterValue", text, needed)
