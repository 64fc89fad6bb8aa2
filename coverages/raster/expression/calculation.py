"""An expression as a plan has it: the fields that it reads, those that it gives, and its work."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

from ..errors import Refusal
from ..model import Field, Raster
from ..request import CoverageRequest
from ..tags import Change, still_true
from .operations import OPERATIONS
from .parser import parse
from .precision import float_types
from .tree import Band, Call, Earlier, Formula, walk


@dataclass(frozen=True)
class Calculation:
    formulas: tuple[Formula, ...]
    outputs: tuple[int, ...]  # the formulas that the answer has, in its order

    @classmethod
    def of(cls, request: CoverageRequest, source: Raster) -> "Calculation | None":
        if request.expression is None:
            return None
        formulas = parse(request.expression, source.fields)
        names = [formula.name for formula in formulas]
        for name in itertools.chain(*request.fields):
            if name not in names:
                text = (
                    f"Beside an expression, a range subset chooses among its results: "
                    f"{', '.join(names)}. '{name}' is none of them. Add it to the expression, "
                    "or leave the range subset out."
                )
                raise Refusal("NoSuchField", text, name)
        return cls(formulas, tuple(range(len(formulas))))

    def giving(self, outputs: tuple[int, ...]) -> "Calculation":
        chosen = replace(self, outputs=outputs)
        if not chosen.bands:
            text = (
                "The expression uses no field, so all its cells would be alike. "
                "Name one. A first = names a result; to compare, write ==."
            )
            raise Refusal("InvalidParameterValue", text, "expression")
        return chosen

    @cached_property
    def bands_of(self) -> tuple[frozenset[int], ...]:
        """The fields that each formula draws on, itself or through earlier ones."""
        found: list[frozenset[int]] = []
        for formula in self.formulas:
            nodes = list(walk(formula.tree))
            own = frozenset(node.index for node in nodes if isinstance(node, Band))
            found.append(own.union(*(found[n.index] for n in nodes if isinstance(n, Earlier))))
        return tuple(found)

    @cached_property
    def bands(self) -> tuple[int, ...]:
        """The fields to read."""
        return tuple(sorted({band for output in self.outputs for band in self.bands_of[output]}))

    @cached_property
    def needed(self) -> dict[int, Formula]:
        """The outputs and the formulas that they use, in order."""
        wanted = set(self.outputs)
        for index, formula in reversed(list(enumerate(self.formulas))):
            if index in wanted:
                wanted |= {node.index for node in walk(formula.tree) if isinstance(node, Earlier)}
        return {index: self.formulas[index] for index in sorted(wanted)}

    @cached_property
    def work(self) -> int:
        """For one cell, in additions."""
        nodes = (node for formula in self.needed.values() for node in walk(formula.tree))
        return sum(
            OPERATIONS[node.name].work * max(len(node.operands) - 1, 1)
            for node in nodes
            if isinstance(node, Call)
        )

    @property
    def text(self) -> str:
        return ", ".join(f"{formula.name} = {formula.text}" for formula in self.needed.values())

    def offered(self, source: Raster) -> Raster:
        """The source with a field for each formula, and nothing that told of its own values."""
        dtype = max(float_types(self.formulas, source.fields))
        fields = []
        for formula, bands in zip(self.formulas, self.bands_of, strict=True):
            first, *others = [source.fields[band].coordinates for band in sorted(bands)] or [()]
            shared = tuple(each for each in first if all(each in other for other in others))
            fields.append(
                Field(formula.name, dtype, math.nan, description=formula.text, coordinates=shared)
            )
        return replace(
            source,
            fields=tuple(fields),
            palette=(),
            is_masked=False,
            is_one_bit=False,
            tags=still_true(source.tags, Change.VALUES),
        )
