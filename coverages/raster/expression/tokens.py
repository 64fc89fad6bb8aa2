"""An expression's text as numbers, names and symbols, however people type or paste them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import Refusal
from ..text import printable

LOST_PLUS = "If a + belongs there, write it as %2B: in a URL, + means a space."

# One character for one, so that positions stay true.
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u201c\u201d\u201e\xab\xbb", '"')
    | dict.fromkeys("\u2018\u2019\u201a", "'")
    | dict.fromkeys("\xd7\xb7\u22c5", "*")
    | dict.fromkeys("\ufeff\u200b", " ")
    | {"\xf7": "/"}
)
_SPELLINGS = {
    "^": "**",
    "<>": "!=",
    "&&": "and",
    "||": "or",
    "\u2260": "!=",
    "\u2264": "<=",
    "\u2265": ">=",
}
KEYWORDS = ("and", "or", "not")

_TOKEN = re.compile(
    # The space in an exponent is a plus that was lost. It could mean nothing else.
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+ ]?[0-9]+)?)"
    r"|(?P<name>[^\W\d][\w.]*)"
    r"""|(?P<quoted>"[^"]*"|'[^']*'|`[^`]*`)"""
    r"|(?P<symbol>\*\*|//|[<>=!]=|<>|&&|\|\||[-+*/%^()<>=!,;\u2260\u2264\u2265])"
)
_SPACE = re.compile(r"\s*")
_ADVICE = {
    **dict.fromkeys("\"'`", "This quote is never closed."),
    **dict.fromkeys("&|~", "Write and, or, not. For bit 3 of a field, write mod(floor(x/8),2)."),
    **dict.fromkeys("?:", "For a choice, write where(condition,then,otherwise)."),
    **dict.fromkeys("[]{}", 'Group with ( and ), and quote a name as "name".'),
}


class Token(NamedTuple):
    kind: str  # number, name, quoted, symbol or end
    value: str  # without quotes, and in the usual spelling
    start: int
    stop: int
    space: str  # before it

    @property
    def symbol(self) -> str:
        return self.value if self.kind == "symbol" else ""

    @property
    def is_name(self) -> bool:
        return self.kind in ("name", "quoted")


def mistake(position: int, text: str) -> Refusal:
    where = f"The expression is wrong at position {position + 1}."
    return Refusal("InvalidParameterValue", f"{where} {printable(text)}", "expression")


def plain(text: str) -> str:
    return text.translate(_PLAIN)


def tokens(text: str) -> Iterator[Token]:
    """Of `plain` text. The last is the end."""
    stop = 0
    while True:
        space = _SPACE.match(text, stop)
        assert space
        start = space.end()
        if start == len(text):
            yield Token("end", "", start, start, space[0])
            return
        if text[start : start + 3].upper() == "%2B":
            raise mistake(start, "Write + here. %2B is for URLs, and is encoded only once.")
        found = _TOKEN.match(text, start)
        if not found:
            raise mistake(start, _stray(text[start]))
        kind, value, stop = str(found.lastgroup), found[0], found.end()
        if kind == "quoted":
            value = value[1:-1]
        elif kind == "symbol":
            value = _SPELLINGS.get(value, value)
        elif value.lower() in KEYWORDS:
            kind, value = "symbol", value.lower()
        yield Token(kind, value, start, stop, space[0])


def _stray(character: str) -> str:
    if not character.isprintable() or character == "\ufffd":
        return f"U+{ord(character):04X} has no meaning here. In a URL, write % as %25."
    return f"'{character}' has no meaning here. {_ADVICE.get(character, '')}".strip()
