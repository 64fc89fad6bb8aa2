"""Cells of a registered GRIB file. Only the messages that hold them are decoded."""

import itertools
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import rasterio
from rasterio.io import MemoryFile

from ...errors import Damaged, Unusable
from ...geometry.grid import Window
from ...model import Cells, Mask
from .. import guard, ranges
from ..gdal import read as gdal
from ..gdal.dataset import ERRORS
from ..ranges import Span
from ..recent import PARTLY_READ
from ..source import GDAL_GRIB, Selection
from ..watchdog import READING, watching
from . import framing, grids
from .cubes import plane_key
from .framing import Address
from .message import Message, opened

FETCH_BYTES = 32 * 2**20  # at a time


class _Plane(NamedTuple):
    key: Hashable
    band: str
    addresses: tuple[Address, ...]  # its own message's, and that of any whose grid it is put on
    gap: float
    out: Cells


def read_bands(selection: Selection, out: Cells) -> Mask | None:
    """Of a file that GDAL decodes; see `bands.with_addresses`."""
    if "messages" not in (selection.source.details or {}):
        return gdal.read(selection, out)
    read(selection, out)
    return None


def read(selection: Selection, out: Cells) -> None:
    source, window = selection.source, selection.window
    if source.fence:
        source.fence.check(source.watched)
    missing = []
    for plane in _planes(selection, out):
        if (cells := PARTLY_READ.get(plane.key)) is None:
            missing.append(plane)
        else:
            _fill(plane, cells, window)
    for batch in _batches(missing):
        addresses = list({address for plane in batch for address in plane.addresses})
        spans = [Span(each.offset, each.length) for each in addresses]
        with guard.reading(source, selection.version), _as_damage(source.path, OSError):
            fetched = ranges.fetch(source, selection.version, spans)
        contents = dict(zip(addresses, fetched, strict=True))
        for plane in batch:
            with (
                watching(source.path, READING),
                _as_damage(source.path, IndexError, Unusable, *ERRORS),
            ):
                messages = [framing.field_of(contents[each], each) for each in plane.addresses]
                if source.driver == GDAL_GRIB:
                    cells = _by_gdal(messages[0])
                else:
                    cells = _cells(source.details, plane.band, *messages)
            if cells.shape != (window.height, window.width):
                PARTLY_READ.put(plane.key, cells)
            _fill(plane, cells, window)


@contextmanager
def _as_damage(path: str, *kinds: type[Exception]) -> Iterator[None]:
    try:
        yield
    except kinds as error:
        raise Damaged("Its file is damaged.", path) from error


def _planes(selection: Selection, out: Cells) -> Iterator[_Plane]:
    """Those that have a message. The others are filled with nodata."""
    source = selection.source
    own = [(name, value) for name, value in source.details.items() if name != "messages"]
    file = source.path, source.fence is None, selection.version, repr(own)
    places = list(np.ndindex(*out.shape[1:-2]))
    for band, nodata, planes in zip(selection.bands, selection.nodata, out, strict=True):
        messages = source.details["messages"][str(band)]
        target = source.details.get("elsewhere", {}).get(str(band))
        gap = np.nan if nodata is None else nodata
        for place, steps in zip(places, itertools.product(*selection.steps), strict=True):
            # A numbered band is one message, even as a step of a series.
            address = messages.get(plane_key(steps) if isinstance(band, str) else "")
            if address is None:
                planes[place] = gap
            else:
                addresses = tuple(Address(*each) for each in (address, target) if each)
                yield _Plane((file, band, addresses), str(band), addresses, gap, planes[place])


def _batches(planes: list[_Plane]) -> Iterator[list[_Plane]]:
    longest = max((plane.addresses[0].length for plane in planes), default=1)
    size = max(FETCH_BYTES // longest, 1)
    return (planes[first : first + size] for first in range(0, len(planes), size))


def _fill(plane: _Plane, cells: Cells, window: Window) -> None:
    col, row, width, height = window
    cells = cells[row : row + height, col : col + width]
    plane.out[...] = np.where(np.isnan(cells), plane.gap, cells)


def _by_gdal(content: bytes) -> Cells:
    with rasterio.Env(), MemoryFile(content) as file, file.open(driver=GDAL_GRIB) as dataset:
        cells: Cells = dataset.read(1)
    return cells


def _cells(details: Any, band: str, content: bytes, first: bytes = b"") -> Cells:
    """Details other than the messages are for GDAL's fields; see `bands.corrected`."""
    with opened(content) as message:
        cells = message.cells()
        if first:
            with opened(first) as target:
                cells = _nearest(cells, message, target)
    if shift := details.get("shifts", {}).get(band):
        cells = cells + shift
    return np.roll(cells, details["roll"], axis=1) if details.get("roll") else cells


def _nearest(cells: Cells, message: Message, target: Message) -> Cells:
    own, wanted = grids.grid_of(message), grids.grid_of(target)
    rows, cols = np.indices((wanted.height, wanted.width))
    across, down = grids.located(own, *grids.centres(wanted, cols, rows))
    is_on = (across >= 0) & (across < own.width) & (down >= 0) & (down < own.height)
    moved = np.full(is_on.shape, np.nan)
    moved[is_on] = cells[down[is_on].astype(int), across[is_on].astype(int)]
    return moved
