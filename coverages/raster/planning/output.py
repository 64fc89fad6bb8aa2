"""The grid of the answer: reprojected, scaled, or fitted to a frame."""

import math

import numpy as np

from ..crs import Crs
from ..errors import Refusal
from ..grid import Box, Grid, Transform
from ..model import Raster
from ..projection import extent, footprint, project, project_box
from ..request import Frame, Scale
from .labels import X, Y, find_axis, labels
from .subsetting import Selection

MAX_SIDE = 2**31 - 1  # GDAL's


def reprojected(selection: Selection, crs: Crs, named: str) -> Grid:
    """Square cells, about as many as were selected. A box given in `crs` is kept as it is."""
    source = selection.grid
    kept = selection.box if selection.crs == crs else None
    around = footprint(source, crs) or kept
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


def _centre_of_one_cell(source: Grid, crs: Crs) -> Box | None:
    assert source.crs
    if (source.width, source.height) != (1, 1):
        return None
    x, y = project(*source.transform.place(*np.full((2, 1), 0.5)), source.crs, crs)
    return None if np.isnan(x[0]) else Box.around([(x.item(), y.item())])


def _widened(low: float, high: float, size: float, thin: float) -> tuple[float, float]:
    middle = (low + high) / 2
    return (low, high) if high - low > thin else (middle - size / 2, middle + size / 2)


def _cell_size(source: Grid, crs: Crs, box: Box) -> float:
    """gdalwarp's rule, which keeps the number of cells along the diagonal."""
    assert source.crs
    corners = source.transform.place(np.array([0.0, source.width]), np.array([0.0, source.height]))
    x, y = project(*corners, source.crs, crs)
    diagonal = math.hypot(x[1] - x[0], y[1] - y[0])
    across = math.hypot(box.east - box.west, box.north - box.south)
    if not across / 2 < diagonal <= across * 1.001:  # a corner is lost, or beyond a seam or a pole
        diagonal = across
    return diagonal / math.hypot(source.width, source.height)


def scaled(grid: Grid, scales: tuple[Scale, ...], raster: Raster, selection: Selection) -> Grid:
    counts = [grid.width, grid.height, *map(len, selection.steps)]
    sizes: dict[int, int] = {}
    for scale in scales:
        for axis in (X, Y) if scale.axis is None else (_scaled_axis(scale.axis, grid, raster),):
            if axis in sizes:
                text = f"The axis '{scale.axis}' is scaled twice. Name it once."
                raise Refusal("InvalidParameterValue", text, scale.axis)
            sizes[axis] = _scaled_count(counts[axis], scale)
            if axis > Y and sizes[axis] != counts[axis]:
                text = (
                    f"Only the horizontal axes can be scaled. Trim or slice '{scale.axis}' instead."
                )
                raise Refusal("ScaleAxisUndefined", text, scale.axis)
    size = sizes.get(X, grid.width), sizes.get(Y, grid.height)
    return grid if size == (grid.width, grid.height) else grid.resized(*size)


def _scaled_axis(label: str, grid: Grid, raster: Raster) -> int:
    name = label.rpartition("/")[2]  # GeoServer's clients send a URI that ends in i or j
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
        box = extent(source, crs) if crs and crs is not source.crs else source.bounds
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
