"""What a raster holds: a grid, further axes and fields."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .geometry.grid import Grid

TIME = "ansi"

Cells = NDArray[Any]
Mask = NDArray[np.bool_]
Size = tuple[int, int]
Palette = tuple[tuple[int, ...], ...]
Tag = str | float | tuple[float, ...]
Tags = tuple[tuple[str, Tag], ...]  # see tags.py
VALID = ("valid_range", "valid_min", "valid_max")  # tags whose numbers are as cells store them


class Category(NamedTuple):
    """One of a field's classes. Its other values may well be quantities."""

    value: float  # as a cell stores it; an int for integer types
    name: str
    colour: str = ""  # as #rrggbb


Classes = tuple[Category, ...]


class Coordinate(NamedTuple):
    """CF's scalar coordinate, such as a height of 2 m, or one with a value for each step."""

    name: str
    values: tuple[float | str, ...]
    tags: Tags = ()
    bounds: tuple[tuple[float, float], ...] = ()

    @property
    def is_text(self) -> bool:
        return isinstance(self.values[0], str)

    def trimmed(self, kept: slice) -> "Coordinate":
        return self._replace(values=self.values[kept], bounds=self.bounds[kept])


def _as_coordinates(stored: tuple[Any, ...]) -> tuple[Coordinate, ...]:
    """JSON gives them back as plain tuples."""
    return tuple(Coordinate(*each) for each in stored)


