"""Whether single precision is enough for an expression's results. The work is done in double."""

import math
from collections.abc import Sequence

import numpy as np

from ..model import Field
from .operations import COMPARISONS
from .tree import Band, Call, Earlier, Formula, Node, Number

EXACT = 2**24  # a single holds every whole number up to here


def float_types(formulas: Sequence[Formula], fields: Sequence[Field]) -> list[str]:
    """Double for a result of fields that are finer than singles, or that may outgrow them."""
    sizes: list[float] = []

    def size(node: Node) -> float:
        """Roughly how many of its smallest steps a value may reach."""
        match node:
            case Number(value):
                return math.inf if 0 < abs(value) < 1 / EXACT else max(1, abs(value))
            case Band(index):
                return _size_of(fields[index])
            case Earlier(index):
                return sizes[index]
            case Call("**" | "pow", (base, Number(exponent))) if abs(exponent) <= 8:
                return math.pow(min(size(base), 2 * EXACT), max(abs(exponent), 1))
            case Call("**" | "pow" | "exp" | "sinh" | "cosh"):
                return math.inf
            case Call("+" | "-" | "sum", operands):
                return sum(map(size, operands))
            case Call("/" | "//", (dividend, Number(divisor))) if 0 < abs(divisor) < 1:
                return size(dividend) / abs(divisor)
            case Call("*", operands):
                return math.prod(map(size, operands))
        is_test = node.name in (*COMPARISONS, "and", "or", "not")
        return 1 if is_test else max(map(size, node.operands))

    for formula in formulas:
        sizes.append(size(formula.tree))
    return ["float32" if each <= EXACT else "float64" for each in sizes]


def _size_of(field: Field) -> float:
    if not np.can_cast(field.unpacked().dtype, np.float32):
        return math.inf
    return 1 if field.is_float or field.is_packed else 2.0 ** np.iinfo(field.dtype).bits
