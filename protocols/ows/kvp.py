"""Key-value pairs, with keys in any case."""

from collections.abc import Iterable
from urllib.parse import parse_qsl

from coverages.raster.errors import Refusal

from .errors import syntax_error

MAX_PAIRS = 200
MAX_LIST = 1000


class Kvp:
    def __init__(self, pairs: Iterable[tuple[str, str]]) -> None:
        self.values: dict[str, list[str]] = {}
        for key, value in pairs:
            self.values.setdefault(key.strip().lower(), []).append(value.strip())

    @classmethod
    def parse(cls, query: str) -> "Kvp":
        try:
            return cls(parse_qsl(query, keep_blank_values=True, max_num_fields=MAX_PAIRS))
        except ValueError:
            raise syntax_error(
                f"A request has {MAX_PAIRS} parameters at most.", "request"
            ) from None

    def get(self, *names: str, once: bool = False) -> str | None:
        """The value under any of these names. Unless `once`, it may be repeated unchanged."""
        found = [value for name in names for value in self.values.get(name.lower(), ())]
        if len(found if once else set(found)) > 1:
            raise syntax_error(f"{names[0]} is given more than once. Give it once.", names[0])
        return found[0] if found else None

    def require(self, name: str) -> str:
        if value := self.get(name):
            return value
        raise missing(name)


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
