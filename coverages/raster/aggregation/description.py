"""What an aggregate holds, and what is still true of its fields."""

import math
import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .. import tags
from ..errors import Refusal
from ..model import Field, Raster, Tags
from ..request import Aggregate
from .periods import Periods, periods_of

if TYPE_CHECKING:
    from ..planning import Plan

NO_COUNT = -1  # outside a cutline
_CELL_METHODS = {
    "mean": "mean",
    "min": "minimum",
    "max": "maximum",
    "sum": "sum",
    "count": "sum (comment: count of the steps that have a value)",  # CF has no such method
}
_OF_ONE_STEP = re.compile(
    r"valid_(range|min|max)|ancillary_variables|(.*_)?(frequency|interval.*)|(time|temporal).*"
    r"|grib_(step.*|period.*|.*time|forecast_seconds)",
    re.IGNORECASE,
)
_OF_CLASSES = re.compile(r"flag_.*|legend", re.IGNORECASE)


@dataclass(frozen=True)
class Aggregation:
    method: str
    periods: Periods
    stepwise: Raster  # the result before it is aggregated
    is_cut: bool

    @classmethod
    def of(cls, plan: "Plan", asked: Aggregate) -> "Aggregation":
        source, steps, stepwise = plan.source, plan.steps, plan.result
        if not (source.axes and source.axes[0].is_time):
            text = "aggregate works over time, and this coverage has no time axis. Leave it out."
            raise Refusal("InvalidParameterValue", text, "aggregate")
        time, instants = source.axes[0], _instants(plan)
        are_instants = len(instants) == len(stepwise.fields)
        periods = periods_of(time, steps[0], asked.period, are_instants=are_instants)
        if asked.period and instants and not are_instants:
            theirs = periods_of(time, steps[0], asked.period, are_instants=True)
            if theirs.spans != periods.spans or theirs.dates[0][:7] != periods.dates[0][:7]:
                text = (
                    f"The values of {', '.join(instants)} are instants, and the other fields' are "
                    f"for the time up to each step, so they fall in different {asked.period}s. "
                    "Ask for them apart, with rangesubset."
                )
                raise Refusal("InvalidParameterValue", text, "aggregateBy")
        return cls(asked.method, periods, stepwise, plan.cut is not None)

    @property
    def picks(self) -> bool:
        """Whether each value is that of one of the steps."""
        return self.method in ("min", "max")

    @property
    def bands(self) -> list[int]:
        """The stepwise fields that stay. Alpha is no measurement, and nodata says as much."""
        dropped = None if self.picks else self.stepwise.alpha
        return [band for band in range(len(self.stepwise.fields)) if band != dropped]

    @property
    def history(self) -> str:
        period = self.periods.period
        return f"{self.method} over {f'each {period}' if period else 'time'}"

    def result(self) -> Raster:
        stepwise, (start, end) = self.stepwise, self.periods.covered
        fields = tuple(self._field(stepwise.fields[band]) for band in self.bands)
        is_as_stored = self.picks and not stepwise.fields[0].is_packed
        covered = ("time_coverage_start", start), ("time_coverage_end", end)
        result = replace(
            stepwise,
            fields=fields,
            axes=(self.periods, *stepwise.axes[1:]),
            palette=stepwise.palette if is_as_stored else (),
            is_one_bit=stepwise.is_one_bit and is_as_stored,
            is_masked=self.picks and stepwise.is_masked and any(f.nodata is None for f in fields),
            tags=self._still_true(stepwise.tags) + covered,
        )
        if result.dtype.kind == "f" and any(field.dtype.endswith("int64") for field in fields):
            text = "No one type holds all of these exactly. Ask for the 64-bit integers apart."
            raise Refusal("InvalidParameterValue", text, "rangesubset")
        return result

    def _field(self, field: Field) -> Field:
        if self.method == "count":
            made = Field(
                field.name,
                "int32",
                NO_COUNT if self.is_cut else None,
                "1",
                description=f"Number of steps with a value of {field.description or field.name}",
                label=field.label,
                coordinates=field.coordinates,
            )
        else:
            made = _picked(field) if self.picks else _computed(field, self.method)
        earlier = tags.find(field.tags, "cell_methods")[1]
        methods = f"{earlier} time: {_CELL_METHODS[self.method]}".strip()
        own = tags.without(self._still_true(made.tags), "cell_methods")
        return replace(made, tags=(*own, ("cell_methods", methods)))

    def _still_true(self, own: Tags) -> Tags:
        is_unpacked = self.method == "count" or any(f.is_packed for f in self.stepwise.fields)
        changes = tags.Change.TIME | (tags.Change.PACKING if is_unpacked else tags.Change(0))
        return tuple(
            (name, value)
            for name, value in tags.still_true(own, changes)
            if not _OF_ONE_STEP.fullmatch(name) and (self.picks or not _OF_CLASSES.fullmatch(name))
        )


def _instants(plan: "Plan") -> list[str]:
    """A GRIB file has such fields beside sums, on one axis whose bounds are the sums'."""
    drawn_on = [frozenset({band}) for band in plan.bands]
    if calculation := plan.calculation:
        drawn_on = [calculation.bands_of[output] for output in calculation.outputs]
    return [
        field.name
        for field, bands in zip(plan.result.fields, drawn_on, strict=True)
        if all(_is_instant(plan.source.fields[band]) for band in bands)
    ]


def _is_instant(field: Field) -> bool:
    methods = re.findall(r"\btime:\s*(\w+)", tags.find(field.tags, "cell_methods")[1])
    return methods == ["point"]


def _picked(field: Field) -> Field:
    """In the field's own type, unless that is packed."""
    codes = field.codes
    classes = tuple(each for each in field.classes if each.value not in codes)
    field = replace(field, classes=classes).unpacked()
    if field.nodata is None and (field.is_float or codes):  # no result is ever a code
        return replace(field, nodata=math.nan if field.is_float else codes[0])
    return field


def _computed(field: Field, method: str) -> Field:
    is_single = method == "mean" and np.can_cast(field.unpacked().dtype, np.float32)
    keeps_colour = method == "mean" and field.colour != "palette"
    return replace(
        field,
        dtype="float32" if is_single else "float64",
        nodata=math.nan,
        scale=1.0,
        offset=0.0,
        colour=field.colour if keeps_colour else "undefined",
        classes=(),
    )
