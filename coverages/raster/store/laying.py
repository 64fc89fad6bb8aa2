"""The pieces that several sources give to a block, laid one upon another."""

from collections.abc import Callable, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from ..geometry.grid import Window
from ..model import Block, Cells, Field, Mask
from ..sources.source import Source
from . import ahead
from .conversion import blank


class Piece(NamedTuple):
    """What one source gives to a block."""

    source: Source
    outputs: list[int]  # the block's fields that it supplies
    steps: tuple[range, ...]
    window: Window
    shape: tuple[int, ...]  # the source's own, by step, row and column
    here: tuple[slice, ...]  # its place in the block
    rows: tuple[int, ...] | None  # of its window, if not all are wanted


def lay(
    pieces: Sequence[Piece],
    read: Callable[[Piece, Cells], Mask | None],
    fields: Sequence[Field],
    shows_through: bool,
    out: Cells,
) -> Mask:
    valid, covered = np.zeros(out.shape[1:], bool), np.zeros(out.shape, bool)

    def apart(piece: Piece) -> Block:
        cells = np.empty((len(piece.outputs), *valid[piece.here].shape), out.dtype)
        return Block(cells, read(piece, cells))

    def need(piece: Piece) -> ahead.Need:
        return ahead.Need(piece.source, len(piece.outputs) * out[0][piece.here].nbytes)

    # Pieces of one file share its chunks, and so gain nothing from being read at once.
    remote = [piece for piece in pieces if piece.source.is_remote]
    is_early = len({(piece.source.path, piece.window) for piece in remote}) > 1
    with closing(ahead.in_order(apart, remote, need)) as fetched:
        for piece in pieces:
            outputs, here = piece.outputs, piece.here
            together = slice(outputs[0], outputs[-1] + 1)
            block = next(fetched) if is_early and piece.source.is_remote else None
            if len(out[together]) == len(outputs) and not covered[together, *here].any():
                if block:
                    out[together, *here] = block.cells
                shown = block.valid if block else read(piece, out[together, *here])
                covered[together, *here] = True
            else:
                block = block or apart(piece)
                shown = block.valid
                for output, plane in zip(outputs, block.cells, strict=True):
                    wins = ~fields[output].missing(plane) & (True if shown is None else shown)
                    wins |= ~covered[output][here] if shows_through else True
                    np.copyto(out[output][here], plane, where=wins)
                    covered[output][here] = True
            if not shows_through:
                valid[here] = False
            valid[here] |= True if shown is None else shown
    for field, plane, is_covered in zip(fields, out, covered, strict=True):
        if not is_covered.all():
            blank(plane[None], [field], ~is_covered)
    return valid
