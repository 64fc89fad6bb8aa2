"""Decoded chunks and their masks, for every reader, shared by the threads of a web process.

A library's own cache belongs to a handle and holds each band apart, so a warm trim still needs an
open file and has its bands woven together cell by cell. From here it is a copy of whole rows.
"""

import itertools
import math
import threading
from bisect import bisect_left
from collections import OrderedDict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
from rasterio.env import get_gdal_config, set_gdal_config

from ..geometry.grid import Window
from ..model import Block, Cells, Mask
from ..sources.readers import reader_of
from ..sources.source import Selection, Source

SMALL = 128 * 128  # cells; such a file is one chunk, which outlasts its handle
OVERHEAD = 2000  # bytes, of a chunk's key and objects

# A chunk along one axis, what is wanted of it, and where that goes.
Cut = tuple[range, slice, slice]
Place = tuple[Any, ...]  # an index along each axis


class ChunkCache:
    def __init__(self, capacity: int = 0) -> None:
        self.capacity = capacity  # in bytes
        self.hits = self.misses = 0
        self._chunks: OrderedDict[Hashable, Block] = OrderedDict()
        self._passed: OrderedDict[Hashable, int] = OrderedDict()  # sampled, and not kept
        self._size = self._passed_size = 0
        self._lock = threading.Lock()

    def share_gdal_cache(self) -> None:
        """Takes three quarters of GDAL_CACHEMAX, and leaves GDAL the rest."""
        if not self.capacity:
            whole = int(get_gdal_config("GDAL_CACHEMAX"))
            self.capacity = whole * 3 // 4
            set_gdal_config("GDAL_CACHEMAX", whole - self.capacity)

    def read(self, selection: Selection, shape: Sequence[int], out: Cells) -> Mask | None:
        """As a reader does. `shape` is the source's, by step, row and column."""
        source, reader = selection.source, reader_of(selection.source.driver)
        cell_bytes = len(out) * out.itemsize
        block = reader.chunk_size(selection, cell_bytes) if reader.chunk_size else source.block
        depth = source.depth or (1,) * len(selection.steps)
        chunk_shape = (*depth, *block[::-1])
        if is_small := math.prod(shape) <= SMALL:
            chunk_shape = tuple(shape)
        chunk_bytes = math.prod(chunk_shape) * cell_bytes
        # Strips are too thin to be worth a step each, and large chunks would empty the cache.
        is_thin = math.prod(chunk_shape[:-1]) < 64 or math.prod(chunk_shape) < 64 * 64
        if (is_thin and not (is_small or reader.chunk_size)) or chunk_bytes * 8 > self.capacity:
            return reader.read(selection, out)
        is_across_steps = max([1, *depth, *map(len, selection.steps)]) > 1
        if (is_across_steps and reader.keeps_chunks and not is_small) or source.period():
            return reader.read(selection, out)
        col, row, width, height = selection.window
        wanted = *selection.steps, range(row, row + height), range(col, col + width)
        axes = *range(2, 2 + len(depth)), 1, 0
        cuts = [
            _cuts(span, size, chunk, axis in source.reversed)
            for span, size, chunk, axis in zip(wanted, shape, chunk_shape, axes, strict=True)
        ]
        if selection.rows is not None:
            cuts[-2] = [cut for cut in cuts[-2] if _sampled(selection.rows, cut[2])]
        size = math.prod(map(len, cuts)) * chunk_bytes
        if len(cuts[0]) > 1 and depth and size > self.capacity:
            return reader.read(selection, out)
        # Of strips that are kept together, a sample needs only a few.
        is_sample_of_strips = selection.rows is not None and block[1] > source.block[1]
        fits = math.prod(shape) * cell_bytes <= self.capacity
        if is_sample_of_strips and size * 4 > self.capacity and not fits:
            return reader.read(selection, out)
        return self._assemble(selection, cuts, out)

    def _assemble(self, selection: Selection, cuts: list[list[Cut]], out: Cells) -> Mask | None:
        valid = None
        for chunk, taken, here in self._chunks_under(selection, cuts, out.dtype):
            if selection.rows is not None:
                taken, here = _only_sampled(selection.rows, taken, here)
            out[:, *here] = chunk.cells[:, *taken]
            if chunk.valid is not None:
                valid = np.ones(out.shape[1:], bool) if valid is None else valid
                valid[here] = chunk.valid[taken]
        return valid

    def _chunks_under(
        self, selection: Selection, cuts: list[list[Cut]], dtype: np.dtype[np.generic]
    ) -> Iterator[tuple[Block, Place, Place]]:
        """Those that are here, and then the rest, which their reader is asked for at once."""
        source, version, bands, nodata, _, _, overview, with_mask, *_ = selection
        file = source.path, source.part, source.fence is None, version
        layer = file, bands, nodata, overview, with_mask, dtype.char
        missing = []
        for pieces in itertools.product(*cuts):
            spans, taken, here = zip(*pieces, strict=True)
            if chunk := self._get((layer, spans)):
                yield chunk, taken, here
            else:
                missing.append((spans, taken, here))
        if not missing:
            return
        decode = reader_of(source.driver).decode or _decode_each
        chunks = decode([_whole_chunk(selection, spans) for spans, _, _ in missing], dtype)
        for (spans, taken, here), chunk in zip(missing, chunks, strict=True):
            if chunk.valid is not None and chunk.valid.all():
                chunk = Block(chunk.cells)
            if selection.rows is None or self._admits((layer, spans), _bytes(chunk)):
                self._put((layer, spans), chunk)
            yield chunk, taken, here

    def _get(self, key: Hashable) -> Block | None:
        with self._lock:
            chunk = self._chunks.get(key)
            if chunk is None:
                self.misses += 1
            else:
                self._chunks.move_to_end(key)
                self.hits += 1
            return chunk

    def _admits(self, key: Hashable, size: int) -> bool:
        """A sampled chunk pushes out others only if it came back before it would have left."""
        with self._lock:
            passed = self._passed.pop(key, 0)
            self._passed_size -= passed
            if passed or self._size + size <= self.capacity:
                return True
            self._passed[key] = size
            self._passed_size += size
            while self._passed_size > self.capacity:
                self._passed_size -= self._passed.popitem(last=False)[1]
            return False

    def _put(self, key: Hashable, chunk: Block) -> None:
        with self._lock:
            if self._chunks.setdefault(key, chunk) is chunk:
                self._size += _bytes(chunk)
            while self._size > self.capacity:
                self._size -= _bytes(self._chunks.popitem(last=False)[1])


