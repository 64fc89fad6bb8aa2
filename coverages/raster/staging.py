"""A place for a result's cells, which come in the order of chunks and leave in that of text."""

import math
from typing import IO

import numpy as np

from .blocks import Part
from .model import Block, Cells, Raster


class Stage:
    """In memory, or in a file that is mapped for one part at a time."""

    def __init__(self, result: Raster, file: IO[bytes] | None) -> None:
        self._result, self._file = result, file
        self._shape = Part.whole(result).shape
        size = result.nbytes + math.prod(self._shape) * result.is_masked
        self._memory = np.empty(0 if file else size, np.uint8)
        if file:  # a full disk is an error here, but would kill the process through a map
            file.writelines(bytes(min(size - start, 2**20)) for start in range(0, size, 2**20))
            file.flush()

    def put(self, part: Part, block: Block) -> None:
        cells, valid = self._arrays()
        cells[:, *part.slices] = block.cells
        if valid is not None:
            valid[part.slices] = block.valid

    def get(self, part: Part) -> Block:
        cells, valid = self._arrays()
        return Block(cells[:, *part.slices], None if valid is None else valid[part.slices])

    def _arrays(self) -> tuple[Cells, Cells | None]:
        result = self._result
        space = np.asarray(np.memmap(self._file)) if self._file else self._memory
        cells = space[: result.nbytes].view(result.dtype).reshape(-1, *self._shape)
        valid = space[result.nbytes :].view(bool)
        return cells, valid.reshape(self._shape) if result.is_masked else None
