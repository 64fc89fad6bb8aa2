"""The cells of a tile that its polygons hold, with their areas."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..geometry.quads import Floats
from ..model import Cells, Mask
from .areas import Areas, Place
from .tiling import TILE_CELLS, Tile


class Piece(NamedTuple):
    """Some cells of a tile, and the polygons that have exactly those in one patch of it."""

    slots: list[int]
    place: Place
    mask: Mask | None  # None for all
    areas: Floats

    def pick(self, planes: slice, cells: Cells) -> Cells:
        """From the tile's cells by plane, row and column, its own by plane and cell."""
        near = cells[planes, *self.place]
        if self.mask is None:
            return near.reshape(len(near), -1)
        return near[0][self.mask][None] if len(near) == 1 else near[:, self.mask]


def cells_in(tile: Tile) -> int:
    """That its pieces have at most."""
    windows = (zone.runs.window.clipped(tile.window) for zone in tile.zones)
    return sum(math.prod(window[2:]) for window in windows if window)


def pieces_of(tile: Tile, areas: Areas) -> Iterator[Piece]:
    polygons, (_, _, width, _) = [zone for zone in tile.zones if not zone.is_point], tile.window
    side = min(width, 2048)
    for patch in tile.window.split(side, TILE_CELLS // side) if polygons else ():
        sizes, covering = None, []
        for zone in polygons:
            window = zone.runs.window.clipped(patch)
            if not (window and (count := np.count_nonzero(mask := zone.runs.mask(window)))):
                continue
            sizes = sizes or areas.within(patch)
            if count == patch.width * patch.height:
                covering.append(zone.slot)
            else:
                own = sizes(window.within(patch))[mask]
                yield Piece([zone.slot], window.within(tile.window), mask, own)
        if covering and sizes:
            yield Piece(covering, patch.within(tile.window), None, sizes(np.s_[:, :]).ravel())
