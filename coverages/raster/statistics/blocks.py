"""The cells of each tile in turn, read on other threads while earlier ones are tallied."""

import math
from collections import deque
from collections.abc import Generator
from concurrent.futures import Future, ThreadPoolExecutor

from ..model import Block
from ..planning import Plan
from ..reading import BLOCK_BYTES, BlockReader, Progress
from ..store.store import Store
from .tiling import Tiling

THREADS = 2
REMOTE_THREADS = 8  # which mostly wait


def blocks_of(
    tiling: Tiling, plan: Plan, store: Store, progress: Progress
) -> Generator[Block, None, None]:
    parts = (part for tile in tiling.tiles for part in tiling.parts(tile))
    if plan.aggregation or len(tiling.tiles) < 2:  # a long read must report from this thread
        reader = BlockReader(plan, store, progress)
        yield from (reader.read(part.window, part.steps) for part in parts)
        return
    count = REMOTE_THREADS if store.sources.first.is_remote else THREADS
    reader, threads, held = BlockReader(plan, store), ThreadPoolExecutor(count, "tiles"), 0
    started: deque[tuple[Future[Block], int]] = deque()
    try:
        for part in parts:
            size = math.prod(part.shape) * plan.result.cell_bytes
            while started and (held + size > BLOCK_BYTES or len(started) >= 4 * count):
                block, freed = started.popleft()
                held -= freed
                yield block.result()
            started.append((threads.submit(reader.read, part.window, part.steps), size))
            held += size
        while started:
            yield started.popleft()[0].result()
    finally:
        threads.shutdown(cancel_futures=True)
