"""Source cells onto another grid, in one step."""

import math

import numpy as np

from .grid import Window
from .interpolation import interpolate
from .mapping import Mapping
from .model import Block, Cells, Mask
from .planning import Plan
from .sources.store import Store, blank

SOURCE_BYTES = 16 * 2**20  # read at a time


class Resampler:
    def __init__(self, plan: Plan, store: Store, position: tuple[int, ...]) -> None:
        self._plan, self._store, self._position = plan, store, position
        self._mapping = Mapping(plan)
        self._is_nearest = plan.interpolation == "nearest"

    def fill(self, window: Window, cells: Cells) -> Mask:
        valid = np.ones(cells.shape[1:], bool)
        is_separable = self._is_nearest and self._mapping.is_separable
        resample = self._by_lines if is_separable else self._by_points
        # Nearest is quickest on parts that stay in the processor's cache.
        side = 4096 if is_separable else 384 if self._is_nearest else 1024
        parts = list(window.split(side, side))
        while parts:
            part = parts.pop(0)
            here = part.within(window)
            if not resample(part, Block(cells[:, *here], valid[here])):
                parts[:0] = part.split(math.ceil(part.width / 2), math.ceil(part.height / 2))
        return valid

    def _by_lines(self, window: Window, out: Block) -> bool:
        """False if the window draws on too much of the source at once."""
        assert out.valid is not None
        cols, rows = self._mapping.lines(window)
        area = self._area(cols.min(), rows.min(), cols.max(), rows.max())
        if (
            area
            and area[2:] == window[2:]
            and _counts_up(cols, area.col)
            and _counts_up(rows, area.row)
        ):
            valid = self._store.read(self._plan, self._position, area, out.cells)
            out.valid[:] = True if valid is None else valid
            return True
        if area is None or self._is_too_large(area, window):
            return area is None and self._blank(out, np.ones_like(out.valid))
        block = self._read(area)
        cols, rows = cols - area.col, rows - area.row
        out.cells[:] = block.cells.take(rows, 1, mode="clip").take(cols, 2, mode="clip")
        if block.valid is not None:
            out.valid[:] = block.valid.take(rows, 0, mode="clip").take(cols, 1, mode="clip")
        outside = ((rows < 0) | (rows >= area.height))[:, None] | (cols < 0) | (cols >= area.width)
        return self._blank(out, outside)

    def _by_points(self, window: Window, out: Block) -> bool:
        assert out.valid is not None
        cols, rows, (left, top) = self._mapping.points(window)
        limits = [float(limit) for limit in (cols.min(), rows.min(), cols.max(), rows.max())]
        is_on_globe = not math.isnan(limits[0])
        if not is_on_globe:
            if np.isnan(cols).all():
                return self._blank(out, np.ones_like(out.valid))
            limits = [
                float(limit(side)) for limit in (np.nanmin, np.nanmax) for side in (cols, rows)
            ]
        area = self._area(limits[0] + left, limits[1] + top, limits[2] + left, limits[3] + top)
        if area is None or self._is_too_large(area, window):
            return area is None and self._blank(out, np.ones_like(out.valid))
        block = self._read(area)
        if not self._is_nearest:
            interpolate(self._plan, block, self._mapping, area, window, out)
            return True

        area = area.moved(-left, -top)
        outside = None
        if not (
            is_on_globe
            and min(limits[0] - area.col, limits[1] - area.row, limits[0], limits[1]) >= 0
            and limits[2] < area.col + area.width
            and limits[3] < area.row + area.height
        ):
            cols, rows = np.floor(cols), np.floor(rows)
            outside = ~(
                (cols >= area.col)
                & (cols < area.col + area.width)
                & (rows >= area.row)
                & (rows < area.row + area.height)
            )
            cols[outside], rows[outside] = area.col, area.row
        index = rows.astype(np.int32)
        index -= area.row
        index *= area.width
        index += cols.astype(np.int32)
        index -= area.col
        for plane, source in zip(out.cells, block.cells, strict=True):
            plane[:] = source.take(index, mode="wrap")
        if block.valid is not None:
            out.valid[:] = block.valid.take(index)
        return outside is None or self._blank(out, outside)

    def _area(self, left: float, top: float, right: float, bottom: float) -> Window | None:
        """The source cells around these extremes, as far as the interpolation reaches."""
        level, (across, down) = self._mapping.level, self._plan.reach
        if not self._is_nearest:
            across, down = across + 2, down + 2
        col, row = math.floor(left) - across, math.floor(top) - down
        area = Window(
            col, row, math.floor(right) + across + 1 - col, math.floor(bottom) + down + 1 - row
        )
        return area.clipped(
            Window(col, 0, area.width, level.height) if level.period else level.whole
        )

    def _is_too_large(self, area: Window, window: Window) -> bool:
        cell_bytes = self._plan.result.cell_bytes if self._is_nearest else 8 * len(self._plan.bands)
        across, down = self._plan.reach
        is_mostly_margin = area.width <= 3 * across and area.height <= 3 * down
        return (
            area.width * area.height * cell_bytes > SOURCE_BYTES
            and window[2:] != (1, 1)
            and not is_mostly_margin
        )

    def _read(self, area: Window) -> Block:
        result = self._plan.result
        cells = np.empty((len(result.fields), area.height, area.width), result.dtype)
        return Block(cells, self._store.read(self._plan, self._position, area, cells))

    def _blank(self, out: Block, where: Mask) -> bool:
        assert out.valid is not None
        if where.any():
            blank(out.cells, self._plan.result.fields, where)
            out.valid[where] = False
        return True


def _counts_up(index: Cells, start: int) -> bool:
    return bool((index == np.arange(start, start + len(index))).all())
