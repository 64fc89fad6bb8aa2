"""Which of a field's values are quantities, and which are classes."""

from dataclasses import dataclass

import numpy as np

from ..model import Cells, Field, Mask
from ..planning import Plan

FEW = 8  # classes; more of them are a legend, and not a few codes among quantities
_NO_UNIT = ("", "1", "-", "none", "n/a", "na", "class", "classes", "category", "dimensionless")


@dataclass(frozen=True)
class Meaning:
    field: Field
    is_thematic: bool  # every value is a class, whether it has a name or not
    names: dict[float, str]  # by the value that a cell stores
    codes: list[float]  # the classes that stay out of the statistics of a quantity

    @classmethod
    def of(cls, plan: Plan, index: int) -> "Meaning":
        field, has_palette = plan.result.fields[index], index == 0 and bool(plan.result.palette)
        is_packed = any(own.is_packed and own.name == field.name for own in plan.source.fields)
        is_quantity = is_packed or field.unit.lower() not in _NO_UNIT
        is_thematic = not is_quantity and (has_palette or _is_legend(field))
        names = {each.value: each.name for each in field.classes if each.name}
        return cls(field, is_thematic, names, field.codes or list(names))

    @property
    def has_classes(self) -> bool:
        return self.is_thematic or bool(self.names or self.codes)

    def is_class(self, cells: Cells) -> Mask:
        if self.is_thematic:
            return np.ones(cells.shape, bool)
        return np.isin(cells, [*self.names, *self.codes])

    def real(self, cells: Cells) -> Cells:
        values = cells.astype(np.float64)
        if self.field.is_packed:
            values *= self.field.scale
            values += self.field.offset
        return values


def _is_legend(field: Field) -> bool:
    """Legends count up from 1. Codes keep clear of the quantities: 0, -1, 254 or 9999."""
    values = {each.value for each in field.classes}.difference(field.codes)
    return len(values) > FEW or any(value in range(1, 100) for value in values)
