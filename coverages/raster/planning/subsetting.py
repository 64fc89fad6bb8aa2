"""Which cells a request's trims and slices select."""

import math
from dataclasses import dataclass

from .. import crs as crss
from ..crs import Crs
from ..errors import Refusal
from ..grid import SNAP, Box, Grid, Window
from ..model import Raster
from ..projection import footprint, project_box, spans_globe, transformer
from ..request import CoverageRequest, Subset
from ..text import number
from .labels import X, Y, find_axis, is_degrees, labels
from .steps import interval, invalid, select_steps

_OPEN = (-math.inf, math.inf)


@dataclass(frozen=True)
class Selection:
    window: Window
    grid: Grid  # of the window, in the longitudes that the client used
    steps: tuple[range, ...]
    sliced: frozenset[int]
    crs: Crs | None
    box: Box | None = None  # the trims within the coverage, when `crs` is not the native one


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
    grid = raster.grid
    subsets, crs = _by_axis(raster, request)
    steps = tuple(
        select_steps(axis, subsets[index]) if index in subsets else range(len(axis))
        for index, axis in enumerate(raster.axes, 2)
    )
    # Only along the grid's own axes is a slice one row or column.
    aligned = crs is grid.crs and not grid.is_rotated
    sliced = frozenset(i for i, subset in subsets.items() if subset.is_slice and (i > Y or aligned))
    if X not in subsets and Y not in subsets:
        return Selection(grid.whole, grid, steps, sliced, crs)

    in_degrees = bool(crs and crs.is_geographic)
    (west, east), (south, north) = (
        interval(subsets[axis], in_degrees=in_degrees) if axis in subsets else _OPEN
        for axis in (X, Y)
    )
    box = Box(west, south, east, north)
    inside = None
    if crs and crs is not grid.crs:
        inside, native = _to_native(box, crs, grid)
        found = native and locate(grid, native)
    else:
        found = locate(grid, box)
    if not found:
        raise _outside(grid, crs, box, subsets)
    return Selection(*found, steps, sliced, crs, inside)


def locate(grid: Grid, box: Box) -> tuple[Window, Grid] | None:
    """The window of a box and its grid. x may be a turn of the globe away, or cross the seam."""
    period = grid.crs.period if grid.crs else None
    if (
        not period
        or grid.is_rotated
        or not (-period <= box.west <= period and box.east <= 2 * period)
    ):
        return _cropped(grid, grid.window(box))
    columns = grid.period
    bounds, slack = grid.bounds, abs(grid.transform.a) * SNAP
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
        if (
            subset.crs
            and (axis is None or axis <= Y)
            and subset.axis.lower() not in ("t", "time", "ansi")
        ):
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
    extent = footprint(grid, crs)
    if extent is None:
        return None, None
    bounded = Box(
        *(bound if math.isfinite(bound) else edge for bound, edge in zip(box, extent, strict=True))
    )
    if crs.period:
        if extent.east - extent.west >= crs.period:
            extent = extent._replace(west=bounded.west, east=bounded.west + crs.period)
        else:
            turns = (extent.shifted(turn) for turn in (0.0, -crs.period, crs.period))
            extent = next((turned for turned in turns if box.clipped(turned)), extent)
    elif spans_globe(grid):
        extent = bounded  # the coverage goes on beyond the area that this CRS is meant for
    inside = box.clipped(extent)
    return inside, inside and project_box(inside, crs, grid.crs)


def _outside(grid: Grid, crs: Crs | None, box: Box, subsets: dict[int, Subset]) -> Refusal:
    extent = footprint(grid, crs) if crs and crs is not grid.crs else grid.bounds
    if extent is None:
        return invalid(
            subsets.get(X) or subsets[Y], "The coverage has no place in the subsetting CRS."
        )
    misses_y = box.south >= extent.north or box.north <= extent.south
    misses_x = box.west >= extent.east or box.east <= extent.west
    axis = Y if X not in subsets or (misses_y and not misses_x) else X
    span = f"{number(extent[axis])} to {number(extent[axis + 2])}"
    subset = subsets[axis]
    return invalid(
        subset, f"The subset is outside the coverage, whose {subset.axis} runs from {span}."
    )
