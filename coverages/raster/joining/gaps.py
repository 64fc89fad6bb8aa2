"""Whether some members leave a part of a coverage empty."""

from collections import defaultdict
from collections.abc import Hashable, Iterable

import numpy as np

from ..geometry.grid import Grid, Window
from ..model import Raster
from .placing import fills_window
from .rules import Member

MAX_PIECES = 25_000_000  # that tiles' edges cut the grid into; such tiles are taken to leave gaps


def has_gaps(raster: Raster, whole: Window, members: list[Member]) -> bool:
    levels = tuple(len(axis) for axis in raster.axes if not axis.is_time)
    by_date = defaultdict(set)
    for member in members:
        if tuple(map(len, member.positions)) != levels:
            return True
        if member.grid and not fills_window(member.grid, raster.grid):
            return True
        for date in member.dates or ("",):
            by_date[date].add(member.window)
    if "" not in by_date and len(by_date) < len(raster.axes[0]):
        return True
    partial = {frozenset(windows) for windows in by_date.values() if whole not in windows}
    return not all(_covers(whole, windows) for windows in partial)


def have_same_gaps(grid: Grid, teams: Iterable[list[Member]]) -> bool:
    """Whether each set of members fills just the places and steps that the others do."""

    def extent(member: Member) -> Hashable:
        own = member.grid
        if own is None or fills_window(own, grid):
            return member.window
        if own.is_curvilinear:
            return own
        corners = (own.place(col, row) for col in (0, own.width) for row in (0, own.height))
        return own.crs, *corners

    filled = {
        frozenset((extent(member), member.dates, member.positions) for member in team)
        for team in teams
    }
    return len(filled) == 1


def _covers(whole: Window, windows: frozenset[Window]) -> bool:
    cols, rows, widths, heights = np.array(list(windows)).T
    if (widths * heights).sum() < whole.width * whole.height:
        return False
    xs = np.unique([*cols, *(cols + widths), whole.col, whole.col + whole.width])
    ys = np.unique([*rows, *(rows + heights), whole.row, whole.row + whole.height])
    if xs.size * ys.size > MAX_PIECES:
        return False
    # Each tile adds one from its corner on, and takes it away again past its edges.
    counts = np.zeros((ys.size, xs.size), np.int32)
    for y, y_sign in (rows, 1), (rows + heights, -1):
        for x, x_sign in (cols, 1), (cols + widths, -1):
            np.add.at(counts, (ys.searchsorted(y), xs.searchsorted(x)), y_sign * x_sign)
    return bool(counts.cumsum(0, np.int32).cumsum(1, np.int32)[:-1, :-1].all())
