"""A parsed expression."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Band:
    """One of the coverage's fields."""

    index: int


@dataclass(frozen=True)
class Earlier:
    """The result of a formula before this one."""

    index: int


@dataclass(frozen=True)
class Call:
    """An operator or a function, by its name in `operations.OPERATIONS`."""

    name: str
    operands: tuple["Node", ...]

    @cached_property
    def depth(self) -> int:
        return 1 + max(each.depth if isinstance(each, Call) else 0 for each in self.operands)

    @cached_property
    def size(self) -> int:
        """Its operations. A function of many values counts as the chain that it stands for."""
        own = max(len(self.operands) - 1, 1)
        return own + sum(each.size for each in self.operands if isinstance(each, Call))


Node = Number | Band | Earlier | Call


@dataclass(frozen=True)
class Formula:
    name: str
    text: str
    tree: Node


def walk(node: Node) -> Iterator[Node]:
    waiting = [node]
    while waiting:
        yield (node := waiting.pop())
        if isinstance(node, Call):
            waiting += node.operands
