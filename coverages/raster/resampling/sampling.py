"""Which parts of a coarse result to read together, so that no chunk is decoded in vain."""

from collections.abc import Iterator

import numpy as np

from ..geometry.grid import Window
from ..model import Cells

WIDTH = 4096  # source cells read at a time, unless a chunk is wider
SKIPPED = 2**18  # cells between two rows; past that, a read for each is the quicker


def parts_by_chunks(
    window: Window, cols: Cells, rows: Cells, chunk: tuple[int, int], cells_at_once: int
) -> Iterator[Window]:
    """`cols` and `rows` are those of the source that the window's columns and rows sample."""
    across, down = chunk
    width = _whole_chunks(WIDTH, across)
    for col, col_count in _runs(cols, max(across, 256), width):
        span = min(int(np.ptp(cols[col : col + col_count])) + 1, width)
        gap = down if down >= 64 else max(down, SKIPPED // max(span, across))
        for row, row_count in _runs(rows, gap, _whole_chunks(cells_at_once // span, down)):
            yield Window(window.col + col, window.row + row, col_count, row_count)


def _whole_chunks(cells: int, chunk: int) -> int:
    return max(cells // chunk, 1) * chunk


def _runs(lines: Cells, gap: int, length: int) -> list[tuple[int, int]]:
    """Each run of lines with no wider gap, in one stretch of `length`, by its start and count."""
    is_apart = np.abs(np.diff(lines)) > gap
    if np.ptp(lines) >= length:
        is_apart |= np.diff(lines // length) != 0
    starts = [0, *(np.flatnonzero(is_apart) + 1).tolist()]
    return list(zip(starts, np.diff([*starts, len(lines)]).tolist(), strict=True))
