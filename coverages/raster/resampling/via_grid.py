"""Resampling in two steps: the coverage's own cells first, and the answer from those."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..geometry.grid import Window
from ..model import Cells, Mask
from ..planning import Plan
from ..store.conversion import blank
from ..store.store import Store, unwrapped
from .resampler import Resampler, Steps

Fill = Callable[[Store, Plan, Steps, Window, Cells], Mask | None]


def fill_via_grid(
    fill: Fill, store: Store, plan: Plan, steps: Steps, window: Window, out: Cells
) -> Mask | None:
    """As `fill_block`. `fill` gives the cells of the coverage's grid."""
    grid = plan.source.grid
    whole = replace(
        plan,
        result=replace(plan.result, grid=grid),
        window=grid.whole,
        is_copy=True,
        interpolation="nearest",
        stride=(1.0, 1.0),
    )

    def read(area: Window, rows: tuple[int, ...] | None, cells: Cells) -> Mask | None:
        blank(cells, plan.result.fields, ...)
        valid = np.zeros(cells.shape[1:], bool)
        for turn, wanted in unwrapped(area, grid.width, grid.period):
            if part := wanted.clipped(grid.whole):
                here = ..., *part.moved(turn, 0).within(area)
                found = fill(store, whole, steps, part, cells[here])
                valid[here] = True if found is None else found
        return None if valid.all() else valid

    return Resampler(plan, store, steps, read).fill(window, out)
