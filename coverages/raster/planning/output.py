"""The grid of the answer: reprojected, scaled, or fitted to a frame."""

import math

import numpy as np

from ..errors import Refusal
from ..geometry.crs import Crs, heights_in
from ..geometry.grid import Box, Grid, Transform
from ..geometry.projection import footprint, project, project_box
from ..model import Raster
from ..request import CoverageRequest, Frame, Scale
from .labels import X, Y, find_axis, labels, last_word
from .subsetting import Selection, named_crs

MAX_SIDE = 2**31 - 1  # GDAL's


def output_crs(request: CoverageRequest, source: Grid) -> tuple[Crs | None, str | None]:
    """The answer's CRS, and the client's name for it."""
    # The CRS extension makes the subsetting CRS the default for the output.
    named = request.output_crs if request.output_crs is not None else request.subsetting_crs
    crs = named_crs(named, source, "OutputCrs-NotSupported")
    ours, asked = source.crs and source.crs.heights, heights_in(request.output_crs or "")
    if crs and ours and asked and ours != asked:
        text = (
            f"The values are in {ours}, and are not converted to {asked}. "
            f"Name a CRS without heights, such as EPSG:{crs.epsg or 4326}."
        )
        raise Refusal("OutputCrs-NotSupported", text, named)
    return crs, named


def reprojected(selection: Selection, crs: Crs, named: str) -> Grid:
    """Square cells, about as many as were selected. A box given in `crs` is kept as it is."""
    source = selection.grid
    kept = selection.box if selection.crs == crs else None
    around = source.bounds if crs is source.crs else footprint(source, crs) or kept
    if around is None or around.west == around.east or around.south == around.north:
        text = f"These cells have no place in {crs.name}. Choose another CRS or area."
        raise Refusal("OutputCrs-NotSupported", text, named)
    size = _cell_size(source, crs, around)
    box = kept or _centre_of_one_cell(source, crs) or around
    # A cell takes the value at its centre, so that is where a point or a line must lie.
    thin = 0.0 if kept else size / 2
    west, east = _widened(box.west, box.east, size, thin)
    south, north = _widened(box.south, box.north, size, thin)
    width, height = _count(east - west, size), _count(north - south, size)
    if kept:
        return Grid.covering(Box(west, south, east, north), width, height, crs)
    return Grid(width, height, Transform(size, 0.0, west, 0.0, -size, north), crs)


def evened(selection: Selection, is_scaled: bool) -> Grid:
    """An even grid for uneven cells, in their own CRS. Scaling starts from their number."""
    source = selection.grid
    if not (source.is_curvilinear and source.crs):
        return source.evened()
    grid = reprojected(selection, source.crs, source.crs.name)
    return grid.resized(source.width, source.height) if is_scaled else grid


def _centre_of_one_cell(source: Grid, crs: Crs) -> Box | None:
    assert source.crs
    if (source.width, source.height) != (1, 1):
        return None
    x, y = project(*source.place(*np.full((2, 1), 0.5)), source.crs, crs)
    return None if np.isnan(x[0]) else Box.around([(x.item(), y.item())])


def _widened(low: float, high: float, size: float, thin: float) -> tuple[float, float]:
    middle = (low + high) / 2
    return (low, high) if high - low > thin else (middle - size / 2, middle + size / 2)


def _cell_size(source: Grid, crs: Crs, box: Box) -> float:
    """gdalwarp's rule, which keeps the number of cells along the diagonal."""
    assert source.crs
    # Where the stretch is uneven, twice the cells make up for it.
    area = (box.east - box.west) * (box.north - box.south)
    by_area = math.sqrt(area / (2 * source.width * source.height))
    if source.is_curvilinear:
        return by_area
    corners = source.place(np.array([0.0, source.width]), np.array([0.0, source.height]))
    x, y = project(*corners, source.crs, crs)
    width = abs(x[1] - x[0])
    if crs.period and width > (box.east - box.west) * 1.001:  # across the antimeridian
        width = crs.period - width
    diagonal = math.hypot(width, y[1] - y[0])
    across = math.hypot(box.east - box.west, box.north - box.south)
    if across / 2 < diagonal <= across * 1.001:
        return diagonal / math.hypot(source.width, source.height)
    # A corner is lost, or beyond a seam or a pole.
    return min(by_area, across / math.hypot(source.width, source.height))


