"""A coverage's cells as the result's fields hold them: as stored, or as real values."""

from dataclasses import replace

import numpy as np

from ..geometry.grid import Window
from ..model import Cells, Mask
from ..planning import Plan
from .store import Store


def read_cells(
    store: Store, plan: Plan, position: tuple[int, ...], window: Window, out: Cells
) -> Mask | None:
    """As `Store.read`. Unpacking comes first, so that interpolation does not round."""
    if not plan.unpacks:
        return store.read(plan, position, window, out)
    stored = replace(plan.result, fields=tuple(plan.source.fields[band] for band in plan.bands))
    cells = np.empty(out.shape, stored.dtype)
    valid = store.read(replace(plan, result=stored), position, window, cells)
    for field, plane, packed in zip(stored.fields, out, cells, strict=True):
        plane[:] = field.real_values(packed) if field.is_packed else packed
        if field.is_packed and valid is not None:
            plane[~valid] = np.nan
    return valid
