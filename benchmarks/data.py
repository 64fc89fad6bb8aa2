"""Generated rasters. They are kept in the system's temporary folder, since they take a while."""

import os
import tempfile
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from rasterio.enums import ColorInterp

from coverages.demo.terrain import terrain

FOLDER = Path(tempfile.gettempdir(), "gridhouse-benchmarks")
SIDE, CELL, WEST, NORTH, CRS = 8192, 10, 400_000, 5_000_000, "EPSG:32633"


def made(name, write):
    path = FOLDER / name
    if not path.exists():
        FOLDER.mkdir(exist_ok=True)
        draft = path.with_name(f"draft-{name}")
        write(draft)
        draft.rename(path)
    return path


def write_cog(path, cells, col=0, row=0, **options):
    count, height, width = cells.shape
    transform = Affine(CELL, 0, WEST + col * CELL, 0, -CELL, NORTH - row * CELL)
    with rasterio.open(
        path,
        "w",
        "COG",
        width,
        height,
        count,
        CRS,
        transform,
        cells.dtype,
        compress="deflate",
        **options,
    ) as file:
        file.write(cells)
        if count == 3:
            file.colorinterp = ColorInterp.red, ColorInterp.green, ColorInterp.blue


def dem():
    return made(
        "dem.tif",
        lambda path: write_cog(path, (terrain(SIDE, 1) * 3000).round(2)[None], nodata=-9999),
    )


def rgb():
    def write(path):
        relief = terrain(SIDE, 1)
        bands = [relief * 150 + terrain(SIDE, seed, 1.3) * 100 for seed in (2, 3, 4)]
        write_cog(path, np.stack(bands).astype("uint8"))

    return made("rgb.tif", write)


def many(count):
    """A folder of small coverages, c0 onwards, which are all one file."""
    small = made(
        "small.tif",
        lambda path: write_cog(path, (terrain(512, 5) * 3000).round(2)[None], nodata=-9999),
    )

    def write(folder):
        folder.mkdir(exist_ok=True)
        for number in range(count):
            os.link(small, folder / f"c{number}.tif")

    return made(f"many{count}", write)


def trim(col, row, size):
    west, north = WEST + col * CELL, NORTH - row * CELL
    return f"x({west},{west + size * CELL})", f"y({north - size * CELL},{north})"
