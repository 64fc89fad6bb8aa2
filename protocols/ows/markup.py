"""Documents are joined from strings, which is many times quicker than building trees."""

from collections.abc import Iterable

from coverages.raster.text import escape


def element(name: str, text: str) -> str:
    """An element that holds a user's text; nothing if there is none."""
    return f"<{name}>{escape(text)}</{name}>" if text else ""


def elements(name: str, texts: Iterable[str]) -> str:
    return "".join(element(name, text) for text in texts)


def group(name: str, markup: str) -> str:
    """An element around other elements; nothing if there are none."""
    return f"<{name}>{markup}</{name}>" if markup else ""
