"""The chunks of a variable that lie under a box of its cells."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

Index = tuple[slice, ...]


class Cut(NamedTuple):
    place: tuple[int, ...]  # counted in chunks
    taken: Index  # what is wanted of it
    here: Index  # and where that goes

    def within(self, spans: Sequence[range]) -> Index:
        """What is wanted of it, counted in the whole variable."""
        parts = zip(spans, self.here, strict=True)
        return tuple(slice(span.start + at.start, span.start + at.stop) for span, at in parts)


def cuts(spans: Sequence[range], chunk: Sequence[int]) -> list[Cut]:
    by_axis = zip(*map(_along, spans, chunk), strict=True)
    return list(map(Cut, *itertools.starmap(itertools.product, by_axis)))


def _along(span: range, side: int) -> tuple[range, list[slice], list[slice]]:
    first, stop = span.start // side, -(-span.stop // side)
    edges = [span.start, *range((first + 1) * side, span.stop, side), span.stop]
    ends = list(itertools.pairwise(edges))
    return (
        range(first, stop),
        [slice(low % side, low % side + high - low) for low, high in ends],
        [slice(low - span.start, high - span.start) for low, high in ends],
    )
