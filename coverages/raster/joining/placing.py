"""The common grid, and a file's place on it."""

import math

import numpy as np

from ..errors import Unusable
from ..geometry.crs import WGS84, Crs
from ..geometry.grid import Box, Grid, Transform, Window
from ..geometry.projection import footprint, strides
from ..sources.source import Scan
from ..text import number
from .rules import Rules

ALIGNED = 1e-3  # of a cell: how far a tile's corners may be from the common grid
_CURE = "Admit it with --resample, or add it apart."


def chosen_grid(rules: Rules, scans: list[Scan]) -> Grid:
    """The first file's; with resampling, the finest file's or the one that was asked for."""
    grids = [scan.raster.grid for scan in sorted(scans, key=lambda scan: scan.source.rank)]
    placed = [grid for grid in grids if grid.crs]
    is_named = rules.crs or rules.resolution
    if not (rules.resampling and placed):
        return scans[0].raster.grid
    if not (is_named or placed[0].is_even) and all(coincide(grid, placed[0]) for grid in placed):
        return placed[0]
    finest = finest_of(placed)
    crs = rules.crs or finest.crs
    assert crs
    for grid in placed:
        if rules.resolution:
            has_size = np.allclose(grid.resolution, rules.resolution, rtol=1e-6, atol=0)
        else:
            has_size = not is_finer(finest, grid)
        if has_size and grid.is_even and grid.crs and grid.crs.matches(crs):
            return grid
    size = rules.resolution or _size_in(finest, crs)
    west, _, _, north = footprint(finest, crs) or Box(0, 0, 0, 0)
    corner = math.floor(west / size) * size, math.ceil(north / size) * size
    return Grid(1, 1, Transform(size, 0.0, corner[0], 0.0, -size, corner[1]), crs)


def finest_of(grids: list[Grid]) -> Grid:
    finest = grids[0]
    for grid in grids[1:]:
        finest = grid if is_finer(grid, finest) else finest
    return finest


def is_finer(grid: Grid, other: Grid) -> bool:
    """Cells of one nominal size in neighbouring zones are not."""
    if not (grid.crs and other.crs):
        return False
    if grid.crs.unit == other.crs.unit:
        return math.prod(grid.resolution) < math.prod(other.resolution) * 0.999
    return _size_in(grid, WGS84) < _size_in(other, WGS84) * 0.99


def _size_in(grid: Grid, crs: Crs) -> float:
    """The side of a square in this CRS that has the area of the grid's middle cell."""
    assert grid.crs
    if grid.crs.unit == crs.unit == "m" or grid.crs.matches(crs):
        return math.sqrt(math.prod(grid.resolution))
    if grid.is_curvilinear:  # its middle cell may have no place
        box, (dx, dy) = grid.bounds, grid.resolution
        counts = (box.east - box.west) / dx, (box.north - box.south) / dy
        grid = Grid.covering(box, math.ceil(counts[0]), math.ceil(counts[1]), grid.crs)
    middle = np.array([grid.width / 2]), np.array([grid.height / 2])
    across, down = strides(grid, Grid(1, 1, Transform(1, 0, 0, 0, 1, 0), crs), *middle)
    size = math.sqrt(across.item() * down.item())
    if not size > 0:
        raise Unusable(f"The files have no place in {crs.name}. Choose another --grid-crs.")
    return size


def window_on(tile: Grid, common: Grid) -> Window:
    """Where a file lies cell for cell on the common grid. Raises Unusable if it does not."""
    ours, theirs = common.crs, tile.crs
    if not (ours.matches(theirs) if ours and theirs else ours is theirs):
        found, wanted = (crs.name if crs else "none" for crs in (theirs, ours))
        raise Unusable(f"Its CRS is {found}, but the first file's is {wanted}. {_CURE}")
    if not (tile.is_even and common.is_even):
        if coincide(tile, common):
            return tile.whole
        text = "Its coordinates differ from the first file's, and one of the two grids is uneven."
        raise Unusable(f"{text} {_CURE}")

    def corner(col: int, row: int) -> tuple[float, float]:
        return common.cell(*tile.place(col, row))

    (col, row), right, below = corner(0, 0), corner(tile.width, 0), corner(0, tile.height)
    stretch = (
        right[0] - col - tile.width,
        right[1] - row,
        below[0] - col,
        below[1] - row - tile.height,
    )
    if max(map(abs, stretch)) > ALIGNED:
        found, wanted = (
            f"{number(grid.transform.a)} by {number(-grid.transform.e)}" for grid in (tile, common)
        )
        raise Unusable(
            f"Its cell size or rotation is {found}, but the first file's is {wanted}. {_CURE}"
        )
    if (shift := max(abs(col - round(col)), abs(row - round(row)))) > ALIGNED:
        raise Unusable(f"Its cells are {shift:.3g} of a cell off the first file's grid. {_CURE}")
    return Window(round(col), round(row), tile.width, tile.height)


def coincide(grid: Grid, other: Grid) -> bool:
    """Whether two grids have the same cells, but for the rounding of their coordinates."""
    if grid.placement == other.placement or grid.whole != other.whole:
        return grid.whole == other.whole
    if grid.is_curvilinear or other.is_curvilinear:
        rows, cols = np.indices((grid.height, grid.width)) + 0.5
    else:
        steps = np.arange(max(grid.width, grid.height))
        cols, rows = steps % grid.width + 0.5, steps % grid.height + 0.5
    slack = ALIGNED * min(grid.resolution)
    return np.allclose(grid.place(cols, rows), other.place(cols, rows), 0, slack, equal_nan=True)


def window_around(tile: Grid, common: Grid) -> Window:
    """The common grid's cells whose centres may be on a file of another grid."""
    left, top, right, bottom = _edges(tile, common)
    col, row = math.floor(left + 0.5 - ALIGNED), math.floor(top + 0.5 - ALIGNED)
    width, height = (
        math.floor(right + 0.5 - ALIGNED) - col,
        math.floor(bottom + 0.5 - ALIGNED) - row,
    )
    return Window(col, row, max(width, 1), max(height, 1))


def fills_window(tile: Grid, common: Grid) -> bool:
    """Whether a file of another grid reaches exactly to the edges of its window."""
    if not (tile.crs and common.crs and tile.crs.matches(common.crs)):
        return False
    is_upright = tile.is_aligned and common.is_aligned
    return is_upright and all(abs(edge - round(edge)) < 1e-6 for edge in _edges(tile, common))


def _edges(tile: Grid, common: Grid) -> Box:
    """Of the tile, in the common grid's columns and rows."""
    if not (tile.crs and common.crs):
        raise Unusable("It has no georeferencing to resample it by. Add a world file.")
    if not common.is_even:
        raise Unusable(
            "The coverage's grid is uneven, so no file can be resampled onto it. "
            "Add all the files afresh with --resample, which gives them an even one."
        )
    try:
        box = tile.bounds if tile.crs.matches(common.crs) else footprint(tile, common.crs)
    except RuntimeError:
        box = None
    if box is None:
        raise Unusable(f"It has no place in {common.crs.name}. Choose another --grid-crs.")
    if (period := common.crs.period) and not tile.crs.matches(common.crs):
        middle = common.place(common.width / 2, common.height / 2)[0]
        box = box.shifted(round((middle - (box.west + box.east) / 2) / period) * period)
    return Box.around([common.cell(*corner) for corner in box.corners()])
