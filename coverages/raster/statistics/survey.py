"""One pass over the tiles under the features, which tallies each feature's cells."""

import math
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from ..errors import Refusal
from ..geometry.grid import Window
from ..geometry.quads import Floats, Indices
from ..model import Block, Cells, Mask
from ..planning import Plan
from ..reading import Progress
from ..store.store import Store
from .areas import Areas, Place
from .blocks import blocks_of
from .meaning import Meaning
from .table import Table
from .tallies import MAX_ROWS, Tallies, Tally
from .tiling import TILE_CELLS, Tile, Tiling
from .zones import Zone, zones_of

POINT_ROWS = 10  # that count as one of a polygon, which takes more memory
MAX_SIDE = 2**20  # cells, of a resampled result
KEPT_CELLS = 2**22  # of a tile's pieces, from one block of steps to the next


class Piece(NamedTuple):
    """Some cells of a tile, and the polygons that have exactly those in one patch of it."""

    slots: list[int]
    place: Place
    mask: Mask | None  # None for all
    areas: Floats


class Survey:
    def __init__(self, store: Store, plan: Plan, all_touched: bool) -> None:
        """Touches no file."""
        self.plan, result = plan, plan.result
        if not plan.is_copy and max(result.grid.whole) > MAX_SIDE:
            text = f"A resampled grid has {MAX_SIDE:,} cells a side at most. Scale it up less."
            raise Refusal("SizeLimitExceeded", text)
        self.meanings = [Meaning.of(plan, index) for index in range(len(result.fields))]
        if not plan.only_picks_cells and any(each.is_thematic for each in self.meanings):
            text = f"{plan.interpolation} interpolation would mix classes. Use nearest."
            raise Refusal("InvalidParameterValue", text, "interpolation")
        self.zones = zones_of(plan, all_touched)
        self.points = [zone for zone in self.zones if zone.is_point]
        self.polygons = [zone for zone in self.zones if not zone.is_point]
        self.rows_each = result.planes * len(result.fields)
        if (len(self.polygons) + len(self.points) / POINT_ROWS) * self.rows_each > MAX_ROWS:
            text = (
                f"The answer would have {len(self.zones) * self.rows_each:,} rows. The limit is "
                f"{MAX_ROWS:,} for polygons, and {MAX_ROWS * POINT_ROWS:,} for points. "
                "Ask for fewer features, steps or fields, or aggregate."
            )
            raise Refusal("SizeLimitExceeded", text)
        self.tiling = Tiling(plan, store, self.zones)

    def table(self, store: Store, progress: Progress) -> Table:
        result, done = self.plan.result, 0.0
        areas, shape = Areas(result.grid), tuple(map(len, result.axes))
        tallies = Tallies(len(self.polygons), result.planes, len(result.fields))
        samples = np.full((len(self.points), result.planes, len(result.fields)), np.nan)
        numbers = np.arange(result.planes).reshape(shape)
        with closing(blocks_of(self.tiling, self.plan, store, lambda _: progress(done))) as read:
            for tile in self.tiling.tiles:
                slots, cols, rows = _cells_of(zone for zone in tile.zones if zone.is_point)
                at = rows - tile.window.row, cols - tile.window.col
                parts = self.tiling.parts(tile)
                is_kept = len(parts) > 1 and _cells_in(tile) <= KEPT_CELLS
                kept = list(_pieces(tile, areas)) if is_kept else None
                for part in parts:
                    planes = np.ravel(numbers[part.slices[:-2]])
                    fields = self._by_field(next(read), len(planes))
                    if len(slots):
                        samples[slots[:, None], planes] = _sampled(fields, at)
                    for piece in _pieces(tile, areas) if kept is None else kept:
                        self._tally(piece, fields, planes, tallies)
                        progress(done)
                    progress(done := done + 1 / len(self.tiling.tiles) / len(parts))
        slots, cols, rows = _cells_of(self.points)
        point_areas = np.full(len(self.points), np.nan)
        if len(slots):
            point_areas[slots] = areas.at(cols, rows)
        shape = *shape, len(result.fields)
        return Table(self.zones, shape, self.meanings, tallies, samples, point_areas)

    def _by_field(self, block: Block, planes: int) -> list[tuple[Cells, Mask | None]]:
        """Its cells by plane, row and column, and which have no value, if any."""
        result, shape = self.plan.result, (planes, *block.cells.shape[-2:])
        hidden = None if block.valid is None else ~block.valid.reshape(shape)
        clear = None if result.alpha is None else block.cells[result.alpha].reshape(shape) == 0
        fields = []
        for index, field in enumerate(result.fields):
            cells = block.cells[index].reshape(shape)
            absent = field.missing(cells)
            for more in (hidden, None if index == result.alpha else clear):
                if more is not None:
                    absent |= more
            fields.append((cells, absent if absent.any() else None))
        return fields

    def _tally(
        self,
        piece: Piece,
        fields: list[tuple[Cells, Mask | None]],
        planes: Indices,
        tallies: Tallies,
    ) -> None:
        count = max(TILE_CELLS // len(piece.areas), 1)  # of planes, as doubles take more room
        for field, (cells, absent) in enumerate(fields):
            for some in (slice(first, first + count) for first in range(0, len(planes), count)):
                gaps = None if absent is None else _picked(absent[some], piece)
                values = _picked(cells[some], piece)
                tally = Tally.of(self.meanings[field], values, gaps, piece.areas)
                for slot in piece.slots:
                    tallies.add(slot, planes[some], field, tally)


def _cells_of(points: Iterable[Zone]) -> Indices:
    """The slots, columns and rows of those that are on the grid."""
    found = [(zone.slot, *zone.runs.window[:2]) for zone in points if zone.runs]
    return np.array(found, np.intp).reshape(-1, 3).T


def _sampled(fields: list[tuple[Cells, Mask | None]], at: tuple[Indices, Indices]) -> Floats:
    """By point, plane and field."""
    values = [
        cells[:, *at] if absent is None else np.where(absent[:, *at], np.nan, cells[:, *at])
        for cells, absent in fields
    ]
    return np.array(values, float).T


def _cells_in(tile: Tile) -> int:
    windows = (zone.runs.window.clipped(tile.window) for zone in tile.zones)
    return sum(math.prod(window[2:]) for window in windows if window)


def _pieces(tile: Tile, areas: Areas) -> Iterator[Piece]:
    polygons, (_, _, width, _) = [zone for zone in tile.zones if not zone.is_point], tile.window
    side = min(width, 2048)
    for patch in tile.window.split(side, TILE_CELLS // side) if polygons else ():
        whole, sizes, covering = Window(0, 0, *patch[2:]), None, []
        for zone in polygons:
            if not (zone.runs.window.clipped(patch) and (runs := zone.runs.within(patch))):
                continue
            sizes = sizes or areas.within(patch)
            if len(runs) == patch.height and runs.count == patch.width * patch.height:
                covering.append(zone.slot)
                continue
            mask, place = runs.mask(runs.window), runs.window.within(whole)
            here = runs.window.moved(patch.col, patch.row).within(tile.window)
            yield Piece([zone.slot], here, mask, sizes(place)[mask])
        if covering and sizes:
            yield Piece(
                covering, patch.within(tile.window), None, sizes(whole.within(whole)).ravel()
            )


def _picked(cells: Cells, piece: Piece) -> Cells:
    """By plane and cell."""
    near = cells[:, *piece.place]
    if piece.mask is None:
        return near.reshape(len(near), -1)
    return near[0][piece.mask][None] if len(near) == 1 else near[:, piece.mask]
