"""One pass over the tiles under the features, which tallies each feature's cells."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial

import numpy as np

from ..errors import Refusal
from ..geometry.quads import Floats, Indices
from ..model import Block, Cells, Mask
from ..planning import Plan
from ..reading import Progress
from ..store.store import Store
from .areas import Areas
from .blocks import blocks_of
from .meaning import Meaning
from .pieces import Piece, cells_in, pieces_of
from .table import Table
from .tallies import MAX_ROWS, Tallies, Tally
from .tiling import TILE_CELLS, Tiling
from .zones import Zone, zones_of

POINT_ROWS = 10  # that count as one of a polygon, which takes more memory
MAX_SIDE = 2**20  # cells, of a resampled result
KEPT_CELLS = 2**22  # of a tile's pieces, from one block of steps to the next

Pick = Callable[[Cells], Cells]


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
                is_kept = len(parts) > 1 and cells_in(tile) <= KEPT_CELLS
                kept = list(pieces_of(tile, areas)) if is_kept else None
                for part in parts:
                    planes = np.ravel(numbers[part.slices[:-2]])
                    block = _by_plane(next(read))
                    if len(slots):
                        samples[slots[:, None], planes] = self._sample(block, *at)
                    for piece in pieces_of(tile, areas) if kept is None else kept:
                        self._tally(block, piece, planes, tallies)
                        progress(done)
                    progress(done := done + 1 / len(self.tiling.tiles) / len(parts))
        slots, cols, rows = _cells_of(self.points)
        point_areas = np.full(len(self.points), np.nan)
        if len(slots):
            point_areas[slots] = areas.at(cols, rows)
        shape = *shape, len(result.fields)
        return Table(self.zones, shape, self.meanings, tallies, samples, point_areas)

    def _values(self, block: Block, pick: Pick) -> Iterator[tuple[Cells, Mask]]:
        """For each field, some cells by plane and cell, and which of them have no value."""
        result = self.plan.result
        hidden = None if block.valid is None else ~pick(block.valid)
        clear = None if result.alpha is None else pick(block.cells[result.alpha]) == 0
        for index, field in enumerate(result.fields):
            absent = field.missing(cells := pick(block.cells[index]))
            for more in (hidden, None if index == result.alpha else clear):
                if more is not None:
                    absent |= more
            yield cells, absent

    def _sample(self, block: Block, rows: Indices, cols: Indices) -> Floats:
        """By point, plane and field."""
        fields = self._values(block, lambda cells: cells[:, rows, cols])
        return np.array([np.where(absent, np.nan, cells) for cells, absent in fields], float).T

    def _tally(self, block: Block, piece: Piece, planes: Indices, tallies: Tallies) -> None:
        count = max(TILE_CELLS // len(piece.areas), 1)  # of planes, as doubles take more room
        for some in (slice(first, first + count) for first in range(0, len(planes), count)):
            fields = self._values(block, partial(piece.pick, some))
            for field, (cells, absent) in enumerate(fields):
                tally = Tally.of(self.meanings[field], cells, absent, piece.areas)
                for slot in piece.slots:
                    tallies.add(slot, planes[some], field, tally)


def _by_plane(block: Block) -> Block:
    """With its further axes as one."""
    shape = -1, *block.cells.shape[-2:]
    valid = None if block.valid is None else block.valid.reshape(shape)
    return Block(block.cells.reshape(len(block.cells), *shape), valid)


def _cells_of(points: Iterable[Zone]) -> Indices:
    """The slots, columns and rows of those that are on the grid."""
    found = [(zone.slot, *zone.runs.window[:2]) for zone in points if zone.runs]
    return np.array(found, np.intp).reshape(-1, 3).T
