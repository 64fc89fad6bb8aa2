"""The query that tiles, previews and legends share: docs/map.md."""

from django.http import QueryDict

from coverages.catalogue import Description
from coverages.drawing import Look
from coverages.facts import plain_label
from coverages.raster.errors import Refusal
from coverages.raster.model import Raster
from coverages.raster.planning.labels import Y, find_axis
from coverages.raster.planning.steps import select_steps
from coverages.raster.request import Subset
from coverages.styles import Style, range_in

PARAMETERS = ("field", "expression", "step", "ramp", "range", "style", "grid", "login")


def look_in(query: QueryDict, coverage: Description) -> Look:
    fields, ends = _value(query, "field"), _value(query, "range")
    style = Style(
        tuple(name.strip() for name in fields.split(",")) if fields else (),
        _value(query, "ramp") or "",
        range_in(ends) if ends else None,
    )
    position, expression = _position(query, coverage.raster), _value(query, "expression")
    is_plain = _is_given(query, "style", "none", "the curator's colours")
    return Look.of(coverage, style, position, expression, is_curated=not is_plain)


def is_native(query: QueryDict) -> bool:
    return _is_given(query, "grid", "native", "Web Mercator")


def refuse_unknown(query: QueryDict, raster: Raster) -> None:
    for key in query:
        if key not in PARAMETERS and _axis_named(key, raster) is None:
            labels = ("time" if axis.is_time else axis.label for axis in raster.axes)
            known = ", ".join(dict.fromkeys((*PARAMETERS, *labels)))
            raise _invalid(key, f"This coverage's pictures have no parameter '{key}'. Use {known}.")


def _position(query: QueryDict, raster: Raster) -> tuple[int, ...]:
    named: dict[int, int] = {}
    for key in query:
        if (index := _axis_named(key, raster)) is None:
            continue
        if index in named or "step" in query:
            raise _invalid(key, f"The step along {key} is chosen twice. Choose it in one way.")
        value = _value(query, key)
        named[index] = select_steps(raster.axes[index], Subset(key, value, value, True)).start
    if "step" in query:
        return _indices(query.getlist("step"), raster)
    return tuple(named.get(index, 0) for index in range(len(raster.axes)))


def _indices(steps: list[str], raster: Raster) -> tuple[int, ...]:
    if len(steps) == len(raster.axes) and all(
        len(step) < 10 and step.isdecimal() and int(step) < len(axis)
        for step, axis in zip(steps, raster.axes, strict=True)
    ):
        return tuple(map(int, steps))
    spans = ", then ".join(f"0 to {len(axis) - 1} for {plain_label(axis)}" for axis in raster.axes)
    cure = f"Give step once for each axis: {spans}." if spans else "Leave step out."
    raise Refusal("InvalidSubsetting", f"The coverage has no such step. {cure}", "step")


def _axis_named(key: str, raster: Raster) -> int | None:
    """Among the further axes."""
    index = None if key in PARAMETERS else find_axis(key, raster, raster.grid.crs)
    return index - 2 if index is not None and index > Y else None


def _is_given(query: QueryDict, key: str, word: str, otherwise: str) -> bool:
    value = _value(query, key)
    if value not in (None, word):
        raise _invalid(key, f"Write {key}={word}, or leave it out for {otherwise}.")
    return bool(value)


def _value(query: QueryDict, key: str) -> str | None:
    values = [value.strip() for value in query.getlist(key)]
    if len(values) > 1 or "" in values:
        raise _invalid(key, f"Give {key} one value, or leave it out.")
    return values[0] if values else None


def _invalid(key: str, text: str) -> Refusal:
    return Refusal("InvalidParameterValue", text, key)
