"""Which variables are the coordinates of another."""

import re
from typing import Any

import numpy as np

from .axes import EAST, NORTH, kind_of, text_attribute

_LON, _LAT = r"lon(g|s|gitudes?)?", r"lat(s|itudes?)?"
# The names of cell centres, and the names that models give to any of their points.
_PLAIN = r"(nav_|geo|x|t|grid_)?{}(_?2d|_rho|_m|_t|xy)?"
_LOOSE = r".*{}(_.*|cell)?|{}[tuvf]"
_PLAIN_NAMES = {"x": re.compile(_PLAIN.format(_LON)), "y": re.compile(_PLAIN.format(_LAT))}
_LOOSE_NAMES = {
    "x": re.compile(_LOOSE.format(_LON, "glam")),
    "y": re.compile(_LOOSE.format(_LAT, "gphi")),
}
_ANGLE = re.compile(r"(decimal.)?deg(rees?)?(.l(ong|at)itude)?|rad(ians?)?")


def lookup(group: Any, name: str) -> Any:
    """The variable at a path, or else of that name in this group or the nearest one above it."""
    if "/" in name:
        return _at_path(group, name)
    while group is not None and name not in group.variables:
        group = group.parent
    return None if group is None else group.variables[name]


def _at_path(group: Any, path: str) -> Any:
    *folders, name = path.split("/")
    while path.startswith("/") and group.parent is not None:
        group = group.parent
    for folder in filter(None, folders):
        group = group.parent if folder == ".." else group.groups.get(folder)
        if group is None:
            return None
    return group.variables.get(name)


def root_of(variable: Any) -> Any:
    group = variable.group()
    while group.parent is not None:
        group = group.parent
    return group


def full_name(variable: Any) -> str:
    return f"{variable.group().path}/{variable.name}".lstrip("/")


def is_numeric(variable: Any) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.dtype.kind in "iuf"


def auxiliaries(variable: Any) -> list[Any]:
    """Those that its `coordinates` attribute names."""
    names = text_attribute(variable, "coordinates").replace(",", " ").split()
    found = (lookup(variable.group(), name) for name in names)
    return [each for each in found if each is not None]


def neighbours(variable: Any) -> list[Any]:
    """The numeric variables of its group and of those above it."""
    found: list[Any] = []
    group = variable.group()
    while group is not None:
        found += filter(is_numeric, group.variables.values())
        group = group.parent
    return found


def geographic_kind(variable: Any) -> str:
    """ "x" for true longitudes, "y" for true latitudes, or nothing."""
    units = text_attribute(variable, "units").lower()
    standard_name = text_attribute(variable, "standard_name").lower()
    name = variable.name.lower()
    if standard_name.startswith("grid_") or name in ("rlon", "rlat"):
        return ""
    for kind, pattern, word in (("x", EAST, "longitude"), ("y", NORTH, "latitude")):
        # Without a unit, `nlon` may well count the columns.
        names = _LOOSE_NAMES if units or variable.ndim > 1 else _PLAIN_NAMES
        is_named = (not units or _ANGLE.fullmatch(units)) and names[kind].fullmatch(name)
        if pattern.fullmatch(units) or standard_name == word or is_named:
            return kind
    return ""


def is_plainly_named(variable: Any) -> bool:
    return any(pattern.fullmatch(variable.name.lower()) for pattern in _PLAIN_NAMES.values())


def coordinate(variable: Any, dimension: str) -> Any:
    """The variable that gives the positions along a dimension, whatever its name."""
    for found in (lookup(variable.group(), dimension), *auxiliaries(variable)):
        if found is not None and found.dimensions == (dimension,) and is_numeric(found):
            return found
    along = [each for each in neighbours(variable) if each.dimensions == (dimension,)]
    for is_wanted in (_is_horizontal, _is_time, _is_vertical):
        wanted = list(filter(is_wanted, along))
        if len(wanted) > 1:
            wanted = [each for each in wanted if is_plainly_named(each) or each.name == "time"]
        if len(wanted) == 1 and (is_wanted is _is_horizontal or _is_ordered(wanted[0])):
            return wanted[0]
    return None


def geographic_coordinate(variable: Any, dimension: str) -> Any:
    """The longitudes or latitudes along a dimension, whose own coordinate may be a mere count."""
    for candidates in (auxiliaries(variable), filter(is_plainly_named, neighbours(variable))):
        for found in candidates:
            if found.dimensions == (dimension,) and is_numeric(found) and geographic_kind(found):
                return found
    return None


def _is_horizontal(variable: Any) -> bool:
    return kind_of(variable) in ("x", "y")


def _is_time(variable: Any) -> bool:
    return kind_of(variable) == "t"


def _is_vertical(variable: Any) -> bool:
    return text_attribute(variable, "axis") == "Z" or bool(text_attribute(variable, "positive"))


def _is_ordered(variable: Any) -> bool:
    values = np.asarray(variable[:], float)
    rises = np.diff(values)
    return bool((np.abs(values) < 1e30).all() and ((rises > 0).all() or (rises < 0).all()))
