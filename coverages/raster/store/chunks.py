"""Decoded tiles, shared by every thread of a web process.

GDAL's cache belongs to a handle and holds each band apart, so a warm trim still needs an open file
and has its bands woven together cell by cell. From here it is a copy of whole rows.
"""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

import numpy as np
from rasterio.env import get_gdal_config, set_gdal_config

from ..geometry.grid import Window
from ..model import Cells
from ..sources.gdal import dataset as gdal
from ..sources.source import Source, Version


class TileCache:
    def __init__(self) -> None:
        self.capacity = 0  # in bytes
        self._tiles: OrderedDict[Hashable, Cells] = OrderedDict()
        self._size = self.hits = self.misses = 0
        self._lock = threading.Lock()

    def share_gdal_cache(self) -> None:
        """Takes three quarters of GDAL_CACHEMAX, and leaves GDAL the rest."""
        if not self.capacity:
            whole = int(get_gdal_config("GDAL_CACHEMAX"))
            self.capacity = whole * 3 // 4
            set_gdal_config("GDAL_CACHEMAX", whole - self.capacity)

    def suits(self, source: Source, out: Cells) -> bool:
        """Strips are too thin to be worth a step each, and large blocks would empty the cache."""
        width, height = source.block
        return (
            min(width, height) >= 64
            and width * height * len(out) * out.itemsize * 8 <= self.capacity
        )

    def read(
        self,
        source: Source,
        version: Version,
        bands: list[Any],
        overview: int | None,
        window: Window,
        out: Cells,
    ) -> None:
        across, down = source.block
        width, height = source.window[2:] if overview is None else source.overviews[overview]
        left, top, right, bottom = (
            window.col,
            window.row,
            window.col + window.width,
            window.row + window.height,
        )
        by_cell = out.transpose(1, 2, 0)
        layer = source.path, source.fence is None, version, overview, out.dtype.char, *bands
        for row in range(top - top % down, bottom, down):
            y0, y1 = max(top, row), min(bottom, row + down)
            for col in range(left - left % across, right, across):
                x0, x1 = max(left, col), min(right, col + across)
                tile = self._get((layer, col, row))
                if tile is None:
                    area = Window(col, row, min(across, width - col), min(down, height - row))
                    tile = np.empty((area.height, area.width, len(bands)), out.dtype)
                    gdal.read(
                        source,
                        version,
                        bands,
                        overview,
                        area,
                        tile.transpose(2, 0, 1),
                        with_mask=False,
                    )
                    self._put((layer, col, row), tile)
                by_cell[y0 - top : y1 - top, x0 - left : x1 - left] = tile[
                    y0 - row : y1 - row, x0 - col : x1 - col
                ]

    def _get(self, key: Hashable) -> Cells | None:
        with self._lock:
            tile = self._tiles.get(key)
            if tile is not None:
                self._tiles.move_to_end(key)
                self.hits += 1
            else:
                self.misses += 1
            return tile

    def _put(self, key: Hashable, tile: Cells) -> None:
        with self._lock:
            if self._tiles.setdefault(key, tile) is tile:
                self._size += tile.nbytes
            while self._size > self.capacity:
                self._size -= self._tiles.popitem(last=False)[1].nbytes


CACHE = TileCache()
