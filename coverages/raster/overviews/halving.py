"""A level's cells from those of the level before: the mean by area, or the commonest value."""

from typing import NamedTuple

import numpy as np

from ..model import Block, Cells, Field, Raster

# For each new cell of an axis, one of the old cells under it and the share that it has of it.
Tap = tuple[Cells, Cells]


class Span(NamedTuple):
    """The old cells under some new ones, along one axis."""

    cells: range
    taps: list[Tap]  # counted from the first of those

    @classmethod
    def under(cls, wanted: range, old: int, new: int) -> "Span":
        """Of an odd number of cells, a new one covers less than two, and may touch three."""
        starts = np.arange(wanted.start, wanted.stop, dtype=np.int64) * old  # in 1/new of a cell
        cells = range(wanted.start * old // new, -(-wanted.stop * old // new))
        taps = []
        for offset in range(3):
            index = starts // new + offset
            overlap = np.minimum(starts + old, (index + 1) * new) - np.maximum(starts, index * new)
            if (overlap > 0).any():
                index = np.where(overlap > 0, index, starts // new)
                taps.append((index - cells.start, overlap.clip(0) / old))
        return cls(cells, taps)


def takes_mode(raster: Raster, field: Field) -> bool:
    """Whether a mean of its cells could be a value that means nothing, or something else."""
    return (
        bool(field.classes)
        or any(name.lower().startswith("flag_") for name, _ in field.tags)
        or (bool(raster.palette) and field is raster.fields[0])
        or raster.is_one_bit
        or field.dtype.endswith("int64")  # which no float holds
    )


def halve(raster: Raster, block: Block, cols: Span, rows: Span) -> Block:
    """Gaps count for nothing, and a cell counts for as much as it is opaque."""
    shown = np.ones(block.cells.shape[1:], bool) if block.valid is None else block.valid
    opacity = shown if raster.alpha is None else block.cells[raster.alpha].clip(0) * shown
    out = np.empty((len(raster.fields), len(rows.taps[0][0]), len(cols.taps[0][0])), raster.dtype)
    for index, (field, cells) in enumerate(zip(raster.fields, block.cells, strict=True)):
        if index == raster.alpha:
            mean = _sum(opacity, cols, rows)
            out[index] = mean if field.is_float else np.where(mean > 0, np.rint(mean).clip(1), 0)
            continue
        weights = opacity * ~field.missing(cells)
        reduce = _mode if takes_mode(raster, field) else _mean
        out[index] = reduce(field, cells, weights, cols, rows)
    return Block(out, _sum(shown, cols, rows) > 0 if raster.is_masked else None)


def _sum(cells: Cells, cols: Span, rows: Span) -> Cells:
    """Weighted by the share of each new cell's area."""
    lines = np.asarray(sum(cells[index] * share[:, None] for index, share in rows.taps))
    return np.asarray(sum(lines.take(index, 1) * share for index, share in cols.taps))


def _mean(field: Field, cells: Cells, weights: Cells, cols: Span, rows: Span) -> Cells:
    with np.errstate(invalid="ignore", over="ignore"):
        if weights.dtype == bool and weights.all():
            mean, has_data = _sum(cells, cols, rows), np.ones((1, 1), bool)
        else:
            total = _sum(weights, cols, rows)
            weighted = np.where(weights > 0, cells, 0) * weights.astype(float)
            mean, has_data = _sum(weighted, cols, rows) / total, total > 0
        mean = np.where(has_data, mean if field.is_float else np.rint(mean), _gap(field))
        found: Cells = mean.astype(field.dtype)
    # The mean of -1 and 1 must not be taken for a nodata of 0.
    if (is_lost := has_data & field.missing(found)).any():
        found[is_lost] = _mode(field, cells, weights, cols, rows)[is_lost]
    return found


def _mode(field: Field, cells: Cells, weights: Cells, cols: Span, rows: Span) -> Cells:
    values, shares = [], []
    for row, down in rows.taps:
        lines, line_weights = cells[row], weights[row] * down[:, None].astype(np.float32)
        for col, across in cols.taps:
            values.append(lines.take(col, 1))
            shares.append(line_weights.take(col, 1) * across.astype(np.float32))
    best = np.full(values[0].shape, _gap(field), cells.dtype)
    most = np.zeros(best.shape, shares[0].dtype)
    # Ties go to the first and the last in turn, or borders would creep one way.
    is_last = np.add.outer(*map(np.arange, best.shape)) % 2 == 1
    for value in values:
        votes = sum(share * (other == value) for other, share in zip(values, shares, strict=True))
        wins = (votes > most) | (is_last & (votes == most) & (most > 0))
        np.copyto(best, value, where=wins)
        np.maximum(most, votes, out=most)
    return best


def _gap(field: Field) -> float:
    if field.nodata is not None:
        return field.nodata
    return np.nan if field.is_float else 0
