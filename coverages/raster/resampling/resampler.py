"""Source cells onto another grid, in one step."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..cost import chunk_size
from ..geometry.grid import Box, Window
from ..model import Block, Cells, Mask
from ..planning import Plan
from ..planning.plan import INTERPOLATIONS
from ..store.conversion import blank
from ..store.store import Store, View
from .interpolation import Spots, interpolate, kernel_widths
from .mapping import Mapping
from .sampling import parts_by_chunks

SOURCE_BYTES = 16 * 2**20  # read at a time, of one plane
DEEP_BYTES = 128 * 2**20  # and of all planes

Steps = tuple[range, ...]  # along each further axis
# Fills cells with an area of the level, or at least with those of its rows that are given.
Read = Callable[[Window, tuple[int, ...] | None, Cells], Mask | None]


def view_of(plan: Plan) -> View:
    with_mask = plan.result.is_masked or plan.interpolation != "nearest"
    is_last = plan.is_copy and plan.shapes is not None  # statistics go chunk by chunk
    fields = plan.result.fields
    return View(plan.bands, fields, plan.overview, with_mask, plan.unpacks, is_last=is_last)


def fill_block(store: Store, plan: Plan, steps: Steps, window: Window, out: Cells) -> Mask | None:
    """A window of the plan's result at these of the coverage's steps, from sources on the grid."""
    if plan.is_copy:
        area = window.moved(plan.window.col, plan.window.row)
        return store.read(view_of(plan), steps, area, out)
    return Resampler(plan, store, steps).fill(window, out)


class _TooMuch(Exception):
    """A part of the result draws on too much of the source at once."""


class Resampler:
    """Each way of resampling fills `out`, and returns where it is valid; None for everywhere."""

    def __init__(self, plan: Plan, store: Store, steps: Steps, read: Read | None = None) -> None:
        self._plan, self._store, self._steps = plan, store, steps
        self._read_area = read or self._read_stored
        self._mapping = Mapping(plan)
        self._is_nearest = plan.interpolation == "nearest"
        self._chunk = chunk_size(plan, store.typical(plan.overview))

    def fill(self, window: Window, cells: Cells) -> Mask:
        is_separable = self._is_nearest and self._mapping.is_separable
        resample = self._by_lines if is_separable else self._by_points
        side = 4096 if is_separable else 640  # points are quickest in the processor's cache
        parts = list(
            window.split(*(math.ceil(size / math.ceil(size / side)) for size in window[2:]))
        )
        if is_separable and max(self._plan.density) > 2:  # else no chunk is passed over
            parts = [piece for part in parts for piece in self._by_chunks(part)]
        valid = np.ones(cells.shape[1:], bool)
        while parts:
            part = parts.pop(0)
            here = ..., *part.within(window)
            try:
                if (found := resample(part, cells[:, *here])) is not None:
                    valid[here] = found
            except _TooMuch:
                parts[:0] = part.split(math.ceil(part.width / 2), math.ceil(part.height / 2))
        return valid

    def _by_chunks(self, window: Window) -> Iterator[Window]:
        level, (cols, rows) = self._mapping.level, self._mapping.lines(window)
        cols = cols if level.period else cols.clip(-1, level.width)
        at_once = SOURCE_BYTES // self._plan.result.cell_bytes
        return parts_by_chunks(window, cols, rows.clip(-1, level.height), self._chunk, at_once)

    def _by_lines(self, window: Window, out: Cells) -> Mask | None:
        cols, rows = self._mapping.lines(window)
        area = self._area(Box(cols.min(), rows.min(), cols.max(), rows.max()))
        if area is None:
            return self._keep(out, np.zeros(out.shape[-2:], bool))
        cols, rows = cols - area.col, rows - area.row
        if area[2:] == window[2:] and _counts_up(cols) and _counts_up(rows):  # an overview fits
            return self._read_area(area, None, out)
        sampled = np.unique(rows.clip(0, area.height - 1))
        wanted = tuple(sampled.tolist()) if 2 * len(sampled) <= area.height else None
        block = self._read(area, window, rows=wanted)
        out[:] = block.cells.take(rows, -2, mode="clip").take(cols, -1, mode="clip")
        valid = ((rows >= 0) & (rows < area.height))[:, None] & (cols >= 0) & (cols < area.width)
        self._keep(out, valid)
        if block.valid is not None:
            valid = valid & block.valid.take(rows, -2, mode="clip").take(cols, -1, mode="clip")
        return valid

    def _by_points(self, window: Window, out: Cells) -> Mask | None:
        points = self._mapping.points(window)
        across, down = self._kernel_widths(window)
        radius = INTERPOLATIONS[self._plan.interpolation]
        reach = (
            radius and math.ceil(radius * across.max()),
            radius and math.ceil(radius * down.max()),
        )
        area = points.extremes and self._area(points.extremes, reach)
        if area is None:
            return self._keep(out, np.zeros(out.shape[-2:], bool))
        if self._is_nearest and self._is_sparse(area, window):
            raise _TooMuch
        block = self._read(area, window, reach)
        index, inside = points.indices(area)
        for cells, source in zip(out, block.cells, strict=True):
            cells[:] = _flat(source).take(index, -1, mode="wrap")
        valid = None if block.valid is None else _flat(block.valid).take(index, -1)
        if inside is not None:
            valid = self._keep(out, inside) & (True if valid is None else valid)
        if self._is_nearest:
            return valid
        cols = points.cols + (points.col - area.col - points.nudge)
        rows = points.rows + (points.row - area.row - points.nudge)
        spots, plan = Spots(cols, rows, across, down), self._plan
        nearest = Block(out, None if valid is None else np.broadcast_to(valid, out.shape[1:]))
        shown = np.ones(out.shape[1:], bool)
        for place in np.ndindex(out.shape[1:-2]):
            found = interpolate(
                plan.interpolation, plan.result, block.plane(place), spots, nearest.plane(place)
            )
            if found is not None:
                shown[place] = found
        return shown

    def _is_sparse(self, area: Window, window: Window) -> bool:
        """Whether most of the area's chunks are under none of the window's cells."""
        (across, down), points = self._chunk, window.width * window.height
        chunks = math.ceil(area.width / across) * math.ceil(area.height / down)
        return chunks > 2 * points and area.width * area.height > 64 * 64 * points

    def _kernel_widths(self, window: Window) -> tuple[Cells, Cells]:
        if self._plan.interpolation == "average":
            return self._mapping.spans(window)
        across, down = kernel_widths(self._plan.density)
        shape = window.height, window.width
        return np.broadcast_to(across, shape), np.broadcast_to(down, shape)

    def _area(self, extremes: Box, reach: tuple[int, int] = (0, 0)) -> Window | None:
        """The source cells within these extremes, and as far beyond as interpolation reaches."""
        level = self._mapping.level
        across, down = (cells and cells + 2 for cells in reach)
        left, top, right, bottom = map(math.floor, extremes)
        area = Window(
            left - across, top - down, right - left + 2 * across + 1, bottom - top + 2 * down + 1
        )
        return area.clipped(
            area._replace(row=0, height=level.height) if level.period else level.whole
        )

    def _read(
        self,
        area: Window,
        window: Window,
        reach: tuple[int, int] = (0, 0),
        rows: tuple[int, ...] | None = None,
    ) -> Block:
        result, (across, down) = self._plan.result, reach
        size = (
            area.width
            * area.height
            * (result.cell_bytes if self._is_nearest else 8 * len(result.fields))
        )
        is_mostly_margin = area.width <= 3 * across and area.height <= 3 * down
        shape = len(result.fields), *map(len, self._steps), area.height, area.width
        is_large = size > SOURCE_BYTES or math.prod(shape) * result.dtype.itemsize > DEEP_BYTES
        if is_large and window[2:] != (1, 1) and not is_mostly_margin:
            raise _TooMuch
        cells = np.empty(shape, result.dtype)
        return Block(cells, self._read_area(area, rows, cells))

    def _read_stored(self, area: Window, rows: tuple[int, ...] | None, out: Cells) -> Mask | None:
        return self._store.read(view_of(self._plan)._replace(rows=rows), self._steps, area, out)

    def _keep(self, out: Cells, inside: Mask) -> Mask:
        if not inside.all():
            blank(out, self._plan.result.fields, (..., ~inside))
        return inside


def _flat(cells: Cells) -> Cells:
    """With the rows of each plane end to end."""
    return cells.reshape(*cells.shape[:-2], -1)


def _counts_up(index: Cells) -> bool:
    return bool((index == np.arange(len(index))).all())
