"""Key-value pairs, with keys in any case."""

import re
from collections.abc import Iterable
from functools import lru_cache
from urllib.parse import unquote_plus, unquote_to_bytes

from coverages.raster.errors import Refusal

from .body import MAX_BODY, SHAPES, too_long
from .errors import syntax_error

MAX_PAIRS = 200
MAX_LIST = 1000

# QGIS appends its own to an address that was pasted with them.
_LAST_WINS = ("service", "request", "version", "acceptversions")
_PIECE = re.compile(r".{1,65536}[^%]*", re.DOTALL)  # it never ends within an escape
_TRUTH = {"true": True, "1": True, "false": False, "0": False}


class Kvp:
    def __init__(self, pairs: Iterable[tuple[str, str]]) -> None:
        self.values: dict[str, list[str]] = {}
        length = 0
        for key, value in pairs:
            name = key.strip().lower()
            length += 0 if name in SHAPES else len(key) + len(value)
            if length > MAX_BODY:
                raise too_long()
            if name in _LAST_WINS and name in self.values:
                del self.values[name]
                if name == "request":  # the pasted request's list would outrank the new version
                    self.values.pop("acceptversions", None)
            self.values.setdefault(name, []).append(value.strip())

    @classmethod
    def parse(cls, query: str) -> "Kvp":
        pairs = query.split("&", MAX_PAIRS)
        if len(pairs) > MAX_PAIRS:
            raise syntax_error(f"A request has {MAX_PAIRS} parameters at most.", "request")
        return cls((_usual_pair if len(pair) < 100 else _pair)(pair) for pair in pairs if pair)

    def get(self, name: str, alias: str = "", *, once: bool = False) -> str | None:
        """Unless `once`, a key may be repeated with the same value."""
        found = self.values.get(name.lower())
        if alias and alias in self.values:
            found = (found or []) + self.values[alias]
        if not found:
            return None
        if len(found) > 1 and (once or len(set(found)) > 1):
            raise syntax_error(f"{name} is given more than once. Give it once.", name)
        return found[0]

    def require(self, name: str) -> str:
        if value := self.get(name):
            return value
        raise missing(name)

    def flag(self, name: str, *, default: bool = False) -> bool:
        texts = self.values.get(name.lower())
        if not texts:
            return default
        meanings = {_TRUTH.get(text.lower()) for text in texts}
        if meanings not in ({True}, {False}):
            raise Refusal("InvalidParameterValue", f"{name} is either true or false.", name)
        return True in meanings


def _pair(text: str) -> tuple[str, str]:
    key, _, value = text.partition("=")
    if len(text) <= MAX_BODY:
        return unquote_plus(key), unquote_plus(value)
    # In pieces, as each escape takes a hundred bytes while it is decoded.
    pieces = map(unquote_to_bytes, _PIECE.findall(value.replace("+", " ")))
    return unquote_plus(key[:MAX_BODY]), b"".join(pieces).decode(errors="replace")


_usual_pair = lru_cache(maxsize=1024)(_pair)  # most come in every request


def missing(name: str) -> Refusal:
    return Refusal("MissingParameterValue", f"The request has no value for {name}. Add one.", name)


def split(text: str, name: str) -> list[str]:
    return limited([item.strip() for item in text.split(",")], name)


def limited(items: list[str], name: str) -> list[str]:
    if len(items) > MAX_LIST:
        raise Refusal(
            "InvalidParameterValue", f"{name} lists more than {MAX_LIST} items. Ask in parts.", name
        )
    if not all(items):
        raise syntax_error(f"{name} has an empty item. Remove it.", name)
    return items
