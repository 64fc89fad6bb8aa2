"""A coverage whose files lie on several grids. Each goes straight to the grid of the answer."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..geometry.grid import Grid, Window
from ..geometry.projection import extent, footprint
from ..model import Cells, Mask
from ..planning import Plan
from ..planning.subsetting import locate
from ..sources.source import Source
from ..store import ahead
from ..store.conversion import blank
from ..store.store import Store
from .resampler import Steps, fill_block

LAYER_BYTES = 4 * 2**20

Layer = tuple[Store, Plan, Window]


def fill_from_layers(
    store: Store, plan: Plan, steps: Steps, window: Window, out: Cells
) -> Mask | None:
    """As `fill_block`, but from every source."""
    sources = store.under(plan.bands, steps, _area_under(plan, window))
    if not any(source.grid for source in sources):
        return fill_block(store, plan, steps, window, out)
    alike = defaultdict(list)  # fields that come from the same sources
    for output, band in enumerate(plan.bands):
        name = store.registered[band].name
        alike[tuple(at for at, source in enumerate(sources) if name in source.slots)].append(output)
    valid = np.zeros(out.shape[1:], bool)
    for suppliers, outputs in alike.items():
        fields = tuple(plan.result.fields[output] for output in outputs)
        narrowed = replace(
            plan,
            bands=tuple(plan.bands[output] for output in outputs),
            result=replace(plan.result, fields=fields, is_masked=True),
        )
        layers = _layers(store, narrowed, [sources[at] for at in suppliers], window)
        out[outputs], shown = _overlay(layers, narrowed, steps, window, store.shows_through)
        valid |= shown
    return valid


def _layers(store: Store, plan: Plan, sources: list[Source], window: Window) -> Iterator[Layer]:
    """From the bottom to the top, each with the part of the window that it may reach."""
    for is_on_grid, run in itertools.groupby(sources, key=lambda source: source.grid is None):
        if is_on_grid:
            yield store.only(list(run)), plan, window
            continue
        for source in run:
            own = store.on_own_grid(source)
            if part := _reach(own.raster.grid, plan.result.grid, window):
                yield own, plan.from_own_grid(own.raster), part


def _overlay(
    layers: Iterator[Layer],
    plan: Plan,
    steps: Steps,
    window: Window,
    shows_through: bool,
) -> tuple[Cells, Mask]:
    fields, dtype = plan.result.fields, plan.result.dtype
    out = np.empty((len(fields), *map(len, steps), window.height, window.width), dtype)
    valid = np.zeros(out.shape[1:], bool)
    blank(out, fields, ...)

    def filled(layer: Layer) -> tuple[Window, Cells, Mask | None]:
        store, own_plan, part = layer
        cells = np.empty((*out.shape[:-2], part.height, part.width), dtype)
        return part, cells, fill_block(store, own_plan, steps, part, cells)

    def need(layer: Layer) -> ahead.Need:
        store, _, part = layer
        only = store.sources.first if len(store.sources) == 1 else None
        # Resampling takes more memory than its result does.
        return ahead.Need(only, max(out[..., *part.within(window)].nbytes, LAYER_BYTES))

    for part, cells, found in ahead.in_order(filled, list(layers), need):
        here = ..., *part.within(window)
        shown = np.ones(cells.shape[1:], bool) if found is None else found
        for field, plane, layer in zip(fields, out, cells, strict=True):
            wins = shown & ~field.missing(layer) if shows_through else shown
            np.copyto(plane[here], layer, where=wins)
        valid[here] |= shown
    return out, valid


def _area_under(plan: Plan, window: Window) -> Window:
    """The coverage's cells under a window of the result."""
    if plan.is_copy:
        return window.moved(plan.window.col, plan.window.row)
    grid, part = plan.source.grid, plan.result.grid.crop(window)
    box = extent(part, grid.crs) if grid.crs and grid.crs is not part.crs else part.bounds
    found = box and locate(grid, box)
    margin = (max(plan.reach) + 2) * round(grid.width / plan.level.width)
    return found[0].grown(margin) if found else Window(-1, -1, 1, 1)


def _reach(own: Grid, result: Grid, window: Window) -> Window | None:
    assert result.crs
    box = own.bounds if own.crs is result.crs else footprint(own, result.crs)
    found = box and locate(result, box)
    if not found:
        return None
    reach = found[0].grown(1)
    is_across_seam = result.period and (reach.col < 0 or reach.col + reach.width > result.width)
    return window.clipped(reach._replace(col=0, width=result.width) if is_across_seam else reach)
