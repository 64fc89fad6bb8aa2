"""A coverage's files, read as if they were one raster."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ..geometry.grid import Window
from ..model import Block, Cells, Field, Mask
from ..planning import Plan
from ..sources.gdal import dataset as gdal
from ..sources.netcdf import dataset as netcdf
from ..sources.source import NETCDF, Source
from . import chunks


class _Layer:
    """The files of one time step, each with the step's index in it."""

    def __init__(self, members: list[tuple[Source, int]]) -> None:
        self._members = members
        cols, rows, widths, heights = np.array([source.window for source, _ in members]).T
        self._edges = cols.copy(), rows.copy(), cols + widths, rows + heights

    def near(self, window: Window) -> list[tuple[Source, int]]:
        if len(self._members) == 1:
            return self._members
        left, top, right, bottom = self._edges
        col, row, width, height = window
        hits = (left < col + width) & (right > col) & (top < row + height) & (bottom > row)
        return [self._members[index] for index in np.flatnonzero(hits)]


class Store:
    def __init__(self, sources: Sequence[Source], *, is_series: bool) -> None:
        self.sources = sources
        self._is_series = is_series
        members = defaultdict(list)
        for source in sources:
            for index, date in enumerate(source.dates if is_series else ("",)):
                members[date].append((source, index))
        self._layers = {date: _Layer(found) for date, found in members.items()}

    def read(
        self, plan: Plan, position: tuple[int, ...], window: Window, cells: Cells
    ) -> Mask | None:
        """Fills `cells` from a window of the plan's level.

        Returns where they are valid, if not all.
        """
        pieces = list(self._pieces(plan, position, window))
        is_whole = len(pieces) == 1 and pieces[0][2][2:] == window[2:]
        has_mask = plan.source.is_masked or plan.source.alpha is not None
        with_mask = has_mask and (
            plan.result.is_masked or plan.interpolation != "nearest" or not is_whole
        )
        if is_whole:
            return _read(plan, *pieces[0][:3], cells, with_mask)

        fields = plan.result.fields
        blank(cells, fields, ...)
        valid, covered = np.zeros((2, window.height, window.width), bool)
        for source, at, part, place in pieces:
            block = Block(np.empty((len(fields), part.height, part.width), cells.dtype))
            block.valid = _read(plan, source, at, part, block.cells, with_mask)
            here = place.within(window)
            shown = True if block.valid is None else block.valid
            for field, plane, tile in zip(fields, cells, block.cells, strict=True):
                # A later file lies on top, except where it has no data.
                np.copyto(plane[here], tile, where=~covered[here] | (shown & ~field.missing(tile)))
            valid[here] |= shown
            covered[here] = True
        return valid

    def sources_under(self, plan: Plan) -> list[Source]:
        """Every file that the plan reads, and perhaps some around them."""
        grid, window = plan.source.grid, plan.window
        if plan.result.grid.crs is not grid.crs:  # its corners may lie far outside the window
            window = grid.whole
        elif not plan.is_copy:
            margin = (max(plan.reach) + 2) * round(grid.width / plan.level.width)
            col, row, width, height = window
            window = Window(col - margin, row - margin, width + 2 * margin, height + 2 * margin)
        dates = plan.result.axes[0].dates if self._is_series else ("",)
        found = {
            source.path: source
            for date in dates
            for _, part in _unwrapped(window, grid.width, grid.period)
            for source, _ in self._layers[date].near(part)
        }
        return list(found.values())

    def _pieces(
        self, plan: Plan, position: tuple[int, ...], window: Window
    ) -> Iterator[tuple[Source, tuple[int, ...], Window, Window]]:
        """Each file under the window: the position and part to read, and where that goes."""
        level, grid = plan.level, plan.source.grid
        layer = self._layers[plan.source.axes[0].dates[position[0]] if self._is_series else ""]
        factor = round(grid.width / level.width)
        for turn, wanted in _unwrapped(window, level.width, level.period):
            for source, step in layer.near(Window(*(side * factor for side in wanted))):
                is_all = source.window == grid.whole
                area = (
                    level.whole if is_all else Window(*(side // factor for side in source.window))
                )
                if part := wanted.clipped(area):
                    at = (step, *position[1:]) if self._is_series else position
                    yield source, at, part.moved(-area.col, -area.row), part.moved(turn, 0)


def blank(cells: Cells, fields: Sequence[Field], where: object) -> None:
    """Marks cells as gaps. A field with no nodata gets 0, under a mask or a clear alpha."""
    for field, plane in zip(fields, cells, strict=True):
        plane[where] = 0 if field.nodata is None else field.nodata


def _unwrapped(window: Window, width: int, period: int | None) -> Iterator[tuple[int, Window]]:
    """The parts of a window that runs round the globe, each with the columns it was moved by."""
    if not period or (window.col >= 0 and window.col + window.width <= width):
        yield 0, window
        return
    for turn in range(window.col // period * period, window.col + window.width, period):
        if part := window.moved(-turn, 0).clipped(Window(0, window.row, period, window.height)):
            yield turn, part


def _read(
    plan: Plan,
    source: Source,
    position: tuple[int, ...],
    window: Window,
    cells: Cells,
    with_mask: bool,
) -> Mask | None:
    version = source.verify()
    bands = [source.bands[band] for band in plan.bands]
    if source.driver == NETCDF:
        nodata = [plan.source.fields[band].nodata for band in plan.bands]
        netcdf.read(source, version, bands, nodata, position, window, cells)
        return None
    if not with_mask and chunks.CACHE.suits(source, cells):
        chunks.CACHE.read(source, version, bands, plan.overview, window, cells)
        return None
    valid = gdal.read(source, version, bands, plan.overview, window, cells, with_mask)
    if not with_mask or (alpha := plan.source.alpha) is None:
        return valid
    # GDAL makes a mask of alpha only in some types and band counts, and never beside nodata.
    if alpha in plan.bands:
        opacity = cells[plan.bands.index(alpha)]
    else:
        opacity = np.empty(cells.shape[1:], plan.source.fields[alpha].dtype)
        gdal.read(
            source,
            version,
            [source.bands[alpha]],
            plan.overview,
            window,
            opacity[None],
            with_mask=False,
        )
    shown: Mask = opacity > 0
    return shown if valid is None else shown & valid
