"""What the names in an expression stand for."""

import re
from collections.abc import Sequence

from ..model import Field
from ..text import MAX_NAME, NCNAME, ncname
from .operations import CONSTANTS, FUNCTIONS, OTHER_NAMES
from .tokens import LOST_PLUS, Token, mistake
from .tree import Band, Earlier, Node, Number

MAX_LISTED = 30

_WORD_END = re.compile(r"[\w.](?![\w.])")
_HYPHENATED = re.compile(r"[\w.-]*")


class Names:
    """A result hides a field of its name from later formulas, and both hide a constant."""

    def __init__(self, text: str, fields: Sequence[Field]) -> None:
        self._text, self._fields = text, fields
        self._known: dict[str, Node] = {field.name: Band(at) for at, field in enumerate(fields)}
        self._results = 0

    def __contains__(self, name: str) -> bool:
        return name in self._known

    def check_new(self, token: Token) -> None:
        name = token.value
        if isinstance(self._known.get(name), Earlier):
            raise mistake(token.start, f"There is a result '{name}' already. Use another name.")
        if not NCNAME.match(name) or len(name) > MAX_NAME:
            text = f"'{name[:50]}' cannot name a field. Use one like {ncname(name[:50], 'result')}."
            raise mistake(token.start, text)

    def add(self, name: str) -> None:
        self._known[name] = Earlier(self._results)
        self._results += 1

    def value(self, token: Token) -> Node:
        name = token.value
        if token.kind == "name" and (longer := self._hyphenated(token)):
            text = f'Write "{longer}" in quotes for that field, or put spaces round a minus.'
            raise mistake(token.start, text)
        if name in self._known:
            return self._known[name]
        alike = self._alike(name)
        if token.kind == "name" and name.lower() in CONSTANTS and not alike:
            return Number(CONSTANTS[name.lower()])
        if alike:
            cure = f'Did you mean "{alike}"? Names are case-sensitive.'
        elif name.lower() in FUNCTIONS:
            cure = f"For the function, write {name}(...)."
        else:
            listed = ", ".join(list(self._known)[:MAX_LISTED])
            cure = f"The fields are {listed}{' and more' * (len(self._known) > MAX_LISTED)}."
        raise mistake(token.start, f"There is no field '{name[:MAX_NAME]}'. {cure}")

    def function(self, token: Token, bracket: Token) -> str:
        name = OTHER_NAMES.get(token.value.lower(), token.value.lower())
        is_value = token.value in self._known or name in CONSTANTS
        if name in FUNCTIONS and not (is_value and bracket.space):
            return name
        if is_value:
            cure = LOST_PLUS if bracket.space else "To multiply, write *."
            raise mistake(bracket.start, f"An operator is missing before '('. {cure}")
        text = f"There is no function '{token.value[:50]}'."
        raise mistake(token.start, f"{text} The functions are {', '.join(FUNCTIONS)}.")

    def _hyphenated(self, token: Token) -> str | None:
        """A name that starts here and goes on past a hyphen, which reads as a subtraction."""
        run = _HYPHENATED.match(self._text, token.start, token.start + MAX_NAME + 1)
        assert run
        starts = (run[0][: end.end()] for end in _WORD_END.finditer(run[0]))
        return next((name for name in starts if "-" in name and name in self._known), None)

    def _alike(self, name: str) -> str | None:
        wanted = name.strip().casefold()
        spellings = {field.label.casefold(): field.name for field in self._fields if field.label}
        return (spellings | {each.casefold(): each for each in self._known}).get(wanted)
