"""An array whose chunks are too large to decode again for each block that takes a part of one."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from ...model import Cells
from ..cf.chunking import Index, cuts
from ..recent import PARTLY_READ

LARGE = 2**20  # bytes


class Kept:
    """Stands in for a variable."""

    def __init__(self, variable: Any, key: Hashable) -> None:
        self._variable, self._key = variable, key

    def __getattr__(self, name: str) -> Any:
        return getattr(self._variable, name)

    def __getitem__(self, index: Index) -> Any:
        variable, chunk = self._variable, self._variable.chunking()
        chunk_bytes = math.prod(chunk) * variable.dtype.itemsize
        if chunk_bytes < LARGE:
            return variable[index]
        spans = [range(each.start, each.stop) for each in index]
        cells, under = np.empty([len(span) for span in spans], variable.dtype), cuts(spans, chunk)
        if not cells.nbytes < len(under) * chunk_bytes <= PARTLY_READ.capacity:
            return variable[index]
        for cut in under:
            cells[cut.here] = self._chunk(cut.place, chunk)[cut.taken]
        return cells

    def _chunk(self, place: tuple[int, ...], chunk: list[int]) -> Cells:
        cells: Cells | None = PARTLY_READ.get((self._key, place))
        if cells is None:
            sides = zip(place, chunk, strict=True)
            cells = self._variable[tuple(slice(at * side, (at + 1) * side) for at, side in sides)]
            PARTLY_READ.put((self._key, place), cells)
        return cells
