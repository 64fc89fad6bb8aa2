"""Generated rasters. They are kept in the system's temporary folder, since they take a while."""

import itertools
import os
import tempfile
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from rasterio.enums import ColorInterp
from rasterio.shutil import copy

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


def strips():
    """The dem as gdal_translate leaves it by default: in rows, with no overviews."""
    return made("strips.tif", lambda path: copy(dem(), path, driver="GTiff", compress="lzw"))


def ortho():
    """JPEG tiles, with a collar that an internal mask hides."""

    def write(path):
        options = {"compress": "jpeg", "photometric": "ycbcr", "tiled": True}
        copy(rgb(), path, driver="GTiff", blockxsize=512, blockysize=512, **options)
        rows, cols = np.ogrid[:SIDE, :SIDE]
        with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), rasterio.open(path, "r+") as file:
            file.write_mask((rows + cols > SIDE // 4) & (rows + cols < SIDE * 7 // 4))

    return made("ortho.tif", write)


def mosaic():
    """A folder of the dem in 32 by 32 files."""

    def write(folder):
        folder.mkdir(exist_ok=True)
        with rasterio.open(dem()) as file:
            cells, side = file.read(), SIDE // 32
        for row, col in itertools.product(range(0, SIDE, side), repeat=2):
            piece = cells[:, row : row + side, col : col + side]
            write_cog(folder / f"{row}_{col}.tif", piece, col, row, nodata=-9999, blocksize=side)

    return made("mosaic", write)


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
