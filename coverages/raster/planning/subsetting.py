"""Which cells a request's trims and slices select."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..errors import Refusal
from ..geometry import crs as crss
from ..geometry.crs import Crs
from ..geometry.grid import SNAP, Box, Grid, Window
from ..geometry.projection import extent, footprint, project_box, transformer
from ..model import Raster
from ..request import CoverageRequest, Subset
from ..text import number
from .labels import X, Y, find_axis, is_degrees, is_time, labels, other_reading
from .steps import interval, invalid, select_steps

_OPEN = (-math.inf, math.inf)


@dataclass(frozen=True)
class Selection:
    window: Window
    grid: Grid  # of the window, in the longitudes that the client used
    steps: tuple[range, ...]
    sliced: frozenset[int]
    crs: Crs | None
    box: Box | None = None  # the trims within the coverage, if it is not gridded in `crs`


def named_crs(text: str | None, grid: Grid, code: str) -> Crs | None:
    """The CRS that a parameter names; the native one when it is absent."""
    if text is None or (grid.crs is None and text.endswith(("/Index2D", "imageCRS"))):
        return grid.crs
    if grid.crs is None:
        raise Refusal(code, "This image has no georeferencing. Leave the CRS out.", text)
    crs = crss.requested(text, grid.crs)
    if crs is None:
        cure = f"Name a geographic or projected CRS, such as {crss.WGS84.uri('')}."
        raise Refusal(code, f"'{text}' is not a usable CRS. {cure}", text)
    try:
        if crs is not grid.crs:
            transformer(crs, grid.crs)
    except RuntimeError:
        raise Refusal(
            code, f"No transformation leads from this coverage to {text}.", text
        ) from None
    return crs


def select(raster: Raster, request: CoverageRequest) -> Selection:
    """Where x is the northing, X may mean that or the easting. The coverage's extent decides."""
    respelled = tuple(_respelled(subset, raster, request) for subset in request.subsets)
    if respelled == request.subsets:
        return _select(raster, request)
    readings = []
    for subsets in (request.subsets, respelled):
        with suppress(Refusal):
            readings.append(_select(raster, replace(request, subsets=subsets)))
    if len(readings) == 2 and readings[0] != readings[1]:
        spelled, label = next(
            (subset.axis, other.axis)
            for subset, other in zip(request.subsets, respelled, strict=True)
            if subset != other
        )
        text = (
            f"'{spelled}' could mean either axis, since this CRS calls another one '{label}'. "
            "Write E for the easting and N for the northing."
        )
        raise Refusal("InvalidAxisLabel", text, spelled)
    return readings[0] if readings else _select(raster, request)


def _respelled(subset: Subset, raster: Raster, request: CoverageRequest) -> Subset:
    named, crs = subset.crs or request.subsetting_crs, raster.grid.crs
    label = other_reading(subset.axis, crss.requested(named, crs) if named and crs else crs)
    return replace(subset, axis=label) if label else subset


def _select(raster: Raster, request: CoverageRequest) -> Selection:
    grid = raster.grid
    subsets, crs = _by_axis(raster, request)
    steps = tuple(
        select_steps(axis, subsets[index]) if index in subsets else range(len(axis))
        for index, axis in enumerate(raster.axes, 2)
    )
    # Only along the grid's own axes is a slice one row or column.
    aligned = crs is grid.crs and grid.is_aligned
    sliced = frozenset(i for i, subset in subsets.items() if subset.is_slice and (i > Y or aligned))
    if X not in subsets and Y not in subsets:
        return Selection(grid.whole, grid, steps, sliced, crs)

    in_degrees = bool(crs and crs.is_geographic)
    (west, east), (south, north) = (
        interval(subsets[axis], in_degrees=in_degrees, is_longitude=in_degrees and axis == X)
        if axis in subsets
        else _OPEN
        for axis in (X, Y)
    )
    box = Box(west, south, east, north)
    inside = None
    if crs and crs is not grid.crs:
        inside, native = _to_native(box, crs, grid)
        found = native and locate(grid, native)
    else:
        found = locate(grid, box)
        if grid.is_curvilinear and crs and crs.period:
            inside = _overlap(box, grid.bounds, crs.period)
    if not found:
        raise _outside(grid, crs, box, subsets)
    return Selection(*found, steps, sliced, crs, inside)


