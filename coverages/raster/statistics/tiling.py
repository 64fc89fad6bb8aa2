"""A result cut along its sources' chunks, of which only those under a feature are read."""

import itertools
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..blocks import DECODED_BYTES, Chunks, Part, chunks_of, drawn_on, in_blocks
from ..cutline.runs import Runs, spread
from ..errors import Refusal
from ..geometry.grid import Window
from ..planning import Plan
from ..reading import BLOCK_BYTES
from ..store.store import Store
from .zones import Zone

TILE_CELLS = 2**18  # smaller chunks are joined up to this, or a polygon would fall into crumbs
MAX_PIECES = 1_000_000  # of features in tiles


class Tile(NamedTuple):
    window: Window  # no larger than its zones need
    zones: list[Zone]


class Tiling:
    def __init__(self, plan: Plan, store: Store, zones: Sequence[Zone]) -> None:
        chunks = chunks_of(plan.stepwise, store)
        self._cells = max(int(BLOCK_BYTES / plan.stepwise.result.cell_bytes / drawn_on(plan)), 1)
        *steps, rows, cols = in_blocks(chunks, self._cells, decoded=0)
        depth = math.prod(max(map(len, spans)) for spans in steps)
        self._chunk_bytes, self._chunk_edges = chunks.nbytes, [_edges(cols), _edges(rows)]
        if plan.aggregation:  # which goes through the chunks of each period by itself
            steps[0] = [range(len(plan.result.axes[0]))]
        self._steps = steps

        has_polygons = not all(zone.is_point for zone in zones)
        cells = min(TILE_CELLS, self._cells) // depth if has_polygons else 1
        across = _edges(cols, math.isqrt(cells))
        down = _edges(rows, cells // int(np.diff(across).max()))
        members: defaultdict[tuple[int, int], list[Zone]] = defaultdict(list)
        self.pieces = 0
        for zone in zones:
            for key in _under(zone.runs, across, down) if zone.runs else ():
                members[key].append(zone)
                self.pieces += 1
            if self.pieces > MAX_PIECES:
                raise _too_many()
        self.tiles = []
        for (row, col), own in sorted(members.items()):
            whole = _between(across[col], down[row], across[col + 1], down[row + 1])
            window = _around([zone.runs.window.clipped(whole) or whole for zone in own])
            self.tiles.append(Tile(window, own))

    @property
    def share(self) -> float:
        """Of the result's chunks, that are read."""
        cells, (across, down) = 0, self._chunk_edges
        for (col, row, width, height), _ in self.tiles:
            cells += _reach(across, col, col + width) * _reach(down, row, row + height)
        return cells / across[-1] / down[-1]

    def parts(self, tile: Tile) -> list[Part]:
        """Its steps, as many at a time as memory allows."""
        if not self._steps:
            return [Part((), tile.window)]
        col, row, width, height = tile.window
        across, down = self._chunk_edges
        count = len(_spanned(across, col, col + width)) * len(_spanned(down, row, row + height))
        chunks = Chunks([*self._steps, [range(height)], [range(width)]], self._chunk_bytes * count)
        spans = in_blocks(chunks, self._cells, DECODED_BYTES)[:-2]
        return [Part(steps, tile.window) for steps in itertools.product(*spans)]


def _edges(spans: list[range], side: int = 1) -> list[int]:
    """Of the spans, joined up to `side`."""
    count = max(side // max(map(len, spans)), 1)
    return [*(span.start for span in spans[::count]), spans[-1].stop]


def _spanned(edges: list[int], start: int, stop: int) -> range:
    return range(bisect_right(edges, start) - 1, bisect_left(edges, stop))


def _reach(edges: list[int], start: int, stop: int) -> int:
    spans = _spanned(edges, start, stop)
    return edges[spans.stop] - edges[spans.start]


def _under(runs: Runs, across: list[int], down: list[int]) -> Iterator[tuple[int, int]]:
    """The row and column of each tile that has one of the cells."""
    col, row, width, height = runs.window
    cols, rows = _spanned(across, col, col + width), _spanned(down, row, row + height)
    if len(cols) * len(rows) <= 2:
        yield from itertools.product(rows, cols)
        return
    inner = np.array(across[cols.start + 1 : cols.stop])
    ends = np.searchsorted(runs.rows, down[rows.start : rows.stop + 1]).tolist()
    first, last = inner.searchsorted(runs.starts, "right"), inner.searchsorted(runs.stops)
    count = 0
    for band, start, stop in zip(rows, ends, ends[1:], strict=False):
        joined = Runs.of(np.zeros(stop - start, np.int64), first[start:stop], last[start:stop] + 1)
        if (count := count + joined.count) > MAX_PIECES:
            raise _too_many()
        _, found = spread(joined.starts, joined.stops - joined.starts)
        yield from ((band, cols.start + each) for each in found.tolist())


def _between(left: int, top: int, right: int, bottom: int) -> Window:
    return Window(left, top, right - left, bottom - top)


def _around(windows: list[Window]) -> Window:
    corners = [(col, row, col + width, row + height) for col, row, width, height in windows]
    left, top, right, bottom = zip(*corners, strict=True)
    return _between(min(left), min(top), max(right), max(bottom))


def _too_many() -> Refusal:
    text = (
        f"The features lie on more than {MAX_PIECES:,} tiles, the limit, if each counts its own. "
        "Send them in parts, or scale the coverage down."
    )
    return Refusal("SizeLimitExceeded", text)
