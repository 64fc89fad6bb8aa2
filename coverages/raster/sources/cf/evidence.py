"""What a file says of a variable's place, and the layout that is made of it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...geometry.grid import Grid
from . import mappings
from .axes import kind_of, text_attribute
from .geolocation import Geolocation, geolocation_of
from .lookup import coordinate, full_name, geographic_kind, lookup


@dataclass(frozen=True)
class Layout:
    x: str  # the names of the dimensions
    y: str
    grid: Grid
    flipped: tuple[int, ...]  # the axes that the file stores the other way round
    notes: tuple[str, ...] = field(default=(), compare=False)
    # The column and row on the grid of the file's north-west cell at each time, if it moves.
    track: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True)
class Evidence:
    """What a file says of one variable's place."""

    variable: Any
    x: Any  # coordinate variables; both or neither are None
    y: Any
    mapping: Any
    geolocation: Geolocation | None

    @classmethod
    def of(cls, variable: Any) -> "Evidence":
        name = text_attribute(variable, "grid_mapping").partition(":")[0]
        x, y = x_and_y([coordinate(variable, each) for each in variable.dimensions], kind_of)
        geolocation = geolocation_of(variable, is_needed=x is None or not geographic_kind(x))
        mapping = lookup(variable.group(), name)
        if mapping is None and x is not None and not only_counts(x):
            mapping = mappings.implied(variable, x)
        return cls(variable, x, y, mapping, geolocation)

    @property
    def key(self) -> tuple[Any, ...]:
        """Variables with the same lie in the same place."""
        variable, geolocation = self.variable, self.geolocation
        parts = self.x, self.y, self.mapping, geolocation.lon if geolocation else None
        names = tuple(None if part is None else full_name(part) for part in parts)
        if geolocation:
            return variable.group().path, geolocation.rows, geolocation.cols, *names
        return variable.group().path, variable.dimensions, *names


def only_counts(vector: Any) -> bool:
    """Whether a coordinate only numbers the cells."""
    if text_attribute(vector, "units") not in ("", "1") or vector.size < 2:
        return False
    values = np.asarray(vector[:], float)
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def x_and_y(coordinates: list[Any], kind: Any) -> tuple[Any, Any]:
    kinds = ["" if each is None else kind(each) for each in coordinates]
    if "x" in kinds and "y" in kinds:
        return coordinates[kinds.index("x")], coordinates[kinds.index("y")]
    return None, None
