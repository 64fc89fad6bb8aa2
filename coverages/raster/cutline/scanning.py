"""Polygons in columns and rows to runs of cells, by the rules of GDAL's rasterizer.

GDAL itself tries every edge on every row, and needs an array of the whole area.
"""

from typing import NamedTuple

import numpy as np

from ..errors import Refusal
from ..geometry.projection import Floats
from .runs import Ints, spread

MAX_CROSSINGS = 4_000_000  # of an edge and a row
DIGITS = 7  # of a position in cells; the rest is the noise of arithmetic


class Edges(NamedTuple):
    """Of closed rings."""

    polygon: Ints
    ring: Ints
    x0: Floats
    y0: Floats
    x1: Floats
    y1: Floats


def too_intricate() -> Refusal:
    text = (
        "The cutline's outline is too long for so fine a grid. "
        "Simplify the shape, send it in parts, or ask for fewer cells."
    )
    return Refusal("InvalidParameterValue", text, "cutline")


def scan(edges: Edges, width: int, height: int, all_touched: bool) -> Ints:
    """The polygon, row, start and stop of runs, which may be empty or overlap."""
    polygon, ring = edges[:2]
    x0, y0, x1, y1 = (each.round(DIGITS) for each in edges[2:])
    tops = _tops(Edges(polygon, ring, x0, y0, x1, y1), width, height)
    is_rising = y0 > y1
    x0, x1 = np.where(is_rising, x1, x0), np.where(is_rising, x0, x1)
    downward = Edges(polygon, ring, x0, np.minimum(y0, y1), x1, np.maximum(y0, y1))
    touched = [_touched(downward, width, height)] if all_touched else []
    return np.hstack([_between(downward, width, height), tops, *touched])


def _tops(edges: Edges, width: int, height: int) -> Ints:
    """The centres that lie on a ring's level upper edges. GDAL keeps those of holes too."""
    polygon, ring, x0, y0, x1, y1 = edges
    level = np.flatnonzero(y0 == y1)
    level = level[(y0[level] % 1 == 0.5) & (y0[level] > 0) & (y0[level] < height)]
    if level.size:
        areas = np.bincount(ring, (x0 - x1) * (y0 + y1))
        level = level[(x1 - x0)[level] * areas[ring[level]] > 0]
    ends = _whole(np.floor(np.sort([x0[level], x1[level]], axis=0) + 0.5), width)
    return np.stack([polygon[level], y0[level].astype(np.int64), *ends])


def _between(edges: Edges, width: int, height: int) -> Ints:
    """A centre on an edge is inside if the polygon lies to its left or below it."""
    edge, rows = _rows(np.ceil(edges.y0 - 0.5), np.ceil(edges.y1 - 0.5), height)
    cols = _whole(np.floor(_x_at(edges, edge, np.add(rows, 0.5)) + 0.5), width)
    lines = edges.polygon[edge] * height + rows
    if (int(lines.max(initial=0)) + 1) * (width + 1) < 2**63:
        lines, cols = np.divmod(np.sort(lines * (width + 1) + cols), width + 1)
    else:
        order = np.lexsort((cols, lines))
        lines, cols = lines[order], cols[order]
    return np.stack([*np.divmod(lines[::2], height), cols[::2], cols[1::2]])


def _touched(edges: Edges, width: int, height: int) -> Ints:
    """The cells that edges pass through. To run along a cell's side is not enough."""
    edge, rows = _rows(np.floor(edges.y0), np.ceil(edges.y1), height)
    y0, y1 = edges.y0[edge], edges.y1[edge]
    enters = _x_at(edges, edge, np.maximum(rows, y0))
    leaves = np.where(y0 == y1, edges.x1[edge], _x_at(edges, edge, np.minimum(rows + 1, y1)))
    starts, stops = np.floor(np.minimum(enters, leaves)), np.ceil(np.maximum(enters, leaves))
    return np.stack([edges.polygon[edge], rows, _whole(starts, width), _whole(stops, width)])


def _rows(starts: Floats, stops: Floats, height: int) -> tuple[Ints, Ints]:
    firsts = _whole(starts, height)
    counts = _whole(stops, height) - firsts
    if counts.sum() > MAX_CROSSINGS:
        raise too_intricate()
    return spread(firsts, counts)


def _x_at(edges: Edges, edge: Ints, y: Floats) -> Floats:
    rise = edges.y1 - edges.y0
    slope = (edges.x1 - edges.x0) / np.where(rise, rise, 1)
    x: Floats = edges.x0[edge] + (y - edges.y0[edge]) * slope[edge]
    return x.round(DIGITS)


def _whole(positions: Floats, most: int) -> Ints:
    return positions.clip(0, most).astype(np.int64)
