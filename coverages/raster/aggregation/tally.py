"""One field's statistic, kept up as its steps go by."""

import numpy as np

from ..model import Cells, Field, Mask


class Tally:
    """It works on cells as they are stored, and unpacks only what comes of them."""

    def __init__(self, method: str, field: Field, shape: tuple[int, ...]) -> None:
        self._method, self._field = method, field
        self.count = np.zeros(shape, np.int32)
        self._join: np.ufunc = np.add
        self._start: Cells = np.array(0.0)
        if method in ("min", "max"):
            is_least = (method == "min") == (field.scale >= 0)
            self._join = np.minimum if is_least else np.maximum
            whole = None if field.is_float else np.iinfo(field.dtype)
            low, high = (whole.min, whole.max) if whole else (-np.inf, np.inf)
            self._start = np.array(high if is_least else low, field.dtype)
        self._values = np.full(() if method == "count" else shape, self._start)

    def add(self, cells: Cells, shown: Mask | None) -> None:
        """Both are by step first."""
        cells = cells.astype(self._field.dtype, copy=False)
        skipped = self._field.unmeasured(cells)
        if shown is not None:
            skipped |= ~shown
        self.count += len(cells)
        if skipped.any():
            self.count -= skipped.sum(0, np.int32)
            cells = np.where(skipped, self._start.astype(cells.dtype), cells)
        if self._method != "count":
            with np.errstate(invalid="ignore", over="ignore"):
                own = (
                    self._join.reduce(cells, 0, self._values.dtype) if cells[1:].size else cells[0]
                )
                self._join(self._values, own, out=self._values)

    def finish(self, nodata: float | None, out: Cells) -> None:
        if self._method == "count":
            out[...] = self.count
            return
        field, values = self._field, self._values
        with np.errstate(invalid="ignore", over="ignore"):
            if self._method == "mean":
                values /= self.count
            if field.is_packed:
                offsets = field.offset * (self.count if self._method == "sum" else 1)
                values = values.astype(float, copy=False) * field.scale + offsets
            out[...] = values
        out[self.count == 0] = nodata or 0
