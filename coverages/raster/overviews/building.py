"""Writing a coverage's levels, patch by patch. Only the first reads the coverage itself."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import rasterio
from rasterio.io import DatasetReader, DatasetWriter

from ..encoders.gdal import writing
from ..geometry.grid import Window
from ..model import Block, Raster, Size
from ..planning import make_plan
from ..reading import BlockReader, Progress
from ..request import CoverageRequest
from ..sources.gdal.dataset import has_mask
from ..store.store import Store
from . import levels
from .halving import Span, halve
from .levels import TILE

PATCH_BYTES = 64 * 2**20  # read at a time
PART = 2 * TILE, TILE  # cells that are worked out at a time, in the processor's cache

Position = tuple[int, ...]  # along the further axes
Read = Callable[[Window, Position], Block]


def build(store: Store, paths: Sequence[Path], progress: Progress) -> None:
    """`paths` has one for each of `levels.sizes`."""
    raster, sizes = store.raster, levels.sizes(store.raster)
    reader = BlockReader(make_plan(raster, CoverageRequest("", overviews=False)), store)
    read: Read = partial(_read_coverage, reader)
    finer = raster.grid.width, raster.grid.height
    done, total = 0, levels.nbytes(raster)
    with writing(), ExitStack() as opened:
        for size, path in zip(sizes, paths, strict=True):
            with _create(path, raster, size) as file:
                for position in itertools.product(*(range(len(axis)) for axis in raster.axes)):
                    top = levels.top_row(raster, size, position)
                    for part, block in _halved(raster, read, position, finer, size):
                        area = rasterio.windows.Window(*part.moved(0, top))
                        file.write(block.cells, window=area)
                        if block.valid is not None:
                            file.write_mask(block.valid, window=area)
                        done += block.cells.nbytes
                        progress(done / total)
            written = opened.enter_context(rasterio.open(path, driver="GTiff"))
            _check_complete(written, raster.is_masked)
            read, finer = partial(_read_level, written, raster, size), size


def _halved(
    raster: Raster, read: Read, position: Position, finer: Size, size: Size
) -> Iterator[tuple[Window, Block]]:
    """Patches are as wide as they can be, so that a file in strips is decoded once."""
    tiles = max(PATCH_BYTES // (4 * TILE * TILE * (raster.cell_bytes + 1)), 1)
    tiles_down = max(tiles // -(-size[0] // TILE), 1)
    for patch in Window(0, 0, *size).split(tiles * TILE, tiles_down * TILE):
        area = _area(*_spans(patch, finer, size))
        block = read(area, position)
        for part in patch.split(*PART):
            spans = _spans(part, finer, size)
            here = _area(*spans).within(area)
            valid = None if block.valid is None else block.valid[here]
            yield part, halve(raster, Block(block.cells[:, *here], valid), *spans)


def _spans(window: Window, finer: Size, size: Size) -> tuple[Span, Span]:
    col, row, width, height = window
    return (
        Span.under(range(col, col + width), finer[0], size[0]),
        Span.under(range(row, row + height), finer[1], size[1]),
    )


def _area(cols: Span, rows: Span) -> Window:
    return Window(cols.cells.start, rows.cells.start, len(cols.cells), len(rows.cells))


def _create(path: Path, raster: Raster, size: Size) -> DatasetWriter:
    _, _, width, height = levels.file_window(raster, size)
    return rasterio.open(
        path,
        "w",
        "GTiff",
        width,
        height,
        len(raster.fields),
        dtype=raster.dtype,
        transform=rasterio.Affine(*raster.grid.resized(*size).transform),
        photometric="MINISBLACK",  # or GDAL would take a fourth band of bytes for alpha
        interleave="pixel" if len(raster.fields) <= 4 else "band",
        tiled=True,
        blockxsize=TILE,
        blockysize=TILE,
        compress="DEFLATE",
        zlevel=1,
        predictor=3 if raster.dtype.kind == "f" else 2,
        bigtiff="YES",
    )


def _check_complete(file: DatasetReader, is_masked: bool) -> None:
    """GDAL writes its last tiles as it closes, and does not say so if the disk is full by then."""
    length = Path(file.name).stat().st_size
    for band, ((row, col), _) in itertools.product(file.indexes, file.block_windows(1)):
        start, size = (
            int(file.get_tag_item(f"BLOCK_{name}_{col}_{row}", "TIFF", band) or 0)
            for name in ("OFFSET", "SIZE")
        )
        if not (size and start + size <= length):
            raise OSError("A level was cut short.")
    if is_masked and not has_mask(file):
        raise OSError("A level's mask was not written.")


def _read_coverage(reader: BlockReader, window: Window, position: Position) -> Block:
    block = reader.read(window, tuple(range(step, step + 1) for step in position))
    shape = window.height, window.width
    valid = None if block.valid is None else block.valid.reshape(shape)
    return Block(block.cells.reshape(-1, *shape), valid)


def _read_level(
    file: DatasetReader, raster: Raster, size: Size, window: Window, position: Position
) -> Block:
    area = rasterio.windows.Window(*window.moved(0, levels.top_row(raster, size, position)))
    valid = file.read_masks(1, window=area) > 0 if raster.is_masked else None
    return Block(file.read(window=area), valid)
