"""The names, units and tags of a cube's fields and axes. They follow cfgrib's."""

import math
import re
from collections import defaultdict

from ...model import Axis, Field, Tags
from ...text import ncname, number, printable, unique
from .records import Parameter, Record

# Each axis' unit, standard name and direction.
_PRESSURE, _DEPTH = ("air_pressure", "down"), ("m", "depth", "down")
_AXES = {
    "isobaricInhPa": ("hPa", *_PRESSURE),
    "isobaricInPa": ("Pa", *_PRESSURE),
    "heightAboveGround": ("m", "height", "up"),
    "heightAboveSea": ("m", "altitude", "up"),
    "depthBelowSea": _DEPTH,
    "depthBelowLand": _DEPTH,
    "depthBelowLandLayer": _DEPTH,
    "hybrid": ("1", "model_level_number", "down"),
    "theta": ("K", "air_potential_temperature", "up"),
    "number": ("1", "realization", ""),
}
_LEVELS = re.compile(r"(?!atmosphere|entire).*(?<!Cloud)(?<!Boundary)Layer|sigma|.*Level|general.*")
_METHODS = {"instant": "point", "accum": "sum", "avg": "mean", "max": "maximum", "min": "minimum"}
_IN_FIELD = ("units", "name", "cfName")


def is_named_for_height(record: Record) -> bool:
    """As t2m and u10 are. Such fields belong together, with no axis to tell them apart."""
    heights = re.findall(r"\d+", record.parameter.name)
    is_known = not record.parameter.name.startswith("unknown")
    return record.level_kind == "heightAboveGround" and is_known and number(record.level) in heights


def has_levels(record: Record) -> bool:
    """The surface, the tropopause and their like have none."""
    kind = record.level_kind
    is_scale = kind in _AXES or (_LEVELS.fullmatch(kind) and record.bottom)
    return bool(is_scale or record.level) and not is_named_for_height(record)


def names(parameters: list[Parameter]) -> dict[Parameter, str]:
    """Parameters of one name get the words in which they differ, as in prate and prate_avg."""
    namesakes: dict[str, list[Parameter]] = defaultdict(list)
    for parameter in dict.fromkeys(parameters):
        namesakes[parameter.name].append(parameter)
    found: dict[Parameter, str] = {}
    for name, group in namesakes.items():
        by_identity: dict[tuple[str, ...], str] = {}
        shared = set.intersection(*(set(_words(parameter)) for parameter in group))
        for parameter in group:
            words = [word for word in _words(parameter) if word not in shared]
            identity = (*words, dict(parameter.keys).get("units", ""))
            if identity not in by_identity:
                wanted = ncname("_".join([name, *words]), "field")
                by_identity[identity] = unique(wanted, set(found.values()))
            found[parameter] = by_identity[identity]
    return found


def _words(parameter: Parameter) -> list[str]:
    step = dict(parameter.keys).get("stepType", "instant")
    variants = [key.removesuffix("Value") + value for key, value in parameter.variant]
    return variants if step == "instant" else [step, *variants]


def field(name: str, records: list[Record]) -> Field:
    first = records[0]
    keys = dict(first.parameter.keys + first.parameter.variant)
    tags = {f"GRIB_{key}": printable(text) for key, text in keys.items() if key not in _IN_FIELD}
    if method := _METHODS.get(keys.get("stepType", "")):
        tags["cell_methods"] = f"time: {method}"
    if is_named_for_height(first):
        tags["GRIB_level"] = number(first.level)
    if first.period and all(record.period == first.period for record in records):
        tags["GRIB_periodInSeconds"] = str(first.period)
    elif first.period and all(record.time - record.period == record.run for record in records):
        tags["comment"] = "Each value covers the time since the start of its run."
    return Field(
        name,
        "float32",
        math.nan,
        printable(keys.get("units", "")),
        description=printable(keys.get("name", "")),
        standard_name=keys.get("cfName", ""),
        tags=tuple(tags.items()),
    )


def axis(label: str, values: set[float], records: list[Record]) -> Axis:
    """Pressure falls along its axis, so that it starts at the ground."""
    unit, standard_name, positive = _AXES.get(label, ("", "", ""))
    is_level = label == records[0].level_kind
    if is_level and unit == "m" and "Land" in label and dict(records[0].origin)["edition"] == "1":
        unit = "cm"
    ordered = tuple(sorted(values, reverse=label.startswith("isobaric")))
    layers = {(record.level, record.bottom) for record in records if record.level != record.bottom}
    bottoms = dict(layers)
    is_bounded = is_level and len(layers) == len(bottoms) == len(ordered)
    attributes = {"standard_name": standard_name, "positive": positive}
    return Axis(
        ncname(label, "level"),
        ordered,
        unit,
        bounds=tuple((top, bottoms[top]) for top in ordered if is_bounded),
        attributes=tuple((key, text) for key, text in attributes.items() if text),
    )


def file_tags(records: list[Record]) -> Tags:
    origins = {record.origin for record in records}
    shared = {
        key: text for key, text in records[0].origin if all((key, text) in o for o in origins)
    }
    tags = {f"GRIB_{key}": printable(text) for key, text in shared.items()}
    if centre := tags.get("GRIB_centreDescription"):
        tags["institution"] = centre
    return tuple(tags.items())
