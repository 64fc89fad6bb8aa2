"""A variable's cells by the CF conventions: their type, which are missing, and their order."""

import math
from typing import Any, cast

import netCDF4
import numpy as np

from ...geometry.grid import Window
from ...model import Cells, nodata_value
from ..source import Selection

TRACK = "track"  # in a source's details: where a moving nest lies on its grid at each time


def read(dataset: Any, selection: Selection, out: Cells) -> None:
    for name, nodata, band in zip(selection.bands, selection.nodata, out, strict=True):
        track = (selection.source.details or {}).get(TRACK)
        if track:
            cells = _moving_block(dataset[name], selection, track, nodata)
        else:
            cells = _block(dataset[name], selection)
        _mark_missing(cells, dataset[name], nodata)
        band[...] = cells


def cell_type(variable: Any) -> np.dtype[Any]:
    dtype: np.dtype[Any] = variable.dtype.newbyteorder("=")
    if dtype.kind == "i" and str(getattr(variable, "_Unsigned", "")).lower() == "true":
        return np.dtype(f"u{dtype.itemsize}")
    return dtype


def _attribute(variable: Any, name: str) -> list[float]:
    """An attribute's numbers as cells of the variable; none unless a cell can hold them all."""
    numbers, dtype = np.atleast_1d(getattr(variable, name, ())), cell_type(variable)
    if numbers.dtype.kind == "i" and dtype.kind != variable.dtype.kind:  # _Unsigned
        stored = numbers.astype(variable.dtype)
        numbers = stored.astype(dtype) if (stored == numbers).all() else numbers
    try:
        return [nodata_value(number, dtype.name) for number in numbers.tolist()]
    except (ValueError, OverflowError):
        return []


def valid_range(variable: Any) -> tuple[float, float]:
    def limits(name: str) -> list[float]:
        # Floats for packed integers are in unpacked units, against CF, so they are left.
        is_packed = hasattr(variable, "scale_factor") or hasattr(variable, "add_offset")
        is_float = np.asarray(getattr(variable, name, 0)).dtype.kind == "f"
        is_unpacked = is_packed and is_float and variable.dtype.kind != "f"
        return [] if is_unpacked else _attribute(variable, name)

    ends = limits("valid_range")
    low = min(ends[:1] or limits("valid_min"), default=-math.inf)
    high = max(ends[1:] or limits("valid_max"), default=math.inf)
    return (low, high) if low <= high else (-math.inf, math.inf)


def fill_value(variable: Any) -> float | None:
    """The declared one, else the library's default. Bytes have none, unless a range leaves room."""
    for name in ("_FillValue", "missing_value"):
        if declared := _attribute(variable, name):
            return declared[0]
    dtype = cell_type(variable)
    is_limited = valid_range(variable) != (-math.inf, math.inf)
    if not (is_limited or getattr(variable, "has_default_fill", True)):  # Zarr has none
        return None
    if dtype.itemsize > 1:
        default = np.array(netCDF4.default_fillvals[variable.dtype.str[1:]], variable.dtype)
        return cast(float, default.astype(dtype).item())
    low, high = valid_range(variable)
    ends = np.iinfo(dtype).max, np.iinfo(dtype).min
    return next((end for end in ends if not low <= end <= high), None)


def _block(variable: Any, selection: Selection) -> Cells:
    """By step along each further axis, row and column."""
    source, (col, row, width, height) = selection.source, selection.window
    spans = [range(col, col + width), range(row, row + height), *selection.steps]
    index = []
    for axis, size in zip(source.dimensions, variable.shape, strict=True):
        start = size - spans[axis].stop if axis in source.reversed else spans[axis].start
        index.append(slice(start, start + len(spans[axis])))
    cells: Cells = np.asarray(variable[tuple(index)]).astype(cell_type(variable), copy=False)
    cells = np.flip(cells, tuple(source.dimensions.index(axis) for axis in source.reversed))
    # A file that is dated by its name lacks the series' time.
    axes = [*range(2, len(spans)), 1, 0]
    cells = cells.transpose(
        [source.dimensions.index(axis) for axis in axes if axis in source.dimensions]
    )
    return np.expand_dims(
        cells, [at for at, axis in enumerate(axes) if axis not in source.dimensions]
    )


def _moving_block(
    variable: Any, selection: Selection, track: list[list[int]], nodata: float | None
) -> Cells:
    window, (times, *others) = selection.window, selection.steps
    shape = (*map(len, selection.steps), window.height, window.width)
    cells = np.full(shape, nodata or 0, cell_type(variable))
    width, height = (variable.shape[selection.source.dimensions.index(axis)] for axis in (0, 1))
    for at, time in enumerate(times):
        col, row = track[time]
        if part := window.clipped(Window(col, row, width, height)):
            steps = (range(time, time + 1), *others)
            own = selection._replace(window=part.moved(-col, -row), steps=steps)
            cells[at, ..., *part.within(window)] = _block(variable, own)[0]
    return cells


def _named_flags(variable: Any) -> list[float]:
    """The values that become the field's classes."""
    values = [] if hasattr(variable, "flag_masks") else _attribute(variable, "flag_values")
    names = str(getattr(variable, "flag_meanings", "")).split()
    return values if len(values) == len(names) else []


def _mark_missing(cells: Cells, variable: Any, nodata: float | None) -> None:
    """CF has several ways to say "no data"; an answer has one."""
    ways = {"missing_value", "valid_range", "valid_min", "valid_max"}
    if nodata is None or ways.isdisjoint(variable.ncattrs()):
        return
    low, high = valid_range(variable)
    missing = (cells < low) | (cells > high)
    if codes := _named_flags(variable):  # each says why there is no measurement
        missing &= ~np.isin(cells, codes)
    for value in _attribute(variable, "missing_value"):
        missing |= cells == value
    # A curator's nodata takes the fill value's place, which is then a value like any other.
    cells[missing & (cells != fill_value(variable))] = nodata
