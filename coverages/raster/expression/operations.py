"""The operators and functions, on doubles. NaN is nodata, and none of them may lose it."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..model import Cells

ANY = 10_000  # operands
SLOW = 6  # times the work of an addition


class Operation(NamedTuple):
    apply: Callable[..., Any]
    fewest: int = 1
    most: int = 1
    work: int = 1


def _keeping_gaps(function: Callable[..., Any]) -> Callable[..., Cells]:
    """For those that would make a number of NaN, as `NaN > 0` and `NaN ** 0` do."""

    def apply(*operands: Cells) -> Cells:
        is_gap = reduce(np.logical_or, map(np.isnan, operands))
        return np.where(is_gap, np.nan, function(*operands))

    return apply


def _binary(function: Callable[..., Any], work: int = 1) -> Operation:
    return Operation(function, 2, 2, work)


def _test(function: Callable[..., Any]) -> Operation:
    return _binary(_keeping_gaps(function), 2)


def _of_many(function: Callable[..., Any]) -> Operation:
    return Operation(lambda *operands: reduce(function, operands), 2, ANY)


def _slow(function: Callable[..., Any]) -> Operation:
    return Operation(function, work=SLOW)


def _where(condition: Cells, then: Cells, otherwise: Cells) -> Cells:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def _round(values: Cells, digits: Cells | float = 0) -> Any:
    shift = 10.0 ** np.abs(np.rint(digits))
    return np.where(digits < 0, np.rint(values / shift) * shift, np.rint(values * shift) / shift)


COMPARISONS = {
    "<": _test(np.less),
    "<=": _test(np.less_equal),
    ">": _test(np.greater),
    ">=": _test(np.greater_equal),
    "==": _test(np.equal),
    "!=": _test(np.not_equal),
}
OPERATORS = COMPARISONS | {
    "+": _binary(np.add),
    "-": _binary(np.subtract),
    "*": _binary(np.multiply),
    "/": _binary(np.divide),
    "//": _binary(np.floor_divide, SLOW),
    "%": _binary(np.mod, SLOW),
    "**": _binary(_keeping_gaps(np.power), SLOW),
    "and": _test(np.logical_and),
    "or": _test(np.logical_or),
    "not": Operation(_keeping_gaps(np.logical_not), work=2),
    "negative": Operation(np.negative),
}
FUNCTIONS = {
    "where": Operation(_where, 3, 3, 2),
    "min": _of_many(np.minimum),
    "max": _of_many(np.maximum),
    "sum": _of_many(np.add),
    "mean": Operation(lambda *operands: reduce(np.add, operands) / len(operands), 2, ANY),
    "clip": Operation(np.clip, 3, 3),
    "abs": Operation(np.abs),
    "sign": Operation(np.sign),
    "floor": Operation(np.floor),
    "ceil": Operation(np.ceil),
    "trunc": Operation(np.trunc),
    "round": Operation(_round, 1, 2, SLOW),
    "mod": OPERATORS["%"],
    "pow": OPERATORS["**"],
    "sqrt": Operation(np.sqrt),
    "hypot": _binary(np.hypot, SLOW),
    "exp": _slow(np.exp),
    "log": _slow(np.log),
    "log10": _slow(np.log10),
    "log2": _slow(np.log2),
    "sin": _slow(np.sin),
    "cos": _slow(np.cos),
    "tan": _slow(np.tan),
    "asin": _slow(np.arcsin),
    "acos": _slow(np.arccos),
    "atan": _slow(np.arctan),
    "atan2": _binary(np.arctan2, SLOW),
    "sinh": _slow(np.sinh),
    "cosh": _slow(np.cosh),
    "tanh": _slow(np.tanh),
    "degrees": Operation(np.degrees),
    "radians": Operation(np.radians),
}
OPERATIONS = OPERATORS | FUNCTIONS

# As NumPy, SQL and spreadsheets spell them.
OTHER_NAMES = {
    "if": "where",
    "minimum": "min",
    "maximum": "max",
    "clamp": "clip",
    "power": "pow",
    "ln": "log",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
}
CONSTANTS = {"pi": math.pi, "e": math.e, "nan": math.nan, "nodata": math.nan}
