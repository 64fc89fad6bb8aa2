"""Linear, cubic and average interpolation, with the kernels of GDAL's warper.

They work on the very points that nearest does, so they know nothing of CRSs, seams or poles.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..geometry.grid import SNAP
from ..model import Block, Cells, Field, Mask, Raster

TAPS_AT_ONCE = 2**16  # which stay in the processor's cache
SPOTS_AT_ONCE = 2**16


@dataclass(frozen=True)
class Spots:
    """Columns and rows on a block, counted from its corner, and the kernel's width at each."""

    cols: Cells
    rows: Cells
    across: Cells
    down: Cells

    @property
    def is_narrow(self) -> bool:
        """For the kernels whose width is the same at every spot."""
        return bool(self.across.flat[0] == self.down.flat[0] == 1)

    def __getitem__(self, chosen: Cells | slice) -> "Spots":
        cols, rows = (each[chosen].astype(float, copy=False) for each in (self.cols, self.rows))
        return Spots(cols, rows, self.across[chosen], self.down[chosen])


def kernel_widths(density: tuple[float, float]) -> tuple[float, float]:
    """Linear and cubic widen for a coarser result, so that they pass over no cell."""
    across, down = density
    return (1.0, 1.0) if max(density) <= 1 / 0.95 else (max(across, 1.0), max(down, 1.0))


def interpolate(
    method: str, result: Raster, block: Block, spots: Spots, nearest: Block
) -> Mask | None:
    """Refines the cells that `nearest` has, and returns where they are valid.

    A gap enters no sum. It stays a gap, unless an average finds data beside it.
    """
    shown = np.ones(spots.cols.shape, bool) if nearest.valid is None else nearest.valid
    _, height, width = block.cells.shape
    is_wanted = shown
    if method == "average":
        is_wanted = (abs(spots.cols - width / 2) < (width + spots.across) / 2) & (
            abs(spots.rows - height / 2) < (height + spots.down) / 2
        )
    elif method == "linear" and spots.is_narrow:
        is_wanted = shown & ~_between_four(result, block, spots, nearest.cells)
        if not is_wanted.any():
            _blank_hidden(result, nearest)
            return nearest.valid
    planes = [
        _Plane(cells, field, block.valid)
        for field, cells in zip(result.fields, block.cells, strict=True)
    ]
    sums = _convolve(method, planes, spots[is_wanted])

    valid = shown.copy()
    _blank_hidden(result, nearest)
    for field, out, values in zip(result.fields, nearest.cells, sums, strict=True):
        is_found = ~np.isnan(values)
        if method != "average":  # an infinity stays too
            is_found &= ~field.unmeasured(out[is_wanted]) & np.isfinite(out[is_wanted])
        is_set = is_wanted.copy()
        is_set[is_wanted] = is_found
        out[is_set] = _as_cells(values[is_found], field, result.is_one_bit)
        valid |= is_set
    return None if nearest.valid is None else valid


def _blank_hidden(result: Raster, block: Block) -> None:
    for field, out in zip(result.fields, block.cells, strict=True):
        if field.nodata is not None and block.valid is not None:
            out[~block.valid] = field.nodata


