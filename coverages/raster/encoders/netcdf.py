"""netCDF-4 by the CF conventions, for any number of dimensions."""

from pathlib import Path

import netCDF4
import numpy as np

from ..reading import TILE, BlockReader
from ..sources.netcdf.dataset import LOCK
from .cf_header import Header
from .format import About
from .tiff_layout import TiffLayout


def write(reader: BlockReader, path: Path, about: About, layout: TiffLayout) -> None:
    result, sliced = reader.result, reader.plan.sliced
    grid = result.grid
    # GDAL takes the first row of an image without georeferencing for the bottom one.
    is_flipped = result.is_bottom_up or not grid.crs
    order = [axis for axis in (*range(2, 2 + len(result.axes)), 1, 0) if axis not in sliced]
    sides = min(TILE, grid.width), TILE
    chunk = [sides[axis] if axis < 2 else 1 for axis in order] if reader.is_wide else None
    try:
        with LOCK:
            file = netCDF4.Dataset(path, "w")
        try:
            with LOCK:
                variables = Header(file, reader.plan, is_flipped).write(about, order, chunk)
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
