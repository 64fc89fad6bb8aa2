"""A coverage's cells in colour: what tiles, previews and legends share."""

import itertools
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

from django.conf import settings

from . import styles
from .catalogue import Description, Memo
from .raster.cost import bytes_decoded
from .raster.encoders.rendering import Legend, Painter, Survey
from .raster.errors import Refusal, Unavailable, Unusable
from .raster.expression.parser import parse
from .raster.geometry.grid import Window
from .raster.model import Block, Cells
from .raster.planning import Plan, make_plan
from .raster.reading import BlockReader
from .raster.request import CoverageRequest, Frame, Subset
from .raster.text import byte_size
from .styles import Style

SAMPLE = 512  # cells a side of the sample that gives the default range
PATCH, PATCHES = 64, 5  # or where that is slow: cells a side of a patch, and patches a side
PATIENCE = 20  # seconds that a heavy read waits for its turn

T = TypeVar("T")

_painters, _surveys = Memo(64), Memo(1024)
_heavy = threading.Lock()
_waiting = threading.Semaphore(6)  # a browser's connections; more would starve other requests


@dataclass(frozen=True)
class Look:
    """All that decides a cell's colour."""

    style: Style
    position: tuple[int, ...]  # along each further axis
    expression: str | None = None

    @classmethod
    def of(
        cls,
        coverage: Description,
        asked: Style | None = None,
        position: tuple[int, ...] = (),
        expression: str | None = None,
        *,
        is_curated: bool = True,
    ) -> "Look":
        """With the defaults for what is not asked: the curator's, or else only the data's."""
        asked, position = asked or Style(), position or (0,) * len(coverage.raster.axes)
        if expression is None:
            usual = styles.default(coverage) if is_curated else styles.plain(coverage.raster)
            return cls(asked.over(usual), position)
        results = tuple(formula.name for formula in parse(expression, coverage.raster.fields))
        if not asked.fields and len(results) not in (1, 3):
            text = f"The expression gives {', '.join(results)}. Choose one or three with field."
            raise Refusal("InvalidParameterValue", text, "field")
        return cls(asked.over(Style(asked.fields or results)), position, expression)


class Drawing:
    def __init__(self, coverage: Description, look: Look) -> None:
        """Refuses a look that does not suit the coverage, and touches no file."""
        self.coverage, self.look = coverage, look
        raster = coverage.raster
        steps = (
            (axis.label, axis.dates[index] if axis.is_time else repr(axis.values[index]))
            for axis, index in zip(raster.axes, look.position, strict=True)
        )
        self._request = CoverageRequest(
            coverage.identifier,
            subsets=tuple(Subset(label, step, step) for label, step in steps),
            fields=tuple((name, name) for name in look.style.fields),
            expression=look.expression,
            shows_cells=True,
        )
        self._painter = _painters(  # the table of a large palette takes longer than a tile
            (coverage.pk, coverage.revision, look),
            lambda: Painter(make_plan(raster, self._request), look.style.ramp, look.style.range),
        )

    def plan(self, frame: Frame, crs: str | None = None) -> Plan:
        request = replace(self._request, frame=frame, subsetting_crs=crs)
        return make_plan(self.coverage.raster, request)

    def cost(self, *plans: Plan) -> int:
        typical = self.coverage.store.typical
        return sum(bytes_decoded(plan, typical(plan.overview)) for plan in plans)

    def pixels(self, plan: Plan) -> Cells:
        [block] = self._read(plan)
        survey = self._survey() if self._painter.needs_range(block) else None
        return self._painter.paint(block, survey)

    def legend(self) -> Legend:
        grid = self.coverage.raster.grid
        is_complete = max(grid.width, grid.height) <= SAMPLE and not grid.is_curvilinear
        is_known = self._painter.fixed_range and not self._painter.has_classes
        try:
            survey = Survey(None, frozenset()) if is_known else self._survey()
        except Unusable as problem:  # a mosaic that has lost a file can still show the others
            if isinstance(problem, Unavailable) or not (blocks := self._readable_patches()):
                raise
            survey, is_complete = self._painter.survey(blocks), False
        return self._painter.legend(survey, is_complete=is_complete)

    def _survey(self) -> Survey:
        """Every process takes the same sample, so their tiles agree."""
        is_restyled = bool(self.look.style.ramp or self.look.style.range)  # so has fewer classes
        key = self.coverage.pk, self.coverage.revision, self._request, is_restyled
        return made_once(_surveys, key, self._surveyed)

    def _surveyed(self) -> Survey:
        whole = self._sample(self.coverage.raster.grid.whole)
        cost = self.cost(whole)
        if cost > settings.INLINE_LIMIT and self.cost(*self._patches) < cost:
            survey = self._painter.survey(self._read(*self._patches))
            if survey.range or survey.classes or cost > settings.WAITING_LIMIT:
                return survey
        return self._painter.survey(self._read(whole))

    def _readable_patches(self) -> list[Block]:
        blocks = []
        for patch in self._patches:
            with suppress(Unusable):
                blocks += self._read(patch)
        return blocks

    @cached_property
    def _patches(self) -> list[Plan]:
        grid = self.coverage.raster.grid
        shares = [(index + 0.5) / PATCHES for index in range(PATCHES)]
        middles = (
            Window(int(across * grid.width), int(down * grid.height), 1, 1)
            for down, across in itertools.product(shares, shares)
        )
        windows = (middle.grown(PATCH // 2).clipped(grid.whole) for middle in middles)
        return [self._sample(window) for window in windows if window]

    def _sample(self, window: Window) -> Plan:
        grid = self.coverage.raster.grid.crop(window)
        size = min(grid.width, SAMPLE), min(grid.height, SAMPLE)
        if not grid.is_aligned:  # its cells lie askew in the frame
            most = SAMPLE // 4 if grid.is_curvilinear else SAMPLE  # each point takes a search
            size = (min(2 * max(size), most),) * 2
        return self.plan(Frame(grid.bounds, size))

    def _read(self, *plans: Plan) -> list[Block]:
        with _turn(self.cost(*plans)):
            store = self.coverage.store
            return [BlockReader(plan, store).read(plan.result.grid.whole) for plan in plans]


def made_once(memo: Memo, key: Hashable, make: Callable[[], T]) -> T:
    """For what is slow to make: those who want it wait, but not those who want another."""
    return memo(key, lambda: Memo(1))(None, make)


@contextmanager
def _turn(cost: int) -> Iterator[None]:
    """A process makes one heavy read at a time, and none that a direct answer would refuse."""
    if cost <= settings.INLINE_LIMIT:
        yield
        return
    if cost > settings.WAITING_LIMIT:
        text = (
            f"This picture takes {byte_size(cost)} of cells, and the limit is "
            f"{byte_size(settings.WAITING_LIMIT)}. Zoom in, or ask the provider for overviews."
        )
        raise Refusal("SizeLimitExceeded", text)
    has_turn = False
    if _waiting.acquire(blocking=False):
        has_turn = _heavy.acquire(timeout=PATIENCE)
        _waiting.release()
    if not has_turn:
        raise Refusal("ServerBusy", "Other large pictures are being drawn. Zoom in, or try again.")
    try:
        yield
    finally:
        _heavy.release()
