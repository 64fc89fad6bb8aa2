"""Cells of a registered TIFF. Whatever is unfamiliar or seems damaged is left to GDAL."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...errors import Damaged
from ...model import Block, Cells, Mask, Size
from .. import guard
from ..gdal import read as gdal
from ..source import Selection
from .directories import Unfamiliar
from .filling import FETCH_BYTES, Target, fill
from .images import Level, levels

STRIPS_BYTES = 256 * 1024  # of the thin strips that are kept as one chunk
OVERVIEW_CHUNK = 256, 256  # the overviews of strips are tiled


def chunk_size(selection: Selection, cell_bytes: int) -> Size:
    """Whole tiles or strips, and enough of them to be worth a place in the chunk cache."""
    source = selection.source
    across, down = source.block
    if not across:  # rows from before chunks were recorded have none
        return OVERVIEW_CHUNK
    if across != (source.grid or source.window).width:
        return across * -(-64 // across), down * -(-64 // down)
    if selection.overview is not None and down < 64:
        return OVERVIEW_CHUNK
    return across, down * -(-STRIPS_BYTES // (across * down * cell_bytes))


def read(selection: Selection, out: Cells) -> Mask | None:
    """For what the chunk cache does not keep."""
    area = selection.source.grid or selection.source.window
    is_part = selection.rows is None and selection.window[2:] != (area.width, area.height)
    if is_part and not (selection.source.is_remote or selection.is_last):
        return gdal.read(selection, out)  # whose cache keeps the rest of each chunk for the next
    return _read_all([selection], [out])[0]


def decode(chunks: list[Selection], dtype: np.dtype[np.generic]) -> Iterator[Block]:
    shapes = [
        (*map(len, chunk.steps), chunk.window.height, chunk.window.width, len(chunk.bands))
        for chunk in chunks
    ]
    largest = max(shape[-3] * shape[-2] * shape[-1] for shape in shapes) * dtype.itemsize
    count = max(FETCH_BYTES // largest, 1)
    for start in range(0, len(chunks), count):
        batch = slice(start, start + count)
        outs = [np.moveaxis(np.empty(shape, dtype), -1, 0) for shape in shapes[batch]]
        yield from map(Block, outs, _read_all(chunks[batch], outs))


def _read_all(selections: Sequence[Selection], outs: Sequence[Cells]) -> list[Mask | None]:
    try:
        return read_own(selections, outs)
    except (Unfamiliar, Damaged, OSError):
        return list(map(gdal.read, selections, outs))


def read_own(selections: Sequence[Selection], outs: Sequence[Cells]) -> list[Mask | None]:
    """The selections differ only in their windows."""
    first = selections[0]
    source, version = first.source, first.version
    only_step: tuple[Any, ...] = (0,) * len(first.steps)  # such a file is one step of a series
    if source.details:  # it is in a zip, or packed
        raise Unfamiliar
    with guard.reading(source, version):
        found = levels(source, version)
        cells, mask = _level(found, first)
        if not np.can_cast(cells.dtype, outs[0].dtype):
            raise Unfamiliar
        targets: list[Target] = []
        masks: list[Mask | None] = [None] * len(outs)
        for at, (selection, out) in enumerate(zip(selections, outs, strict=True)):
            window, rows = selection.window, selection.rows
            targets.append(Target(cells, selection.bands, window, rows, out[:, *only_step]))
            if mask:
                masks[at] = valid = np.zeros(out.shape[1:], bool)
                targets.append(Target(mask, (1,), window, rows, valid[only_step][None]))
        has_other_nodata = any(not name.lower().endswith("w") for name in source.sidecars)
        fill(source, version, targets, None if has_other_nodata else found[0].cells.nodata)
    return masks


def _level(found: list[Level], selection: Selection) -> Level:
    """The one that GDAL would read, if the file itself has it."""
    source, overview = selection.source, selection.overview
    number = 0 if overview is None else overview + 1
    if number >= len(found):
        raise Unfamiliar
    cells, mask = found[number]
    if overview is not None and source.overviews[overview:number] != (cells.size,):
        raise Unfamiliar
    if selection.with_mask and not mask and (source.is_masked or found[0].mask):
        raise Unfamiliar
    return Level(cells, mask if selection.with_mask else None)