@dataclass(frozen=True)
class Field:
    name: str
    dtype: str
    nodata: float | None = None  # an int for integer types, which a float could not always hold
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0
    description: str = ""
    colour: str = "undefined"  # GDAL's colour interpretation
    label: str = ""  # the band's own name, which need not be an NCName
    standard_name: str = ""
    classes: Classes = ()
    tags: Tags = ()
    coordinates: tuple[Coordinate, ...] = ()  # scalar ones

    def __post_init__(self) -> None:
        if self.coordinates:
            object.__setattr__(self, "coordinates", _as_coordinates(self.coordinates))
        # NaN equals only itself as an object, and fields are compared and hashed.
        if self.nodata != self.nodata:
            object.__setattr__(self, "nodata", math.nan)

    @property
    def is_float(self) -> bool:
        return self.dtype.startswith("float")

    @property
    def is_packed(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    @property
    def storage(self) -> tuple[str, float | None, float, float]:
        """Fields with the same hold a value in the same cells. For floats, NaN is always nodata."""
        nodata = self.nodata if self.nodata == self.nodata else None
        return self.dtype, nodata, self.scale, self.offset

    @property
    def valid_range(self) -> tuple[float, float]:
        tags: dict[str, Any] = dict(self.tags)
        ends = tags.get("valid_min", -math.inf), tags.get("valid_max", math.inf)
        low, high = tags.get("valid_range", ends)
        return low, high

    @property
    def codes(self) -> list[float]:
        """The classes that are no measurement, as they lie outside the valid range."""
        low, high = self.valid_range
        return [each.value for each in self.classes if not low <= each.value <= high]

    def unpacked(self) -> "Field":
        """The field of real values, in single precision where that keeps every step apart."""
        if not self.is_packed:
            return self
        is_short = np.can_cast(self.dtype, np.float32)
        is_single = is_short and abs(self.offset) < abs(self.scale) * 2**18
        dtype = "float32" if is_single else "float64"
        return replace(self.as_real(dtype), nodata=math.nan)

    def as_real(self, dtype: str) -> "Field":
        """Unpacked into floats of this type. Classes follow their cells; flags of bits cannot."""

        def real(stored: Any) -> float:
            return float(np.dtype(dtype).type(stored * self.scale + self.offset))

        classes = sorted(each._replace(value=real(each.value)) for each in self.classes)
        tags: list[tuple[str, Tag]] = []
        for name, value in self.tags:
            if name == "valid_range" and isinstance(value, tuple):
                tags.append((name, tuple(sorted(map(real, value)))))
            elif name in VALID:
                opposite = "valid_max" if name == "valid_min" else "valid_min"
                tags.append((name if self.scale > 0 else opposite, real(value)))
            elif not name.lower().startswith("flag_"):
                tags.append((name, value))
        unpacked = replace(self, dtype=dtype, scale=1.0, offset=0.0)
        return replace(unpacked, classes=tuple(classes), tags=tuple(tags))

    def real_values(self, cells: Cells) -> Cells:
        """Stored cells as doubles, unpacked, with NaN for nodata."""
        values: Cells = cells.astype(np.float64) * self.scale + self.offset
        values[self.missing(cells)] = np.nan
        return values

    def missing(self, cells: Cells) -> Mask:
        absent: Mask = np.isnan(cells) if self.is_float else np.zeros(cells.shape, bool)
        return absent if self.nodata is None else absent | (cells == self.nodata)

    def unmeasured(self, cells: Cells) -> Mask:
        """Missing, or holding one of the codes."""
        absent, codes = self.missing(cells), self.codes
        return absent | np.isin(cells, codes) if codes else absent


def nodata_value(value: str | float, dtype: str) -> float:
    """The value as a cell of this type holds it. Raises ValueError if none can."""
    if dtype.startswith("float"):
        with np.errstate(over="ignore"):
            stored = float(np.dtype(dtype).type(float(value)))
        if math.isinf(stored) and math.isfinite(float(value)):
            raise ValueError(value)
        return stored
    try:
        whole = int(str(value))
    except ValueError:
        if not float(value).is_integer():
            raise
        whole = int(float(value))
    if not np.iinfo(dtype).min <= whole <= np.iinfo(dtype).max:
        raise ValueError(value)
    return whole


@dataclass(frozen=True)
class Axis:
    """An axis beyond the two horizontal ones. Time has `dates` beside its CF values."""

    label: str
    values: tuple[float, ...]
    unit: str = ""
    dates: tuple[str, ...] = ()
    calendar: str = ""
    bounds: tuple[tuple[float, float], ...] = ()
    is_climatology: bool = False
    attributes: tuple[tuple[str, str], ...] = ()  # CF's, such as `positive`
    coordinates: tuple[Coordinate, ...] = ()  # such as the names of an ensemble's members

    def __post_init__(self) -> None:
        object.__setattr__(self, "coordinates", _as_coordinates(self.coordinates))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_time(self) -> bool:
        return bool(self.dates)

    def trimmed(self, steps: range) -> "Axis":
        kept = slice(steps.start, steps.stop)
        return replace(
            self,
            values=self.values[kept],
            dates=self.dates[kept],
            bounds=self.bounds[kept],
            coordinates=tuple(each.trimmed(kept) for each in self.coordinates),
        )


@dataclass(frozen=True)
class Raster:
    grid: Grid
    fields: tuple[Field, ...]
    axes: tuple[Axis, ...] = ()  # time first
    palette: Palette = ()
    is_masked: bool = False  # by a mask of its own, beside any nodata or alpha
    is_one_bit: bool = False
    overviews: tuple[Size, ...] = ()
    # How a netCDF source lays out its cells, so that netCDF answers can do the same.
    dimension_names: tuple[str, ...] = ()  # of x and y
    is_bottom_up: bool = False
    resampling: str = ""  # the method for files that are not on the grid, if there are any
    tags: Tags = ()
    has_bounds: bool = False  # its netCDF source states the edges of its rows and columns
    has_built_overviews: bool = False  # `overviews` are then the whole coverage's, not its files'

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """The type that holds every field."""
        return np.result_type(*{field.dtype for field in self.fields})

    @property
    def alpha(self) -> int | None:
        """The field that says where the others are transparent."""
        colours = [field.colour for field in self.fields]
        return colours.index("alpha") if "alpha" in colours and len(colours) > 1 else None

    @property
    def planes(self) -> int:
        return math.prod(len(axis) for axis in self.axes)

    @property
    def cell_bytes(self) -> int:
        return len(self.fields) * self.dtype.itemsize

    @property
    def nbytes(self) -> int:
        return self.grid.width * self.grid.height * self.planes * self.cell_bytes

    def unpacked(self) -> "Raster":
        fields = tuple(field.unpacked() for field in self.fields)
        if fields == self.fields:
            return self
        palette = () if self.fields[0].is_packed else self.palette
        return replace(self, fields=fields, palette=palette, is_one_bit=False)

    def fields_marking_gaps(self) -> tuple[tuple[Field, ...], bool]:
        """Fields that can say "no cell here", and whether they need a mask to do so."""
        fields = tuple(
            replace(field, nodata=math.nan) if field.is_float and field.nodata is None else field
            for field in self.fields
        )
        return fields, self.alpha is None and any(field.nodata is None for field in fields)


@dataclass
class Block:
    """Cells by field, any steps, row and column. Without `valid`, only nodata values mark gaps."""

    cells: Cells
    valid: Mask | None = None

    def plane(self, place: tuple[int, ...]) -> "Block":
        """At one step along each further axis."""
        index: tuple[slice | int, ...] = slice(None), *place
        return Block(self.cells[index], None if self.valid is None else self.valid[place])
