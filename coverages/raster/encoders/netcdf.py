"""netCDF-4 by the CF conventions, for any number of dimensions."""

from pathlib import Path

import netCDF4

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
    tile = TILE if reader.is_wide else 1
    sides = min(TILE, grid.width), TILE
    chunk = [sides[axis] if axis < 2 else 1 for axis in order] if reader.is_wide else None
    try:
        with LOCK:
            file = netCDF4.Dataset(path, "w")
        try:
            with LOCK:
                variables = Header(file, reader.plan, is_flipped).write(about, order, chunk)
            for position in reader.positions():
                # Small ones, since other requests wait for the lock.
                for window in reader.patches((tile, tile), 4 * 2**20):
                    block = reader.read(window, position)
                    row = grid.height - window.row - window.height if is_flipped else window.row
                    index = [
                        slice(window.col, window.col + window.width),
                        slice(row, row + window.height),
                        *position,
                    ]
                    for (variable, dtype, fill), plane in zip(variables, block.cells, strict=True):
                        cells = plane.astype(dtype, copy=False)
                        if block.valid is not None:
                            cells[~block.valid] = fill
                        shape = [
                            size
                            for axis, size in ((1, window.height), (0, window.width))
                            if axis not in sliced
                        ]
                        with LOCK:
                            variable[tuple(index[axis] for axis in order)] = cells[
                                :: -1 if is_flipped else 1
                            ].reshape(shape)
        finally:
            with LOCK:
                file.close()
    except RuntimeError as error:
        raise OSError(f"netCDF could not write: {error}") from error
