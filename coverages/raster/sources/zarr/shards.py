"""A remote array in shards, of which the library would fetch one chunk after another."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ..cf.chunking import Cut, Index, cuts

THREADS = 16


class SideBySide:
    """Stands in for a variable."""

    def __init__(self, variable: Any) -> None:
        self._variable = variable

    def __getattr__(self, name: str) -> Any:
        return getattr(self._variable, name)

    def __getitem__(self, index: Index) -> Any:
        variable = self._variable
        if not (shard := variable.array.shards):
            return variable[index]
        spans = [range(each.start, each.stop) for each in index]
        cells = np.empty([len(span) for span in spans], variable.dtype)
        under = cuts(spans, variable.array.chunks)
        if len(under) == 1 or cells.size == len(cuts(spans, shard)) * math.prod(shard):
            return variable[index]  # a whole shard takes one request

        def fill(cut: Cut) -> None:
            cells[cut.here] = variable[cut.within(spans)]

        with ThreadPoolExecutor(THREADS) as pool:
            list(pool.map(fill, under))
        return cells
