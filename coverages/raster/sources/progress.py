"""How a reader tells the scanner that a long scan is getting on, and has not hung."""

from collections.abc import Callable

listeners: list[Callable[[], None]] = []


def note() -> None:
    for listener in listeners:
        listener()
