"""From an expression's text to its formulas, by precedence climbing."""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from ..errors import Refusal
from ..model import Field
from .names import Names
from .operations import ANY, COMPARISONS, FUNCTIONS
from .tokens import KEYWORDS, LOST_PLUS, Token, mistake, plain, tokens
from .tree import Band, Call, Formula, Node, Number

MAX_LENGTH = 4096
MAX_DEPTH = 100
MAX_OPERATIONS = 1000
MAX_RESULTS = 100
UNNAMED = "result"

_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(8)
_PRECEDENCE = {
    "or": _OR,
    "and": _AND,
    **dict.fromkeys((*COMPARISONS, "="), _COMPARISON),
    **dict.fromkeys("+-", _SUM),
    **dict.fromkeys(("*", "/", "//", "%"), _PRODUCT),
    "**": _POWER,
}


def parse(text: str, fields: Sequence[Field]) -> tuple[Formula, ...]:
    if len(text) > MAX_LENGTH:
        raise mistake(MAX_LENGTH, f"It has more than {MAX_LENGTH} characters. Ask in parts.")
    return _Parser(plain(text), fields).formulas()


class _Parser:
    def __init__(self, text: str, fields: Sequence[Field]) -> None:
        self._text, self._fields, self._names = text, fields, Names(text, fields)
        self._tokens, self._at = list(tokens(text)), 0
        self._depth = 0
        self._operations = 0  # in the formulas so far

    def formulas(self) -> tuple[Formula, ...]:
        formulas: list[Formula] = []
        while self._skip_separators():
            if len(formulas) == MAX_RESULTS:
                raise self._wrong(f"It has more than {MAX_RESULTS} results. Ask in parts.")
            formulas.append(self._formula(is_first=not formulas))
        if not formulas:
            raise self._wrong("It is empty. Write one like ndvi=(B5-B4)/(B5+B4), or leave it out.")
        return tuple(formulas)

    def _formula(self, is_first: bool) -> Formula:
        head, is_named = self._next, self._is_at_name()
        if is_named:
            self._names.check_new(head)
            self._at += 2
        start = self._next.start
        tree = self._expression(_OR)
        text = " ".join(self._text[start : self._next.start].split())
        is_new_line = not {"\n", "\r"}.isdisjoint(self._next.space) and self._is_at_name()
        if not (self._next.kind == "end" or self._next.symbol == ";" or is_new_line):
            raise self._unexpected("an operator or ';'")
        if not is_named and (self._skip_separators() or not is_first):
            raise mistake(head.start, "Each of several results needs a name, as in a=B1;b=B2.")
        if is_named and head.value in self._names and _is_meant_as_test(head, tree):
            raise mistake(head.stop, "This = names a result. To compare, write ==.")
        name = head.value if is_named else UNNAMED
        self._names.add(name)
        self._operations += tree.size if isinstance(tree, Call) else 0
        return Formula(name, text, tree)

    def _expression(self, lowest: int) -> Node:
        """As far as operators bind at least so tightly."""
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._too_deep()
        left = self._operand()
        compared: Node | None = None  # the b of a < b, for a < b < c
        while (precedence := _PRECEDENCE.get(self._next.symbol, -1)) >= lowest:
            operator = self._take()
            first = self._at
            right = self._expression(_SIGN if precedence == _POWER else precedence + 1)
            if precedence == _COMPARISON:
                test = self._comparison(operator, compared or left, right)
                left, compared = self._call("and", left, test) if compared else test, right
                continue
            if operator.symbol == "-" and _may_lack_plus(operator, self._tokens[first : self._at]):
                raise mistake(operator.start, f"Put what follows '-' in brackets. {LOST_PLUS}")
            left = self._call(operator.symbol, left, right)
        self._depth -= 1
        return left

    def _operand(self) -> Node:
        token = self._next
        if token.kind == "end" or token.symbol not in ("", "(", "+", "-", "!", "not"):
            raise self._no_value(token)
        self._at += 1
        if token.kind == "number":
            value = float(token.value.replace(" ", "+"))
            if math.isinf(value):
                raise mistake(token.start, "This number is too large.")
            return Number(value)
        if token.kind == "name" and self._next.symbol == "(":
            return self._function(token)
        if token.is_name:
            return self._names.value(token)
        if token.symbol == "(":
            inner = self._expression(_OR)
            self._close(token, "an operator or ')'")
            return inner
        self._refuse_keyword_field(token)
        operand = self._expression(_NOT if token.symbol == "not" else _SIGN)
        if token.symbol == "+":
            return operand
        if token.symbol == "-" and isinstance(operand, Number):
            return Number(-operand.value)
        return self._call("negative" if token.symbol == "-" else "not", operand)

    def _function(self, token: Token) -> Node:
        bracket = self._take()
        name = self._names.function(token, bracket)
        operands = [self._expression(_OR)]
        while self._next.symbol == ",":
            self._at += 1
            operands.append(self._expression(_OR))
        self._close(bracket, "an operator, ',' or ')'")
        _, fewest, most, _ = FUNCTIONS[name]
        if not fewest <= len(operands) <= most:
            more = " or more" if most == ANY else f" or {most}" * (most > fewest)
            text = f"{name} takes {fewest}{more} value{'s' * (most > 1)}, not {len(operands)}."
            raise mistake(token.start, text + " Over time, use aggregate." * (most == ANY))
        return self._call(name, *operands)

    def _comparison(self, operator: Token, left: Node, right: Node) -> Node:
        name = "==" if operator.symbol == "=" else operator.symbol
        if any(isinstance(side, Number) and math.isnan(side.value) for side in (left, right)):
            text = "Nothing can be compared with nodata. Such cells are nodata in the result."
            raise mistake(operator.start, text)
        return self._call(name, self._as_held(left, right), self._as_held(right, left))

    def _as_held(self, node: Node, other: Node) -> Node:
        """A number as the field beside it would hold it, so that a single 0.1 equals 0.1."""
        if not (isinstance(node, Number) and isinstance(other, Band)):
            return node
        field = self._fields[other.index]
        is_single = field.dtype == "float32" and not field.is_packed and abs(node.value) < 1e38
        return Number(float(np.float32(node.value))) if is_single else node

    def _call(self, name: str, *operands: Node) -> Call:
        call = Call(name, operands)
        if call.depth > MAX_DEPTH:
            raise self._too_deep()
        if self._operations + call.size > MAX_OPERATIONS:
            raise self._wrong(f"It has more than {MAX_OPERATIONS} operations. Ask in parts.")
        return call

    @property
    def _next(self) -> Token:
        return self._tokens[self._at]

    def _take(self) -> Token:
        self._at += 1
        return self._tokens[self._at - 1]

    def _is_at_name(self) -> bool:
        return self._next.is_name and self._tokens[self._at + 1].symbol == "="

    def _skip_separators(self) -> bool:
        """Returns whether anything follows them."""
        while self._next.symbol == ";":
            self._at += 1
        return self._next.kind != "end"

    def _close(self, bracket: Token, expected: str) -> None:
        if self._next.kind == "end" or self._next.symbol == ";":
            raise mistake(bracket.start, "This '(' is never closed.")
        if self._next.symbol != ")":
            raise self._unexpected(expected)
        self._at += 1

    def _refuse_keyword_field(self, token: Token) -> None:
        if token.symbol in KEYWORDS and (word := self._shown(token)) in self._names:
            raise mistake(token.start, f'Write "{word}" in quotes for that field.')

    def _no_value(self, token: Token) -> Refusal:
        self._refuse_keyword_field(token)
        if token.kind == "end":
            return self._wrong("It ends where a value is expected.")
        return self._wrong(f"A value is expected before '{self._shown(token)}'.")

    def _unexpected(self, expected: str) -> Refusal:
        token = self._next
        if token.symbol in (")", ","):
            return self._wrong(f"Expected {expected}, not '{token.symbol}'.")
        cure = LOST_PLUS if token.space else "To multiply, write *."
        if self._is_at_name():
            cure = f"Separate results with ';'. {LOST_PLUS}"
        # The position is where the operator would be.
        position = token.start - bool(token.space)
        return mistake(position, f"An operator is missing before '{self._shown(token)}'. {cure}")

    def _too_deep(self) -> Refusal:
        text = f"It is more than {MAX_DEPTH} levels deep. Split it into several results."
        return self._wrong(text)

    def _wrong(self, text: str) -> Refusal:
        return mistake(self._next.start, text)

    def _shown(self, token: Token) -> str:
        return self._text[token.start : token.stop][:50]


def _is_meant_as_test(field: Token, tree: Node) -> bool:
    """As B4=1 or B4=2 is, and "B4"="B5" from QGIS."""
    while isinstance(tree, Call) and tree.name in ("and", "or"):
        tree = tree.operands[0]
    return isinstance(tree, Number) or (isinstance(tree, Band) and field.kind == "quoted")


def _may_lack_plus(minus: Token, term: list[Token]) -> bool:
    """Without its plus, a+-b keeps its value. a+-b%c and a+-b//c do not."""
    if len(minus.space) <= len(term[0].space):
        return False
    depths = accumulate((token.symbol == "(") - (token.symbol == ")") for token in term)
    return any(
        token.symbol in ("%", "//") and not depth for token, depth in zip(term, depths, strict=True)
    )
