"""netCDF-4 by the CF conventions, for any number of dimensions."""

import math
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ..reading import TILE, BlockReader
from ..sources.netcdf.dataset import LOCK
from .cf_coordinates import DEFLATED
from .cf_header import Header
from .format import About
from .tiff_layout import TiffLayout

CHUNK_CELLS = TILE * TILE


def write(reader: BlockReader, path: Path, about: About, layout: TiffLayout) -> None:
    result, sliced = reader.result, reader.plan.sliced
    grid = result.grid
    # GDAL takes the first row of an image without georeferencing for the bottom one.
    is_flipped = result.is_bottom_up or not grid.crs
    order = [axis for axis in (*range(2, 2 + len(result.axes)), 1, 0) if axis not in sliced]
    is_deflated = layout.compression == "deflate"
    storage = _storage(reader, order, is_deflated=is_deflated)
    try:
        with LOCK:
            file = netCDF4.Dataset(path, "w")
        try:
            with LOCK:
                header = Header(file, reader.plan, is_flipped, is_deflated)
                variables = header.write(about, order, storage)
            for part in reader.parts():
                block = reader.read(part.window, part.steps)
                *steps, rows, cols = part.slices
                if is_flipped:
                    rows = slice(grid.height - rows.stop, grid.height - rows.start)
                index = [(cols, rows, *steps)[axis] for axis in order]
                for (variable, dtype, fill), cells in zip(variables, block.cells, strict=True):
                    cells = cells.astype(dtype, copy=False)
                    if block.valid is not None:
                        cells[~block.valid] = fill
                    cells = np.ascontiguousarray(cells[..., :: -1 if is_flipped else 1, :])
                    with LOCK:
                        variable[*index] = cells.reshape([each.stop - each.start for each in index])
        finally:
            with LOCK:
                file.close()
    except RuntimeError as error:
        raise OSError(f"netCDF could not write: {error}") from error


def _storage(reader: BlockReader, order: list[int], *, is_deflated: bool) -> dict[str, Any]:
    """How each field is laid out, as options of `createVariable`."""
    if not order or not (is_deflated or reader.is_wide):
        return {}
    # A chunk that reached far beyond a block would be compressed again for each one.
    *steps, rows, cols = np.max([part.shape for part in reader.parts()], axis=0).tolist()
    sides = [min(cols, TILE), min(rows, TILE)]
    for length in steps:
        sides.append(min(length, max(CHUNK_CELLS // math.prod(sides), 1)))
    chunked = {"chunksizes": [sides[axis] for axis in order]}
    return chunked | DEFLATED if is_deflated else chunked
