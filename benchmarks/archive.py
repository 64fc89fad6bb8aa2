"""One coverage of very many files against one of 100: python -m benchmarks.archive [FILES]"""

import itertools
import random
import struct
import sys
from contextlib import contextmanager

import numpy as np
import rasterio
from affine import Affine

from . import data
from .catalogue import fetcher, report
from .measure import gridhouse, heading, medians, ms

TILE, ACROSS = 32, 400


def place(number):
    return number % ACROSS * TILE, number // ACROSS * TILE


def tile_writer():
    """Tiles differ only in their corner, so one file is patched, which is far quicker than GDAL."""

    def write(path):
        transform = Affine(data.CELL, 0, data.WEST, 0, -data.CELL, data.NORTH)
        profile = TILE, TILE, 1, data.CRS, transform, "int16"
        with rasterio.open(path, "w", "GTiff", *profile, nodata=-1) as file:
            file.write(np.arange(TILE * TILE, dtype="int16").reshape(1, TILE, TILE))

    pattern = data.made("tile.tif", write).read_bytes()
    before, after = pattern.split(struct.pack("<2d", data.WEST, data.NORTH))

    def write_tile(folder, number):
        col, row = place(number)
        corner = struct.pack("<2d", data.WEST + col * data.CELL, data.NORTH - row * data.CELL)
        path = folder / f"{number // 1000:03}" / f"{number}.tif"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(before + corner + after)
        return path

    return write_tile


@contextmanager
def with_tiles(count):
    """Yields functions that give ms: of a trim in each file in turn, and of what follows a sync."""
    write_tile = tile_writer()
    folder = data.made(f"tiles{count}", lambda to: [write_tile(to, each) for each in range(count)])
    numbers = itertools.cycle(random.sample(range(count), count))
    new_numbers, written = itertools.count(count), []

    def trim(number=None):
        subsets = data.trim(*place(next(numbers) if number is None else number), TILE // 2)
        return ms(fetch, "GetCoverage", *subsets, coverageId="c", format="image/tiff")

    def sync_one():
        number = next(new_numbers)
        written.append(write_tile(folder, number))
        return ms(server.run, "sync"), trim(number)

    with gridhouse() as server:
        added = ms(server.run, "add", folder, "--id", "c", "--mosaic")
        fetch = fetcher(server.serve("--no-worker"))
        try:
            yield (added, trim(0)), trim, sync_one
        finally:
            for path in written:
                path.unlink()


def main(count=100_000):
    with with_tiles(count) as many, with_tiles(100) as few:
        (many_once, many_trim, many_sync), (few_once, few_trim, few_sync) = many, few
        heading("ms", "100 files", f"{count:,}", "times")
        report("`gridhouse add`", few_once[0], many_once[0])
        report("the first trim after a start", few_once[1], many_once[1])
        report("a trim of a file not read before", *medians(few_trim, many_trim, times=99))
        report("a trim, anywhere", *medians(few_trim, many_trim, times=3000))
        again = [lambda trim=trim: trim(random.randrange(100)) for trim in (few_trim, many_trim)]
        report("a trim of a file read before", *medians(*again, times=3000))
        syncs = np.median([(few_sync(), many_sync()) for _ in range(3)], axis=0)
        report("`gridhouse sync`, with one new file", *syncs[:, 0])
        report("the first trim after it", *syncs[:, 1])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