def _cuts(wanted: range, size: int, chunk: int, is_reversed: bool) -> list[Cut]:
    """The chunks under a span. Those of an axis that is stored in reverse count from its end."""
    first = wanted.start - (wanted.start - size * is_reversed) % chunk
    cuts = []
    for edge in range(first, wanted.stop, chunk):
        span = range(max(edge, 0), min(edge + chunk, size))
        start, stop = max(wanted.start, edge), min(wanted.stop, span.stop)
        taken = slice(start - span.start, stop - span.start)
        cuts.append((span, taken, slice(start - wanted.start, stop - wanted.start)))
    return cuts


def _sampled(rows: tuple[int, ...], among: slice) -> tuple[int, ...]:
    return rows[bisect_left(rows, among.start) : bisect_left(rows, among.stop)]


def _only_sampled(rows: tuple[int, ...], taken: Place, here: Place) -> tuple[Place, Place]:
    some = np.array(_sampled(rows, here[-2]))
    own = some + (taken[-2].start - here[-2].start)
    return (*taken[:-2], own, taken[-1]), (*here[:-2], some, here[-1])


def _whole_chunk(selection: Selection, spans: tuple[range, ...]) -> Selection:
    *steps, rows, cols = spans
    window = Window(cols.start, rows.start, len(cols), len(rows))
    return selection._replace(steps=tuple(steps), window=window, rows=None)


def _decode_each(chunks: list[Selection], dtype: np.dtype[np.generic]) -> Iterator[Block]:
    for chunk in chunks:
        reader = reader_of(chunk.source.driver)
        shape = *map(len, chunk.steps), chunk.window.height, chunk.window.width
        if reader.is_interleaved:
            cells = np.moveaxis(np.empty((*shape, len(chunk.bands)), dtype), -1, 0)
        else:
            cells = np.empty((len(chunk.bands), *shape), dtype)
        yield Block(cells, reader.read(chunk, cells))


def _bytes(chunk: Block) -> int:
    return OVERHEAD + chunk.cells.nbytes + (0 if chunk.valid is None else chunk.valid.nbytes)


CACHE = ChunkCache()
_FETCHED = ChunkCache(96 * 2**20)


def cache_for(source: Source) -> ChunkCache:
    """A worker leaves caching to the libraries, but a remote TIFF passes through none."""
    return (
        _FETCHED if not CACHE.capacity and source.is_remote and source.driver == "GTiff" else CACHE
    )