def scaled(grid: Grid, request: CoverageRequest, raster: Raster, selection: Selection) -> Grid:
    counts = [grid.width, grid.height, *map(len, selection.steps)]
    chosen: dict[int, Scale] = {}
    for scale in request.scales:
        for axis in (X, Y) if scale.axis is None else (_scaled_axis(scale.axis, grid, raster),):
            if axis in chosen:
                text = f"The axis '{scale.axis}' is scaled twice. Name it once."
                raise Refusal("InvalidParameterValue", text, scale.axis)
            chosen[axis] = scale
    standard = set(chosen)
    for scale in request.fallback.scales if request.fallback else ():
        axis = _scaled_axis(scale.axis or "", grid, raster)
        other = chosen.setdefault(axis, scale)
        if (
            axis not in standard
            and _along(grid, axis, counts, other)[0] != (_along(grid, axis, counts, scale)[0])
        ):
            label = labels(raster, grid.crs)[axis]
            text = f"The sizes and resolutions given for {label} disagree. Give one of them."
            raise Refusal("InvalidParameterValue", text, label)

    sizes = {axis: _along(grid, axis, counts, scale) for axis, scale in chosen.items()}
    (width, across), (height, down) = (sizes.get(axis, (counts[axis], 1.0)) for axis in (X, Y))
    if (width, height, across, down) == (grid.width, grid.height, 1, 1):
        return grid
    return grid.stretched(width, height, across, down)


def _along(grid: Grid, axis: int, counts: list[int], scale: Scale) -> tuple[int, float]:
    """The number of cells after scaling, and how many of the present ones each spans."""
    count = counts[axis]
    if axis > Y and (scale.resolution or _scaled_count(count, scale) != count):
        text = f"Only the horizontal axes can be scaled. Trim or slice '{scale.axis}' instead."
        raise Refusal("ScaleAxisUndefined", text, scale.axis)
    if scale.resolution is None:
        size = _scaled_count(count, scale)
        return size, count / size
    span = scale.resolution / grid.resolution[axis]
    if math.isclose(span, 1):
        return count, 1.0
    # The cell size is kept exactly, with the last cell's centre still on the selected ones.
    wanted = max(math.ceil(min(count / max(span, 1e-18), 1e18) - 0.5001), 1)
    size = _scaled_count(1, Scale(scale.axis, size=wanted))
    return size, span if span < count * 1.999 else count


def _scaled_axis(label: str, grid: Grid, raster: Raster) -> int:
    name = last_word(label)
    for axis in (
        find_axis(name, raster, grid.crs),
        find_axis(name, raster, raster.grid.crs),
        {"i": X, "j": Y}.get(name),
    ):
        if axis is not None:
            return axis
    text = (
        f"There is no axis '{label}' to scale. The axes are {', '.join(labels(raster, grid.crs))}."
    )
    raise Refusal("ScaleAxisUndefined", text, label)


def _scaled_count(count: int, scale: Scale) -> int:
    wanted = scale.size or (count - 1) * (scale.factor or 1) + 1 + 1e-9  # 0.29 * 100 < 29
    if wanted > MAX_SIDE:
        text = f"The result would be more than {MAX_SIDE} cells across. Scale it less."
        raise Refusal("InvalidScaleFactor", text, f"{scale.size or scale.factor:g}")
    return math.floor(wanted)


def framed(frame: Frame, source: Grid, box_crs: Crs | None, crs: Crs | None) -> Grid:
    box: Box | None
    if frame.box is None:
        box = footprint(source, crs) if crs and crs is not source.crs else source.bounds
    else:
        box = Box(*frame.box)
        if box_crs and crs and box_crs != crs:
            box = project_box(box, box_crs, crs)
    if box is None or not (box.west < box.east and box.south < box.north):
        raise Refusal("InvalidParameterValue", "The box has no area in the response's CRS.", "bbox")
    if frame.resolution:
        width = _count(box.east - box.west, frame.resolution[0])
        height = _count(box.north - box.south, frame.resolution[1])
    else:
        width, height = frame.size or (source.width, source.height)
    grid = Grid.covering(box, width, height, crs)
    if crs is None:  # an image's rows count downwards
        return Grid(width, height, grid.transform._replace(e=-grid.transform.e, f=box.south), None)
    return grid


def _count(length: float, cell: float) -> int:
    return max(1, math.floor(min(length / cell + 0.5, MAX_SIDE)))
