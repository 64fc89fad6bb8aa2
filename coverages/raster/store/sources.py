"""A coverage's sources by place and time. Each is loaded when it is first needed."""

import random
from collections.abc import Callable, Sequence

from ..geometry.grid import Window
from ..model import Raster
from ..sources.source import Source
from .index import Index

Place = tuple[Sequence[int], Sequence[str]]  # a source's window and dates


class Sources:
    def __init__(
        self, raster: Raster, places: Sequence[Place], load: Callable[[list[int]], list[Source]]
    ) -> None:
        """`load` gives the sources at these positions among the places."""
        self._count, self._load = len(places), load
        self._loaded: list[Source] = []
        if self._count > 1:
            windows, dates = zip(*places, strict=True)
            self._index = Index(windows, step_ranges(raster, dates))

    @classmethod
    def of(cls, raster: Raster, sources: Sequence[Source]) -> "Sources":
        places = [(source.window, source.dates) for source in sources]
        return cls(raster, places, lambda positions: [sources[each] for each in positions])

    def __len__(self) -> int:
        return self._count

    @property
    def first(self) -> Source:
        self._loaded = self._loaded or self._load([0])
        return self._loaded[0]

    def under(self, window: Window, steps: range, most: int | None = None) -> list[Source]:
        """From the bottom to the top. A lone source is always among them.

        Of more than `most`, that many are drawn by lot.
        """
        if self._count == 1:
            return [self.first]
        positions = self._index.find(window, steps)
        if most and len(positions) > most:
            positions = random.sample(positions, most)
        found = self._load(positions)
        return sorted(found, key=lambda source: source.rank)


def step_ranges(raster: Raster, dates: Sequence[Sequence[str]]) -> list[range]:
    """From each source's first step to its last. One without dates has every step."""
    all_steps = range(len(raster.axes[0]) if raster.axes else 1)
    step_of = {date: step for step, date in enumerate(raster.axes[0].dates if raster.axes else ())}
    return [range(step_of[own[0]], step_of[own[-1]] + 1) if own else all_steps for own in dates]
