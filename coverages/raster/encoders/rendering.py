"""Cells as a picture for people to look at."""

import colorsys
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from isal import isal_zlib

from ..classes import channels_of, colour_table, hex_colour
from ..model import Block, Cells, Field, Mask, Raster
from ..planning import Plan
from ..statistics.meaning import Meaning
from ..text import number
from .ramps import DEFAULT_RAMP, shades_of, stops_of

MAX_CLASSES = 48

Range = tuple[float, float]  # in real units


@dataclass(frozen=True)
class Legend:
    """Classes, and the two ends of the ramp for other values. A colour picture has only ends."""

    title: str = ""
    classes: tuple[tuple[str, str], ...] = ()  # label and colour
    ends: tuple[str, ...] = ()
    more: int = 0  # classes that are not listed
    stops: tuple[str, ...] = ()  # the ramp's colours


@dataclass(frozen=True)
class Survey:
    """What a sample of the cells holds."""

    range: Range | None  # of all but the extremes; None if no cell is a quantity
    classes: frozenset[float]


def shown_fields(raster: Raster) -> list[Field]:
    by_colour = {field.colour: field for field in reversed(raster.fields)}
    colours = [by_colour[name] for name in ("red", "green", "blue") if name in by_colour]
    return colours if len(colours) == 3 else [raster.fields[0]]


class Painter:
    """Colours one field by its classes and a ramp, or three as red, green and blue.

    A cell's colour follows from its value and the range alone, so pictures meet without seams.
    """

    def __init__(self, plan: Plan, ramp: str = "", given: Range | None = None) -> None:
        self._result, self._ramp = plan.result, ramp or DEFAULT_RAMP
        self._fields = plan.result.fields
        self._is_colour = len(self._fields) == 3
        is_bytes = all(each.dtype == "uint8" and not each.is_packed for each in self._fields)
        self.fixed_range = given or ((0.0, 255.0) if self._is_colour and is_bytes else None)
        self._meaning = Meaning.of(plan, 0)
        self._is_restyled = bool(ramp or given)

    @cached_property
    def _classes(self) -> dict[float, str]:
        """The colour of each value that has its own, in order. Codes keep theirs beside a ramp."""
        if self._is_colour or (self._is_restyled and self._meaning.is_thematic):
            return {}
        colours: dict[float, str] = {
            each.value: each.colour or _distinct(index)
            for index, each in enumerate(self._fields[0].classes)
        }
        if self._result.palette and not self._is_restyled:
            colours.update(enumerate(map(hex_colour, colour_table(self._result))))
        return dict(sorted(colours.items()))

    def survey(self, blocks: Sequence[Block]) -> Survey:
        cells = np.concatenate([block.cells[:, self._shown(block)] for block in blocks], axis=1)
        is_class = np.isin(cells[0], self._class_values)
        values = self._real(cells[:, ~is_class])
        values = values[np.isfinite(values)]
        present = frozenset(np.unique(cells[0, is_class]).tolist())
        if not values.size:
            return Survey(None, present)
        low, high = np.percentile(values, (1, 99), method="nearest")
        if low == high:  # rain, fires or floods: what matters is in the last hundredth
            low, high = values.min(), values.max()
        return Survey((float(low), float(high)), present)

    @property
    def has_classes(self) -> bool:
        return bool(self._classes)

    def needs_range(self, block: Block) -> bool:
        """Whether any cell's colour depends on a survey."""
        if self.fixed_range:
            return False
        return not np.isin(block.cells[0][self._shown(block)], self._class_values).all()

    def paint(self, block: Block, survey: Survey | None) -> Cells:
        """By row, column and channel; clear where there is no data."""
        low, high = self.fixed_range or (survey and survey.range) or (0.0, 1.0)
        with np.errstate(all="ignore"):  # halves, as the whole of a double's range overflows
            shares = (self._real(block.cells) / 2 - low / 2) / (high / 2 - low / 2 or 0.5)
            levels = (np.fmin(np.fmax(shares, 0), 1) * 255 + 0.5).astype(np.uint8)
        if self._is_colour:
            pixels = np.stack([*levels, np.full_like(levels[0], 255)], axis=-1)
        else:
            pixels = shades_of(self._ramp).take(levels[0], axis=0)
        if self._classes:
            plane, values = block.cells[0], self._class_values
            index = np.searchsorted(values, plane).clip(max=len(values) - 1)
            own = self._class_colours.take(index, axis=0)
            pixels = np.where((values[index] == plane)[..., None], own, pixels)
        pixels.view(np.uint32)[~self._shown(block)] = 0
        return pixels

    def legend(self, survey: Survey, *, is_complete: bool) -> Legend:
        """Unless the survey `is_complete`, a named class may well be among the cells it missed."""
        ends = tuple(f"{end:.6g}" for end in self.fixed_range or survey.range or ())
        if self._is_colour:
            return Legend(", ".join(field.name for field in self._fields), ends=ends)
        field, names = self._fields[0], self._meaning.names
        unseen = [] if is_complete else sorted(names.keys() & self._classes.keys() - survey.classes)
        values = [*sorted(survey.classes), *(value for value in unseen if value != field.nodata)]
        listed = tuple(
            (f"{number(value)} {names.get(value, '')}".strip(), self._classes[value])
            for value in sorted(values[:MAX_CLASSES])
        )
        title = f"{field.name} ({field.unit})" if field.unit else field.name
        stops = stops_of(self._ramp) if ends else ()
        return Legend(title, listed, ends, len(values) - len(listed), stops)

    @cached_property
    def _class_values(self) -> Cells:
        """Those that a cell can hold: a palette may be longer."""
        dtype = self._result.dtype
        most = np.inf if dtype.kind == "f" else np.iinfo(dtype).max
        return np.array([value for value in self._classes if value <= most], dtype)

    @cached_property
    def _class_colours(self) -> Cells:
        colours = (self._classes[value] for value in self._class_values.tolist())
        return np.array([(*channels_of(colour), 255) for colour in colours], np.uint8)

    def _real(self, cells: Cells) -> Cells:
        planes = zip(self._fields, cells, strict=True)
        return np.stack([field.real_values(plane) for field, plane in planes])

    def _shown(self, block: Block) -> Mask:
        planes = zip(self._fields, block.cells, strict=True)
        absent = [field.missing(plane) | np.isinf(plane) for field, plane in planes]
        shown: Mask = ~np.logical_and.reduce(absent)
        if self._result.alpha is not None:
            shown &= block.cells[self._result.alpha] > 0
        return shown if block.valid is None else shown & block.valid


def _distinct(index: int) -> str:
    """For a class without a colour: hues far apart, and paler than the ramp."""
    channels = colorsys.hls_to_rgb(index * 0.382 % 1, (0.62, 0.78, 0.48)[index % 3], 0.7)
    return hex_colour(round(255 * channel) for channel in channels)


def png(pixels: Cells) -> bytes:
    """libpng takes five times as long as this, which is as long as the rest of a tile."""
    height, width, _ = pixels.shape
    rows = np.pad(pixels.reshape(height, -1), ((0, 0), (1, 0)))  # each after a 0, for no filter
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0),  # 8 bits, RGBA
        b"IDAT" + isal_zlib.compress(rows.tobytes(), 2),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", isal_zlib.crc32(chunk))
        for chunk in chunks
    )
