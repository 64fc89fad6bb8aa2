"""A calculation's cells from those of the fields that it reads."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..model import Block, Cells, Field
from .calculation import Calculation
from .operations import OPERATIONS
from .tree import Band, Earlier, Node, Number

CELLS_AT_ONCE = 2**14  # which stay in the processor's cache
VALUES_AT_ONCE = 2**21  # of all fields and intermediate results together


def evaluate(calculation: Calculation, fields: Sequence[Field], block: Block, out: Cells) -> None:
    """`block` holds the `fields` of the calculation's bands, as they are stored."""
    cells = block.cells.reshape(len(fields), -1)
    valid = None if block.valid is None or block.valid.all() else block.valid.ravel()
    flat = out if out.flags.c_contiguous else np.empty(out.shape, out.dtype)
    results = flat.reshape(len(out), -1)
    held = len(fields) + len(calculation.needed) + calculation.work
    step = min(CELLS_AT_ONCE, VALUES_AT_ONCE // held)
    with np.errstate(all="ignore"):
        for start in range(0, cells.shape[1], step):
            here = slice(start, start + step)
            _fill(calculation, fields, cells[:, here], results[:, here])
    if valid is not None:
        results[:, ~valid] = np.nan
    if flat is not out:
        out[...] = flat


def _fill(calculation: Calculation, fields: Sequence[Field], cells: Cells, out: Cells) -> None:
    bands, gaps = {}, {}
    for band, field, stored in zip(calculation.bands, fields, cells, strict=True):
        values = stored.astype(np.float64)
        bands[band] = values * field.scale + field.offset if field.is_packed else values
        gaps[band] = field.unmeasured(stored) | np.isinf(bands[band])
    earlier: dict[int, Cells] = {}
    for index, formula in calculation.needed.items():
        earlier[index] = _value(formula.tree, bands, earlier)
    for index, plane in zip(calculation.outputs, out, strict=True):
        plane[:] = earlier[index]
        is_gap = np.isinf(plane)
        for band in calculation.bands_of[index]:
            is_gap |= gaps[band]
        np.copyto(plane, np.nan, where=is_gap)


def _value(node: Node, bands: Mapping[int, Cells], earlier: Mapping[int, Cells]) -> Cells:
    match node:
        case Number(value):
            return np.array(value)
        case Band(index):
            return bands[index]
        case Earlier(index):
            return earlier[index]
    operands = [_value(each, bands, earlier) for each in node.operands]
    values = np.asarray(OPERATIONS[node.name].apply(*operands))
    # An infinity must end here, or 1/(1/0) would be 0.
    is_infinite = np.isinf(values)
    return np.where(is_infinite, np.nan, values) if is_infinite.any() else values
