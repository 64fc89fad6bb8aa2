"""The rows of an answer, a batch at a time and column by column."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..geometry.quads import Floats, Indices
from ..model import Axis, Cells
from ..text import unique
from .meaning import Meaning
from .tallies import AREA, COUNT, MAX, MIN, SQUARES, SUM, WEIGHTED, Tallies
from .zones import Zone

NUMBERS = ("count", "min", "max", "mean", "sum", "std", "area_mean", "area")
CLASS_COLUMNS = ("class", "class_value", "class_cells", "class_area")
RESERVED = (
    *("feature", "point", "properties", "time", "field", "unit"),
    *(*NUMBERS, "value", "classes", *CLASS_COLUMNS),
)


class Share(NamedTuple):
    """What one class takes of a feature."""

    value: float
    name: str | None
    cells: int
    area: float | None


class Label(NamedTuple):
    """A column that says which step or field a row is for."""

    name: str
    axis: int  # among the further axes, and after them the fields
    values: Sequence[Any]


class Batch(NamedTuple):
    """Rows of polygons, or of points."""

    zones: Indices
    places: tuple[Indices, ...]  # along each further axis, and among the fields
    numbers: dict[str, Floats]  # NaN for none; points also have a `value`
    classes: dict[int, list[Share]]  # for the rows of fields that have any

    @property
    def is_of_points(self) -> bool:
        return "value" in self.numbers


def labels_of(axes: Sequence[Axis], meanings: Sequence[Meaning]) -> list[Label]:
    labels: list[Label] = []
    taken = set(RESERVED)

    def add(name: str, axis: int, values: Sequence[Any]) -> None:
        taken.add(name := unique(name, taken))
        labels.append(Label(name, axis, values))

    if axes and axes[0].is_time:
        labels.append(Label("time", 0, axes[0].dates))
    else:
        labels.append(Label("time", len(axes), [None] * len(meanings)))
    for index, axis in enumerate(axes):
        if index or not axis.is_time:
            add(axis.label, index, axis.dates or axis.values)
        for each in axis.coordinates:
            if each.is_text:
                add(f"{each.name}_label" if each.name in taken else each.name, index, each.values)
    labels.append(Label("field", len(axes), [each.field.name for each in meanings]))
    labels.append(Label("unit", len(axes), [each.field.unit for each in meanings]))
    return labels


@dataclass(frozen=True)
class Table:
    zones: Sequence[Zone]
    shape: tuple[int, ...]  # of one zone's rows: the steps along each further axis, and the fields
    meanings: Sequence[Meaning]
    tallies: Tallies
    samples: Floats  # as cells store them, by point, plane and field; NaN for none
    point_areas: Floats

    def batches(self, size: int) -> Iterator[Batch]:
        each, first = int(np.prod(self.shape)), 0
        for is_point, run in itertools.groupby(self.zones, lambda zone: zone.is_point):
            count, start = len(list(run)), self.zones[first].slot
            for row in range(0, count * each, size):
                zones, rest = np.divmod(np.arange(row, min(row + size, count * each)), each)
                at = zones + start, *np.divmod(rest, len(self.meanings))
                with np.errstate(all="ignore"):  # what is not finite becomes null
                    numbers, classes = self._of_points(*at) if is_point else self._of_polygons(*at)
                yield Batch(zones + first, np.unravel_index(rest, self.shape), numbers, classes)
            first += count

    def _of_polygons(
        self, slots: Indices, planes: Indices, fields: Indices
    ) -> tuple[dict[str, Floats], dict[int, list[Share]]]:
        moments = self.tallies.moments[:, slots, planes, fields]
        count = moments[COUNT].copy()
        moments[:, count == 0] = np.nan
        low, high = moments[MIN], moments[MAX]
        is_flat = low == high  # rounding must not make a spread of that
        mean, area_mean = moments[SUM] / count, moments[WEIGHTED] / moments[AREA]
        spread = np.where(is_flat, 0, np.sqrt(moments[SQUARES] / count))
        columns = mean.clip(low, high), moments[SUM], spread, area_mean.clip(low, high)
        classes: dict[int, list[Share]] = {}
        for field, meaning in enumerate(self.meanings):
            if not meaning.has_classes:
                continue
            rows = np.flatnonzero(fields == field)
            classes |= {row: [] for row in rows.tolist()}
            for value, sums in sorted(self.tallies.classes[field].items()):
                cells, areas = sums[:, slots[rows], planes[rows]]
                found = (each[cells > 0].tolist() for each in (rows, cells, areas))
                for row, own, area in zip(*found, strict=True):
                    classes[row].append(_share(meaning, value, own, area))
        return dict(zip(NUMBERS, (count, low, high, *columns, moments[AREA]), strict=True)), classes

    def _of_points(
        self, slots: Indices, planes: Indices, fields: Indices
    ) -> tuple[dict[str, Floats], dict[int, list[Share]]]:
        stored, areas = self.samples[slots, planes, fields], self.point_areas[slots]
        value, is_measured = np.empty(len(stored)), ~np.isnan(stored)
        classes: dict[int, list[Share]] = {}
        for field, meaning in enumerate(self.meanings):
            rows = np.flatnonzero(fields == field)
            value[rows] = meaning.real(stored[rows])
            if not meaning.has_classes:
                continue
            classes |= {row: [] for row in rows.tolist()}
            for row in rows[meaning.is_class(stored[rows]) & is_measured[rows]].tolist():
                classes[row].append(_share(meaning, float(stored[row]), 1, float(areas[row])))
            if not meaning.is_thematic:
                is_measured[rows] &= ~np.isin(stored[rows], meaning.codes)
        measured = _only(value, is_measured)
        numbers = dict.fromkeys(NUMBERS, measured) | {
            "count": is_measured.astype(float),
            "std": _only(np.zeros(len(value)), is_measured),
            "area_mean": _only(measured, ~np.isnan(areas)),
            "area": _only(areas, is_measured),
            "value": value,
        }
        return numbers, classes


def _only(values: Floats, where: Cells) -> Floats:
    """The same array if nothing changes, so that it becomes text only once."""
    return values if (where | np.isnan(values)).all() else np.where(where, values, np.nan)


def _share(meaning: Meaning, stored: float, cells: float, area: float) -> Share:
    value = stored * meaning.field.scale + meaning.field.offset
    return Share(
        int(value) if float(value).is_integer() and abs(value) < 2**63 else value,
        meaning.names.get(stored),
        int(cells),
        area if area == area else None,
    )
