"""How many bytes a plan has to decode. A file gives no cell without the rest of its chunk."""

import math

from .planning import Plan
from .sources.readers import reader_of
from .sources.source import Source

CHUNK_BYTES = 8192  # fetching a chunk is work, however few cells it holds
SEARCH_BYTES = 32  # what it counts for, to find a point's cell on a curvilinear grid
OVERVIEW_TILE = 256, 256  # even where the file itself is in strips


def chunk_size(plan: Plan, usual: Source) -> tuple[int, int]:
    """In columns and rows of the level that is read."""
    if plan.overview is not None and usual.block[0] != usual.block[1]:
        return OVERVIEW_TILE
    return max(usual.block[0], 1), max(usual.block[1], 1)


def cut_tile(plan: Plan, usual: Source) -> tuple[int, int]:
    """The columns and rows of the result that a chunk lies under, if that is worth a read."""
    width, height = chunk_size(plan, usual)
    sides = zip((width if usual.block[0] else plan.level.width, height), plan.density, strict=True)
    across, down = (max(math.ceil(side / max(cells, 1e-6)), 32) for side, cells in sides)
    return across, down


def bytes_decoded(plan: Plan, usual: Source) -> int:
    """On average over all the places where a window can start. All sources count as `usual`."""
    source, level, result = plan.source, plan.level, plan.result.grid
    # A file on a finer grid of its own is read at that resolution, unless it has overviews.
    own = None if usual.overviews else usual.grid
    finer = max(own.width / usual.window.width, 1) if own else 1
    share = level.width / source.grid.width
    across, down = chunk_size(plan, usual)
    cols = _reached(plan.window.width * share * finer, across, level.width * finer)
    rows = _reached(plan.window.height * share * finer, down, level.height * finer)
    cells = cols * rows
    if (plan.off_grid if usual.grid else plan.interpolation) == "nearest" and not plan.is_copy:
        cells = min(cells, result.width * result.height * across * down)
        if result.crs is level.crs and level.is_aligned:
            cells = min(cols, result.width * across) * min(rows, result.height * down)

    depth = [max(steps, 1) for steps in usual.depth] or [1] * len(plan.steps)
    steps = math.prod(map(_reached, map(len, plan.steps), depth, map(len, source.axes)))
    decoded = max(cells * steps * _cell_bytes(plan, usual), steps / math.prod(depth) * CHUNK_BYTES)
    decoded += _bytes_computed(plan)
    if plan.cut:
        decoded = decoded * plan.cut.share(result.whole, cut_tile(plan, usual)) + plan.cut.work
    is_searched = level.is_curvilinear and not plan.is_copy
    return round(decoded) + result.width * result.height * SEARCH_BYTES * is_searched


def _bytes_computed(plan: Plan) -> int:
    """An addition for one cell counts as a byte."""
    if not plan.calculation:
        return 0
    work = plan.calculation.work
    _, _, width, height = plan.result.grid.whole if plan.only_picks_cells else plan.window
    if plan.off_grid and not plan.only_picks_cells:  # all cells are read, whatever the method
        work += len(plan.bands) * plan.source.dtype.itemsize
    return width * height * math.prod(map(len, plan.steps)) * work


def _reached(wanted: float, chunk: int, size: float) -> float:
    """The cells of the chunks under a run of cells."""
    return min(max(wanted, 1) + chunk - 1, max(size, wanted))


def _cell_bytes(plan: Plan, usual: Source) -> int:
    fields = len(set(plan.bands))
    if reader_of(usual.driver).is_interleaved and len(usual.fields) <= 4:  # more are often apart
        fields = max(fields, len(usual.fields))
    return fields * plan.source.dtype.itemsize
