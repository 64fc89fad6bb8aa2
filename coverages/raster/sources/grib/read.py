"""Cells of a registered GRIB file. Only the messages that hold them are decoded."""

import itertools
from typing import Any

import numpy as np

from ...errors import Damaged, Unusable
from ...model import Cells
from .. import guard
from ..recent import PARTLY_READ
from ..source import Selection, Source
from . import framing, grids
from .cubes import plane_key
from .framing import Address
from .message import Message, opened


def read(selection: Selection, out: Cells) -> None:
    source = selection.source
    col, row, width, height = selection.window
    own = [(name, value) for name, value in source.details.items() if name != "messages"]
    file = source.path, source.fence is None, selection.version, repr(own)
    with guard.opening(source):
        places = list(np.ndindex(*out.shape[1:-2]))
    for band, nodata, planes in zip(selection.bands, selection.nodata, out, strict=True):
        addresses = source.details["messages"][str(band)]
        gap = np.nan if nodata is None else nodata
        for place, steps in zip(places, itertools.product(*selection.steps), strict=True):
            # A numbered band is one message, even as a step of a series.
            address = addresses.get(plane_key(steps) if isinstance(band, str) else "")
            if address is None:
                planes[place] = gap
                continue
            key = file, band, tuple(address)
            if (cells := PARTLY_READ.get(key)) is None:
                try:
                    with guard.reading(source, selection.version):
                        cells = _cells(source, str(band), address)
                except (OSError, IndexError, Unusable) as error:
                    raise Damaged("Its file is damaged.", source.path) from error
                if cells.shape != (height, width):
                    PARTLY_READ.put(key, cells)
            cells = cells[row : row + height, col : col + width]
            planes[place] = np.where(np.isnan(cells), gap, cells)


def _cells(source: Source, band: str, address: Any) -> Cells:
    """Details other than the messages are for GDAL's fields; see `bands.corrected`."""
    details = source.details
    with opened(framing.message_at(source.path, Address(*address))) as message:
        cells = message.cells()
        if first := details.get("elsewhere", {}).get(band):
            with opened(framing.message_at(source.path, Address(*first))) as target:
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
