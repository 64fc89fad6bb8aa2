"""Blocks of a coverage, put together from the sources under them."""

import itertools
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import LevelLost, SourceChanged, Unavailable, Unusable
from ..geometry.grid import Window
from ..model import Cells, Field, Mask, Raster
from ..overviews.levels import on_grid, top_row
from ..sources.source import Selection, Source
from . import ahead
from .chunks import cache_for
from .conversion import convert
from .laying import Piece, lay
from .sources import Sources
from .steps import own_steps, runs

MAX_VERIFIED = 2000  # files under a block of a built overview


class View(NamedTuple):
    """Which of a coverage's fields are wanted, and how."""

    bands: tuple[int, ...]
    fields: tuple[Field, ...]  # as the block is to hold them
    overview: int | None = None
    with_mask: bool = True
    unpacks: bool = False
    rows: tuple[int, ...] | None = None  # of the block; any others may be left with anything
    is_last: bool = False  # no later read will want the rest of its chunks


@dataclass(frozen=True)
class Store:
    raster: Raster
    sources: Sources
    registered: tuple[Field, ...]  # the raster's fields before a curator's edits
    anchor: tuple[int, int] = (0, 0)  # the cell that the sources' windows count from
    shows_through: bool = False  # where a source has no data, the one below it counts
    levels: tuple[Source, ...] = ()  # the files of its built overviews

    @classmethod
    def of(cls, raster: Raster, source: Source) -> "Store":
        return cls(raster, Sources.of(raster, [source]), raster.fields)

    def typical(self, overview: int | None) -> Source:
        """A source whose chunks stand for all that are read at this level."""
        return self.levels[overview] if self.levels and overview is not None else self.sources.first

    def only(self, sources: Sequence[Source]) -> "Store":
        return replace(self, sources=Sources.of(self.raster, sources))

    def on_own_grid(self, source: Source) -> "Store":
        """One source that is not on the coverage's grid, as if the coverage were on its."""
        assert source.grid
        raster = replace(self.raster, grid=source.grid, overviews=source.overviews, resampling="")
        placed = Sources.of(raster, [replace(source, window=source.grid.whole, grid=None)])
        return Store(raster, placed, self.registered)

    def under(self, bands: Sequence[int], steps: Sequence[range], window: Window) -> list[Source]:
        """The sources that supply any of these fields there, from the bottom to the top."""
        grid, names = self.raster.grid, {self.registered[band].name for band in bands}
        found = {
            id(source): source
            for _, part in unwrapped(window, grid.width, grid.period)
            for source in self._find(steps, part)
            if not names.isdisjoint(source.slots)
        }
        return sorted(found.values(), key=lambda source: source.rank)

    def read(self, view: View, steps: tuple[range, ...], window: Window, out: Cells) -> Mask | None:
        """Fills `out`, by field, step, row and column. Returns where it is valid, if not all."""
        if view.unpacks:
            return self._read_unpacked(view, steps, window, out)
        if self.levels and view.overview is not None:
            return self._read_built(view, steps, window, out)
        return self._join(view, list(self._pieces(view, steps, window)), out)

    def _read_built(
        self, view: View, steps: tuple[range, ...], window: Window, out: Cells
    ) -> Mask | None:
        """From a built overview, unless a file that it stands for has changed."""
        assert view.overview is not None
        grid, source = self.raster.grid, self.levels[view.overview]
        size = width, height = self.raster.overviews[view.overview]
        pieces, outputs = [], list(range(len(out)))
        shape = *(1 for _ in steps), source.window.height, width
        for turn, wanted in unwrapped(window, width, grid.resized(*size).period):
            if not (part := wanted.clipped(Window(0, 0, width, height))):
                continue
            area = self._anchored(on_grid(part, size, grid))
            under = self.sources.under(area, steps[0] if steps else range(1), MAX_VERIFIED)
            list(ahead.each(Source.verify, under))
            place = part.moved(turn, 0).within(window)
            for at in np.ndindex(out.shape[1:-2]):
                position = [span[index] for span, index in zip(steps, at, strict=True)]
                inner = part.moved(0, top_row(self.raster, size, position))
                here = *(slice(index, index + 1) for index in at), *place
                only = (range(1),) * len(steps)
                pieces.append(Piece(source, outputs, only, inner, shape, here, None))
        try:
            return self._join(view._replace(overview=None), pieces, out)
        except Unavailable:
            raise
        except (Unusable, SourceChanged) as problem:
            raise LevelLost(source.path) from problem

    def _join(self, view: View, pieces: list[Piece], out: Cells) -> Mask | None:
        if len(pieces) == 1 and len(pieces[0].outputs) == len(out):
            [piece] = pieces
            if out[:, *piece.here].shape == out.shape:
                return self._read_piece(view, piece, out)
        read = partial(self._read_piece, view._replace(with_mask=True))
        return lay(pieces, read, view.fields, self.shows_through, out)

    def _read_unpacked(
        self, view: View, steps: tuple[range, ...], window: Window, out: Cells
    ) -> Mask | None:
        packed = tuple(self.raster.fields[band] for band in view.bands)
        cells = np.empty(out.shape, np.result_type(*(field.dtype for field in packed)))
        valid = self.read(view._replace(fields=packed, unpacks=False), steps, window, cells)
        for own, field, plane, real in zip(packed, view.fields, cells, out, strict=True):
            convert(plane, own, field, valid if own.is_packed else None, real)
        return valid

    def _find(self, steps: Sequence[range], window: Window) -> list[Source]:
        return self.sources.under(self._anchored(window), steps[0] if steps else range(1))

    def _anchored(self, window: Window) -> Window:
        return window.moved(-self.anchor[0], -self.anchor[1])

    def _pieces(self, view: View, steps: tuple[range, ...], window: Window) -> Iterator[Piece]:
        grid, axes = self.raster.grid, self.raster.axes
        level = (
            grid if view.overview is None else grid.resized(*self.raster.overviews[view.overview])
        )
        factor = round(grid.width / level.width)
        names = [self.registered[band].name for band in view.bands]
        for turn, wanted in unwrapped(window, level.width, level.period):
            for source in self._find(steps, Window(*(side * factor for side in wanted))):
                area = source.window.moved(*self.anchor)
                if view.overview is not None:
                    is_whole = area == grid.whole
                    area = level.whole if is_whole else Window(*(side // factor for side in area))
                part = wanted.clipped(area)
                outputs = [output for output, name in enumerate(names) if name in source.slots]
                if part is None or not outputs or source.grid:
                    continue
                own = own_steps(source, axes)
                shape = *map(len, own), area.height, area.width
                inner, place = part.moved(-area.col, -area.row), part.moved(turn, 0).within(window)
                rows = view.rows and _rows_within(view.rows, place[0])
                if rows == ():
                    continue
                for each in itertools.product(*map(runs, own, axes, steps)):
                    indices, places = zip(*each, strict=True) if each else ((), ())
                    yield Piece(source, outputs, indices, inner, shape, (*places, *place), rows)

    def _read_piece(self, view: View, piece: Piece, out: Cells) -> Mask | None:
        """Fills `out` with the piece's cells, as the coverage's fields store them."""
        source = piece.source
        bands = [view.bands[output] for output in piece.outputs]
        slots = [source.slots[self.registered[band].name] for band in bands]
        has_mask = source.is_masked or source.alpha is not None
        # Beside other files' fields, a file's own mask can only be nodata in its own.
        shares_mask = self.raster.is_masked or self.raster.alpha is not None
        is_as_stored = (shares_mask or not has_mask) and all(
            source.fields[slot].storage == self.registered[band].storage
            for slot, band in zip(slots, bands, strict=True)
        )
        if is_as_stored:
            nodata = tuple(self.raster.fields[band].nodata for band in bands)
            return _read(view, piece, slots, nodata, has_mask and view.with_mask, out)
        owns = [source.fields[slot] for slot in slots]
        cells = np.empty(out.shape, np.result_type(*(own.dtype for own in owns)))
        valid = _read(view, piece, slots, tuple(own.nodata for own in owns), has_mask, cells)
        for own, band, plane, converted in zip(owns, bands, cells, out, strict=True):
            field, edited = self.registered[band], self.raster.fields[band]
            field = field if edited.nodata is None else replace(field, nodata=edited.nodata)
            convert(plane, own, field, None if shares_mask else valid, converted)
        return valid if shares_mask else None


def _read(
    view: View,
    piece: Piece,
    slots: list[int],
    nodata: tuple[float | None, ...],
    with_mask: bool,
    out: Cells,
) -> Mask | None:
    """The source's own cells, and where its mask and its alpha show them."""
    source = piece.source
    bands = tuple(source.bands[slot] for slot in slots)
    selection = Selection(
        source, source.verify(), bands, nodata, piece.steps, piece.window, view.overview, with_mask
    )._replace(rows=piece.rows, is_last=view.is_last)
    valid = cache_for(source).read(selection, piece.shape, out)
    if not with_mask or source.alpha is None:
        return valid
    # GDAL makes a mask of alpha only in some types and band counts, and never beside nodata.
    if source.alpha in slots:
        opacity = out[slots.index(source.alpha)]
    else:
        opacity = np.empty(out.shape[1:], source.fields[source.alpha].dtype)
        alone = selection._replace(
            bands=(source.bands[source.alpha],), nodata=(None,), with_mask=False
        )
        cache_for(source).read(alone, piece.shape, opacity[None])
    shown: Mask = opacity > 0
    return shown if valid is None else shown & valid


def _rows_within(rows: tuple[int, ...], part: slice) -> tuple[int, ...]:
    inside = rows[bisect_left(rows, part.start) : bisect_left(rows, part.stop)]
    return tuple(row - part.start for row in inside)


def unwrapped(window: Window, width: int, period: int | None) -> Iterator[tuple[int, Window]]:
    """The parts of a window that runs round the globe, each with the columns it was moved by."""
    if not period or (window.col >= 0 and window.col + window.width <= width):
        yield 0, window
        return
    for turn in range(window.col // period * period, window.col + window.width, period):
        if part := window.moved(-turn, 0).clipped(Window(0, window.row, period, window.height)):
            yield turn, part
