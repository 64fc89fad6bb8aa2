"""An expression's cells. They are computed on the coverage's grid, and only then resampled."""

import math
from dataclasses import replace

import numpy as np

from ..expression.evaluation import evaluate
from ..geometry.grid import Window
from ..model import Block, Cells
from ..planning import Plan
from ..store.store import Store
from .layers import fill_from_layers
from .resampler import Steps, fill_block
from .via_grid import fill_via_grid

INPUT_BYTES = 64 * 2**20  # read at a time, since one result may draw on many fields


def fill_computed(store: Store, plan: Plan, steps: Steps, window: Window, out: Cells) -> None:
    """As `fill_block`. NaN marks every gap."""
    if plan.only_picks_cells:  # so the order makes no difference, and only those are computed
        _compute(store, plan, steps, window, out)
    else:
        fill_via_grid(_compute, store, plan, steps, window, out)


def _compute(store: Store, plan: Plan, steps: Steps, window: Window, out: Cells) -> None:
    assert plan.calculation
    fields = tuple(plan.source.fields[band] for band in plan.bands)
    stored = replace(plan.result, fields=fields, is_masked=True)
    stored = replace(stored, fields=stored.fields_marking_gaps()[0])
    inputs = replace(plan, result=stored, calculation=None)
    fill = fill_from_layers if plan.off_grid else fill_block
    count = max(INPUT_BYTES // (stored.cell_bytes * math.prod(map(len, steps))), 1)
    width = min(window.width, max(count // window.height, math.isqrt(count)))
    for part in window.split(width, count // width):
        here = out[..., *part.within(window)]
        cells = np.empty((len(fields), *here.shape[1:]), stored.dtype)
        valid = fill(store, inputs, steps, part, cells)
        evaluate(plan.calculation, fields, Block(cells, valid), here)
