"""A block of a result with a cutline. Chunks and files that are wholly outside are not read."""

import math
from collections.abc import Callable

import numpy as np

from ..cost import cut_tile
from ..geometry.window import Window
from ..model import Cells, Mask
from ..planning import Plan
from ..store.store import Store, unwrapped
from .cut import pieces
from .runs import Ints, Runs

LONG_RUN = 400  # cells; from there on a slice for each run is quicker than a mask

Steps = tuple[range, ...]
Fill = Callable[[Store, Plan, Steps, Window, Cells], Mask | None]


def fill_cut(
    fill: Fill, store: Store, plan: Plan, steps: Steps, window: Window, out: Cells
) -> Mask | None:
    """As `fill` does, within the cutline."""
    assert plan.cut
    runs, whole = plan.cut.runs.within(window), window._replace(col=0, row=0)
    valid = None
    if plan.result.is_masked:
        valid = runs.mask(whole)
        valid = np.broadcast_to(valid, out.shape[1:]).copy() if steps else valid
    for piece in pieces(runs, *_edges(store, plan, steps, window)) if runs else ():
        here = ..., *piece.within(whole)
        shown = fill(store, plan, steps, piece.moved(window.col, window.row), out[here])
        if valid is not None and shown is not None:
            valid[here] &= shown
    gaps = [0 if field.nodata is None else field.nodata for field in plan.result.fields]
    _blank(out, np.array(gaps, out.dtype), runs, whole)
    return valid


def _blank(out: Cells, gaps: Cells, runs: Runs, whole: Window) -> None:
    if out.flags.c_contiguous and (len(runs) + 1) * LONG_RUN < whole.width * whole.height:
        starts = np.r_[0, runs.rows * whole.width + runs.stops] * out.itemsize
        stops = np.r_[runs.rows * whole.width + runs.starts, whole.width * whole.height]
        spans = list(zip(starts.tolist(), (stops * out.itemsize).tolist(), strict=True))
        for gap, planes in zip(gaps, out, strict=True):
            filler = np.full(whole.width, gap).data.cast("B")
            for plane in planes.reshape(-1, whole.width * whole.height):
                stored = plane.data.cast("B")  # its slices are quicker than an array's
                for start, stop in spans:
                    if stop - start <= len(filler):
                        stored[start:stop] = filler[: stop - start]
                    else:
                        plane[start // out.itemsize : stop // out.itemsize] = gap
    else:
        is_outside = ~runs.mask(whole)
        for gap, planes in zip(gaps, out, strict=True):
            np.copyto(planes, gap, where=is_outside)


def _edges(store: Store, plan: Plan, steps: Steps, window: Window) -> tuple[Ints, Ints]:
    """The columns and the rows of a window at which another chunk or file begins."""
    edges: list[list[Ints]] = [[np.array([0, length])] for length in window[2:]]
    if not plan.is_copy:
        for axis, side in enumerate(cut_tile(plan, store.typical(plan.overview))):
            edges[axis].append(np.arange(-window[axis] % side, window[2 + axis], side))
    else:
        area, grid = window.moved(plan.window.col, plan.window.row), plan.source.grid
        for turn, part in unwrapped(area, grid.width, grid.period):
            sources = store.under(plan.bands, steps, part)
            for own, block, flipped in {(s.window, s.block, s.reversed) for s in sources}:
                own = own.moved(store.anchor[0] + turn - area.col, store.anchor[1] - area.row)
                for axis, found in enumerate(edges):
                    length = own[2 + axis]
                    side = block[axis] or (1 if axis else length)  # without chunks, rows are read
                    starts = np.r_[np.arange(math.ceil(length / side)) * side, length]
                    found.append(own[axis] + (length - starts if axis in flipped else starts))
    cols, rows = (np.unique(np.concatenate(edges[at]).clip(0, window[2 + at])) for at in (0, 1))
    return cols, rows