def locate(grid: Grid, box: Box) -> tuple[Window, Grid] | None:
    """The window of a box and its grid. x may be a turn of the globe away, or cross the seam."""
    period = grid.crs.period if grid.crs else None
    if (
        not period
        or not grid.is_aligned
        or not (-period <= box.west <= period and box.east <= 2 * period)
    ):
        return _cropped(grid, grid.window(box))
    columns = grid.period
    bounds, slack = grid.bounds, grid.resolution[0] * SNAP
    if box.west <= bounds.west + slack and box.east >= bounds.east - slack:
        return _cropped(grid, grid.window(box))
    if columns and (box.west < bounds.west - slack or box.east > bounds.east + slack):
        unrolled = Window(-2 * columns, 0, 5 * columns, grid.height)
        window = grid.crop(unrolled).window(box)
        if window and window.width > columns:  # each cell once
            window = window._replace(width=columns)
        return _cropped(grid, window and window.moved(unrolled.col, 0))
    turns = [0.0] if columns else [0.0, period, -period]
    pieces = [(turn, window) for turn in turns if (window := grid.window(box.shifted(turn)))]
    if len(pieces) != 1:  # at both ends of the grid, or at neither
        return _cropped(
            grid, grid.window(box._replace(west=-math.inf, east=math.inf)) if pieces else None
        )
    turn, window = pieces[0]
    return window, grid.crop(window).shifted(-turn)


def _cropped(grid: Grid, window: Window | None) -> tuple[Window, Grid] | None:
    return (window, grid.crop(window)) if window else None


def _by_axis(raster: Raster, request: CoverageRequest) -> tuple[dict[int, Subset], Crs | None]:
    """The subsets by the index of their axis, and the CRS of the horizontal ones."""
    unsupported = "SubsettingCrs-NotSupported"
    default = named_crs(request.subsetting_crs, raster.grid, unsupported)
    subsets: dict[int, Subset] = {}
    horizontal: list[Crs | None] = []
    for subset in request.subsets:
        crs, axis = default, find_axis(subset.axis, raster, default)
        if subset.crs and (axis is None or axis <= Y) and not is_time(subset.axis):
            crs = named_crs(subset.crs, raster.grid, unsupported)
            axis = find_axis(subset.axis, raster, crs)
        if axis is None and crs is not raster.grid.crs:  # MapServer takes the native labels too
            axis = find_axis(subset.axis, raster, raster.grid.crs)
        if axis is None:
            known = ", ".join(labels(raster, crs))
            cure = " For degrees, add subsettingCrs=EPSG:4326." if is_degrees(subset.axis) else ""
            text = f"There is no axis '{subset.axis}'. The axes are {known}.{cure}"
            raise Refusal("InvalidAxisLabel", text, subset.axis)
        if axis in subsets:
            text = f"The axis '{subset.axis}' is subset twice. Give one trim or slice for it."
            raise Refusal("InvalidAxisLabel", text, subset.axis)
        subsets[axis] = subset
        if axis <= Y:
            horizontal.append(crs)
            if crs != horizontal[0]:
                raise invalid(
                    subset, "The horizontal subsets are in different CRSs. Give both in one."
                )
    return subsets, horizontal[0] if horizontal else default


def _to_native(box: Box, crs: Crs, grid: Grid) -> tuple[Box | None, Box | None]:
    """The part of a box that is on the coverage: in its own CRS, and in the coverage's."""
    assert grid.crs
    usual = footprint(grid, crs)
    if usual is None:
        return None, None
    # An open side ends with the footprint, but a stated one may lie as far out as cells do.
    whole = usual if usual.clipped(box) == box else extent(grid, crs) or usual
    reach = Box(*np.where(np.isfinite(box), whole, usual).tolist())
    inside = _overlap(box, reach, crs.period) if crs.period else box.clipped(reach)
    return inside, inside and project_box(inside, crs, grid.crs)


def _overlap(box: Box, reach: Box, period: float) -> Box | None:
    """Of a box and a coverage's extent, which may be a turn of the globe apart."""
    if reach.east - reach.west >= period * (1 - 1e-9):
        west = box.west if math.isfinite(box.west) else reach.west
        east = west + period if math.isfinite(box.east) or west >= reach.east else reach.east
        return box.clipped(reach._replace(west=west, east=east))
    turns = (reach.shifted(turn) for turn in (0.0, -period, period))
    pieces = [piece for turned in turns if (piece := box.clipped(turned))]
    if len(pieces) < 2 or math.isinf(box.east - box.west):
        return pieces[0] if pieces else None
    if box.east - box.west >= period:
        return pieces[0]._replace(west=reach.west, east=reach.east)
    return Box.around([corner for piece in pieces for corner in piece.corners()])


def _outside(grid: Grid, crs: Crs | None, box: Box, subsets: dict[int, Subset]) -> Refusal:
    bounds = footprint(grid, crs) if crs and crs is not grid.crs else grid.bounds
    if bounds is None:
        return invalid(
            subsets.get(X) or subsets[Y], "The coverage has no place in the subsetting CRS."
        )
    misses_y = box.south >= bounds.north or box.north <= bounds.south
    misses_x = box.west >= bounds.east or box.east <= bounds.west
    axis = Y if X not in subsets or (misses_y and not misses_x) else X
    span = f"{number(bounds[axis])} to {number(bounds[axis + 2])}"
    subset = subsets[axis]
    if grid.is_curvilinear and not (misses_x or misses_y):
        return invalid(subset, "The coverage's grid is curvilinear, and has no cell there.")
    return invalid(
        subset, f"The subset is outside the coverage, whose {subset.axis} runs from {span}."
    )