def _between_four(result: Raster, block: Block, spots: Spots, out: Cells) -> Mask:
    """Linear interpolation's quick twin, for spots amid four cells of data. Returns those."""
    count, height, width = block.cells.shape
    dtype = np.result_type(block.cells, spots.cols)  # single, if the spots and cells are no finer
    planes = np.full((count, height + 2, width + 2), np.nan, dtype)  # a gap makes its sums NaN
    inner: Cells = planes[:, 1:-1, 1:-1]
    for field, cells, plane in zip(result.fields, block.cells, inner, strict=True):
        plane[:] = cells
        is_gap = field.unmeasured(cells)
        plane[is_gap if block.valid is None else is_gap | ~block.valid] = np.nan
    is_done = np.empty(spots.cols.shape, bool)
    step = max(SPOTS_AT_ONCE // out.shape[2], 1)
    for start in range(0, len(is_done), step):
        here = slice(start, start + step)
        col, right = _split(spots.cols[here], width)
        row, down = _split(spots.rows[here], height)
        row *= width + 2
        row += col
        index = row.astype(np.intp)
        with np.errstate(invalid="ignore", over="ignore"):
            means = [_bilinear(plane, index, right, down) for plane in planes]
            is_found = is_done[here] = np.isfinite(reduce(np.add, means))
            where = True if is_found.all() else is_found
            for field, values, cells in zip(result.fields, means, out, strict=True):
                values = _as_cells(values, field, result.is_one_bit)
                np.copyto(cells[here], values, "unsafe", where=where)
    return is_done


def _split(positions: Cells, size: int) -> tuple[Cells, Cells]:
    """The cell before each position, in a plane with a border, and the share of the next."""
    shares = positions + 0.5
    if not (shares.min() >= 0 and shares.max() <= size + 0.5):
        shares = np.fmin(np.fmax(shares, 0), size + 0.5)
    cells = np.floor(shares)
    shares -= cells
    return cells, shares


def _bilinear(plane: Cells, index: Cells, right: Cells, down: Cells) -> Cells:
    flat, width = plane.ravel(), plane.shape[1]
    top_left, top_right, bottom_left, bottom_right = (
        flat[offset:].take(index, mode="wrap") for offset in (0, 1, width, width + 1)
    )
    top, bottom = _towards(top_left, top_right, right), _towards(bottom_left, bottom_right, right)
    return _towards(top, bottom, down)


def _towards(start: Cells, stop: Cells, share: Cells) -> Cells:
    """In the memory of `stop`."""
    stop -= start
    stop *= share
    stop += start
    return stop


class _Plane:
    """One field's cells as flat doubles, with 0 in the gaps."""

    def __init__(self, cells: Cells, field: Field, valid: Mask | None) -> None:
        self.height, self.width = cells.shape
        is_gap = field.unmeasured(cells) | np.isinf(cells)
        if valid is not None:
            is_gap |= ~valid
        self.values = cells.astype(np.float64).ravel()
        self.values[is_gap.ravel()] = 0
        self.presence = (~is_gap).astype(np.float64).ravel() if is_gap.any() else None


class _Taps:
    """The cells along one axis that each spot draws on, and their weights. Both by tap and spot."""

    def __init__(self, method: str, positions: Cells, widths: Cells, size: int) -> None:
        half = widths * _RADIUS[method]
        first = np.floor(positions - half + (0 if method == "average" else 0.5))
        cells = first + np.arange(_tap_count(method, widths))[:, None]
        if method == "average":
            weights = np.minimum(cells + 1, positions + half) - np.maximum(cells, positions - half)
            weights[weights < SNAP * np.minimum(widths, 1)] = 0
        else:
            weights = _KERNELS[method](abs(cells + 0.5 - positions) / widths)
        self.is_cut = (first < 0) | (cells[-1] >= size)
        if self.is_cut.any():
            weights[(cells < 0) | (cells >= size)] = 0
            cells = cells.clip(0, size - 1)
        with np.errstate(invalid="ignore"):
            self.weights = weights / weights.sum(axis=0)
        self.cells = cells.astype(np.intp)


def _triangle(distance: Cells) -> Cells:
    weights: Cells = np.maximum(1 - distance, 0)
    return weights


def _catmull_rom(distance: Cells) -> Cells:
    near = 1 + distance * distance * (1.5 * distance - 2.5)
    far = -0.5 * (distance - 1) * np.maximum(2 - distance, 0) ** 2
    weights: Cells = np.where(distance < 1, near, far)
    return weights


_KERNELS = {"linear": _triangle, "cubic": _catmull_rom}
_RADIUS = {"linear": 1, "cubic": 2, "average": 0.5}


def _tap_count(method: str, widths: Cells) -> int:
    return math.ceil(2 * _RADIUS[method] * float(widths.max())) + (method == "average")


def _convolve(method: str, planes: list[_Plane], spots: Spots) -> Cells:
    """Each plane's weighted mean at each spot; NaN where no cell counts."""
    means = np.empty((len(planes), len(spots.cols)))
    for chosen in _batches(method, spots):
        batch = spots[chosen]
        cols = _Taps(method, batch.cols, batch.across, planes[0].width)
        rows = _Taps(method, batch.rows, batch.down, planes[0].height)
        for plane, out in zip(planes, means, strict=True):
            mean, weight = _sum(plane.values, cols, rows, plane.width), np.ones(1)
            if plane.presence is not None:
                weight = _sum(plane.presence, cols, rows, plane.width)
                with np.errstate(invalid="ignore", divide="ignore"):
                    mean /= weight
            if method == "cubic":  # its negative weights would overshoot beside a gap
                is_narrow = (batch.across == 1) & (batch.down == 1)
                is_whole = (abs(weight - 1) < 1e-9) & ~cols.is_cut & ~rows.is_cut
                is_partial = is_narrow & ~is_whole | (weight < 0.25)
                mean[is_partial] = _convolve("linear", [plane], batch[is_partial])[0]
            out[chosen] = mean
    return means


def _batches(method: str, spots: Spots) -> Iterator[Cells]:
    """Indices of spots with kernels of like size, so that a few wide ones do not slow the rest."""
    sizes = np.frexp(np.maximum(spots.across, 1))[1] * 64 + np.frexp(np.maximum(spots.down, 1))[1]
    for size in np.flatnonzero(np.bincount(sizes)):
        alike = np.flatnonzero(sizes == size)
        taps = max(_tap_count(method, widths[alike]) for widths in (spots.across, spots.down))
        step = max(TAPS_AT_ONCE // taps, 1)
        for start in range(0, len(alike), step):
            yield alike[start : start + step]


def _sum(flat: Cells, cols: _Taps, rows: _Taps, width: int) -> Cells:
    total = np.zeros(cols.cells.shape[1])
    for row, weights in zip(rows.cells, rows.weights, strict=True):
        line = flat.take(cols.cells + row * width, mode="wrap")
        total += np.einsum("ij,ij->j", line, cols.weights) * weights
    return total


def _as_cells(values: Cells, field: Field, is_one_bit: bool) -> Cells:
    """Into the field's range, and never onto its nodata value or a code."""
    if field.codes:
        values = values.clip(*field.valid_range)
    if field.is_float:
        return _beside_nodata(
            values.clip(np.finfo(field.dtype).min, np.finfo(field.dtype).max), field
        )
    lowest, highest = np.iinfo(field.dtype).min, 1 if is_one_bit else np.iinfo(field.dtype).max
    # As a float, the highest 64-bit integer would be one too high.
    rounded = np.floor(values + 0.5).clip(lowest, np.nextafter(highest + 0.5, 0) // 1)
    cells: Cells = rounded.astype(field.dtype)
    if field.nodata is not None:
        hits = cells == field.nodata
        upwards = (values >= field.nodata) & (field.nodata < highest) | (field.nodata == lowest)
        cells[hits & upwards] += 1
        cells[hits & ~upwards] -= 1
    return cells


def _beside_nodata(values: Cells, field: Field) -> Cells:
    """GDAL takes a float within half a millionth of nodata for nodata."""
    if field.nodata is None or not math.isfinite(field.nodata):
        return values
    margin = max(abs(field.nodata) * 1e-6, float(np.finfo(np.float32).tiny))
    hits = (values >= field.nodata - margin) & (values <= field.nodata + margin)
    values[hits] = field.nodata - math.copysign(margin, field.nodata or -1)
    return values
