"""What is known of each feature so far. Blocks add to it in any order."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import Refusal
from ..geometry.quads import Floats, Indices
from ..model import Cells, Mask
from .meaning import Meaning

MAX_ROWS = 2_000_000  # of polygons, and so 112 MB of tallies
MAX_CLASS_COUNTS = 8_000_000  # for each polygon, step and class that occurs; 128 MB

COUNT, MIN, MAX, SUM, SQUARES, AREA, WEIGHTED = range(7)  # SQUARES: of distances from the mean


class Tally(NamedTuple):
    """Of some cells of one field, for each of a block's planes."""

    moments: Floats  # by the seven names above, and by plane
    classes: dict[float, Floats]  # the cells and the area, by plane

    @classmethod
    def of(cls, meaning: Meaning, cells: Cells, absent: Mask, areas: Floats) -> "Tally":
        """`cells` and `absent` are by plane and cell."""
        if not meaning.has_classes:
            return cls(_moments(meaning.real(cells), absent, areas), {})
        classes = dict(_classes(cells, meaning.is_class(cells) & ~absent, areas))
        if not meaning.is_thematic:
            unmeasured = absent | np.isin(cells, meaning.codes)
            return cls(_moments(meaning.real(cells), unmeasured, areas), classes)
        moments = np.full((7, len(cells)), np.nan)
        moments[[COUNT, AREA]] = sum(classes.values())
        return cls(moments, classes)


def _moments(values: Floats, absent: Mask, areas: Floats) -> Floats:
    """Overwrites `values`."""
    moments, has_gaps = np.empty((7, len(values))), absent.any()
    if not has_gaps:
        moments[COUNT], moments[AREA] = len(areas), areas.sum()
        moments[MIN], moments[MAX] = values.min(1), values.max(1)
    else:
        moments[COUNT], moments[AREA] = len(areas) - absent.sum(1), np.vecdot(~absent, areas)
        values[absent] = np.nan
        moments[MIN], moments[MAX] = np.fmin.reduce(values, 1), np.fmax.reduce(values, 1)
        values[absent] = 0
    moments[SUM], moments[WEIGHTED] = values.sum(1), np.einsum("pc,c->p", values, areas)
    values -= (moments[SUM] / np.maximum(moments[COUNT], 1))[:, None]
    if has_gaps:
        values[absent] = 0
    moments[SQUARES] = np.einsum("pc,pc->p", values, values)
    return moments


def _classes(cells: Cells, counts: Mask, areas: Floats) -> Iterator[tuple[float, Floats]]:
    for_planes = np.broadcast_to(np.arange(len(cells))[:, None], cells.shape)[counts]
    if cells.dtype == np.uint8:  # needs no sorting
        is_found = np.bincount(found := cells[counts]) > 0
        values, which = np.flatnonzero(is_found), (is_found.cumsum() - 1)[found]
    else:
        values, which = np.unique(cells[counts], return_inverse=True)
    _check_classes(size := len(values) * len(cells))
    bins, weights = which * len(cells) + for_planes, np.broadcast_to(areas, cells.shape)[counts]
    sums = np.stack([np.bincount(bins, minlength=size), np.bincount(bins, weights, size)])
    return zip(values.tolist(), sums.reshape(2, -1, len(cells)).swapaxes(0, 1), strict=True)


def _check_classes(counts: int) -> None:
    if counts > MAX_CLASS_COUNTS:
        text = (
            f"Features times steps times classes come to more than {MAX_CLASS_COUNTS:,}, the "
            "limit. Ask in parts, or make quantities of the values with an expression."
        )
        raise Refusal("SizeLimitExceeded", text)


class Tallies:
    """Of polygons, by polygon, plane and field."""

    def __init__(self, polygons: int, planes: int, fields: int) -> None:
        self.moments = np.zeros((7, polygons, planes, fields))
        self.moments[[MIN, MAX]] = np.nan
        # For each field and value: the cells and the area, by polygon and plane.
        self.classes: list[dict[float, Floats]] = [{} for _ in range(fields)]

    def add(self, polygon: int, planes: Indices, field: int, tally: Tally) -> None:
        self.moments[:, polygon, planes, field] = _united(
            self.moments[:, polygon, planes, field], tally.moments
        )
        known = self.classes[field]
        for value, sums in tally.classes.items():
            if value not in known:
                shape = self.moments.shape[1:3]
                _check_classes((sum(map(len, self.classes)) + 1) * shape[0] * shape[1])
                known[value] = np.zeros((2, *shape))
            known[value][:, polygon, planes] += sums


def _united(ours: Floats, theirs: Floats) -> Floats:
    """By Chan's formula, which keeps the spread of values that are large and close together."""
    if not ours[COUNT].any():
        return theirs
    both = ours + theirs
    both[MIN], both[MAX] = np.fmin(ours[MIN], theirs[MIN]), np.fmax(ours[MAX], theirs[MAX])
    pairs = ours[COUNT] * theirs[COUNT]
    gap = ours[SUM] / ours[COUNT] - theirs[SUM] / theirs[COUNT]
    both[SQUARES] += np.where(pairs, gap**2 * pairs / both[COUNT], 0)
    return both
