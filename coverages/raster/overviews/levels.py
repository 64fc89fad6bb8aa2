"""Which levels a coverage gets, and how a level lies in its file.

Each has the coverage's outer edges around half as many cells. Its file is a tiled GeoTIFF, in which
the steps of a series or cube lie one below another.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..geometry.grid import Grid, Window
from ..model import Field, Raster, Size
from ..sources.source import Source, stored_as

TILE = 256  # cells a side, and the most that the last level has
MIN_WIDTH = 32  # a plan tells a level's scale by its width, which rounding would then falsify


def sizes(raster: Raster) -> tuple[Size, ...]:
    """The finest first."""
    width, height = raster.grid.width, raster.grid.height
    found = []
    while raster.grid.is_even and max(width, height) > TILE and width >= 2 * MIN_WIDTH:
        width, height = math.ceil(width / 2), math.ceil(height / 2)
        found.append((width, height))
    return tuple(found)


def obstacle(raster: Raster) -> str:
    """Why it can have none; empty if it can."""
    if not raster.grid.is_even:
        return "Its grid is uneven, and only an even grid has overviews."
    if not sizes(raster):
        return "Its grid is too small to gain from overviews."
    if raster.dtype.kind == "f" and any(each.dtype.endswith("int64") for each in raster.fields):
        return "No one type holds all of its fields. Add its 64-bit integers as a coverage apart."
    return ""


def nbytes(raster: Raster) -> int:
    """Of all levels, before compression."""
    cells = sum(width * height for width, height in sizes(raster))
    return cells * raster.planes * raster.cell_bytes


def on_grid(window: Window, size: Size, grid: Grid) -> Window:
    """The coverage's cells under a window of a level."""
    col, row = window.col * grid.width // size[0], window.row * grid.height // size[1]
    right = math.ceil((window.col + window.width) * grid.width / size[0])
    bottom = math.ceil((window.row + window.height) * grid.height / size[1])
    return Window(col, row, right - col, bottom - row)


def top_row(raster: Raster, size: Size, position: Sequence[int]) -> int:
    """Where a step starts in its level's file, which is at the top of a tile."""
    plane = int(np.ravel_multi_index(position, tuple(map(len, raster.axes)))) if position else 0
    return plane * math.ceil(size[1] / TILE) * TILE


def file_window(raster: Raster, size: Size) -> Window:
    last = [len(axis) - 1 for axis in raster.axes]
    return Window(0, 0, size[0], top_row(raster, size, last) + size[1])


def as_source(
    raster: Raster, registered: tuple[Field, ...], size: Size, path: str, stamp: tuple[int, ...]
) -> Source:
    return Source(
        path,
        "GTiff",
        file_window(raster, size),
        tuple(range(1, len(registered) + 1)),
        stamp,
        fields=stored_as(registered),
        is_masked=raster.is_masked,
        block=(TILE, TILE),
    )
