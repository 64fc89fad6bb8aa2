"""The coordinates that place no cell but say what it is: a height of 2 m, a member's name."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ... import tags
from ...model import Axis, Coordinate, Tags
from ...text import printable
from .axes import kind_of, text_attribute
from .lookup import auxiliaries, coordinate, is_numeric, lookup

_OF_AN_AXIS = ("standard_name", "long_name", "comment", "description")


def attributes_of(owner: Any) -> Tags:
    found = []
    for name in owner.ncattrs():
        with suppress(KeyError, AttributeError):  # of a type that netCDF4 cannot read
            if (value := tags.plain(owner.getncattr(name))) is not None:
                found.append((name, value))
    return tuple(found)


def scalars(variable: Any, has_time: bool) -> tuple[Coordinate, ...]:
    found = (
        _read(each)
        for each in auxiliaries(variable)
        if not _dimensions(each)
        and "grid_mapping_name" not in each.ncattrs()
        and "crs_wkt" not in each.ncattrs()
        and not (has_time and each.name == "time")
    )
    return tuple(filter(None, found))


def described(axis: Axis, variables: list[Any], dimension: str, is_reversed: bool) -> Axis:
    """The axis with its variable's own words, and with the other coordinates along it."""
    group, own = variables[0].group(), coordinate(variables[0], dimension)
    attributes = dict(axis.attributes)
    candidates = [lookup(group, dimension), *(c for v in variables for c in auxiliaries(v))]
    if own is not None:
        attributes |= {name: text for name in _OF_AN_AXIS if (text := text_attribute(own, name))}
        if terms := re.findall(r":\s*(\S+)", text_attribute(own, "formula_terms")):
            # The formula needs fields of other coverages, and CF's name promises the formula.
            name = attributes.pop("standard_name", axis.label)
            attributes.setdefault("long_name", name)
            candidates += [lookup(group, term) for term in terms]
    along = {
        each.name: _read(each)
        for each in candidates
        if each is not None
        and _dimensions(each) == (dimension,)
        and (own is None or each.name != own.name)
        and not (axis.is_time and each.name in (dimension, "time"))
    }
    order = slice(None, None, -1 if is_reversed else 1)
    coordinates = tuple(each.trimmed(order) for each in along.values() if each)
    return replace(axis, attributes=tuple(attributes.items()), coordinates=coordinates)


def _is_characters(variable: Any) -> bool:
    return bool(variable.dtype == np.dtype("S1") and variable.ndim)


def _dimensions(variable: Any) -> tuple[str, ...]:
    """Without the one along which a classic file spells its strings."""
    return tuple(variable.dimensions[: -1 if _is_characters(variable) else None])


def _read(variable: Any) -> Coordinate | None:
    """None for one that has gaps, or holds neither numbers nor text."""
    values = _numbers(variable) if is_numeric(variable) else _texts(variable)
    if not values:
        return None
    own = tags.without(tags.descriptive(attributes_of(variable)), "formula_terms")
    if variable.ndim or kind_of(variable):  # CF allows one coordinate to an axis
        own = tags.without(own, "axis")
    ends = lookup(variable.group(), text_attribute(variable, "bounds"))
    edges = _numbers(ends) if ends is not None and is_numeric(ends) else []
    pairs = zip(edges[::2], edges[1::2], strict=True) if len(edges) == 2 * len(values) else ()
    return Coordinate(variable.name, tuple(values), own, tuple(pairs))


def _numbers(variable: Any) -> list[float]:
    stored = np.ravel(variable[...])
    if not np.isfinite(stored).all() or np.isin(stored, getattr(variable, "_FillValue", ())).any():
        return []
    values = stored * getattr(variable, "scale_factor", 1) + getattr(variable, "add_offset", 0)
    # By way of text, a single keeps the digits that it was written with.
    numbers: list[float] = (
        values.astype(str).astype(float) if values.dtype.kind == "f" else values
    ).tolist()
    return numbers


def _texts(variable: Any) -> list[str]:
    try:
        stored = np.asarray(variable[...])
    except (UnicodeError, LookupError):  # its _Encoding is wrong
        return []
    if _is_characters(variable) and stored.dtype.kind == "S":
        words = [row.tobytes() for row in stored.reshape(-1, variable.shape[-1])]
    else:
        words = stored.ravel().tolist()
    texts = [word.decode(errors="replace") if isinstance(word, bytes) else word for word in words]
    if not all(isinstance(text, str) for text in texts):
        return []
    return [printable(text.strip("\0 "))[: tags.MAX_TAG] for text in texts]
