"""The cache of decoded chunks gives what GDAL and netCDF4 read from the file."""

import itertools
from dataclasses import replace

import netCDF4
import numpy as np
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st

from coverages.raster.geometry.grid import Window
from coverages.raster.sources.readers import READERS
from coverages.raster.sources.scanner import scan
from coverages.raster.sources.source import NETCDF, Selection
from coverages.raster.store.chunks import ChunkCache
from tests.support.files import noise, write_tiff
from tests.support.wcs import same

_names = itertools.count()


@st.composite
def windows(draw, width, height):
    col, row = draw(st.integers(0, width - 1)), draw(st.integers(0, height - 1))
    return Window(col, row, draw(st.integers(1, width - col)), draw(st.integers(1, height - row)))


def selection(found, bands, steps, window, overview=None):
    source, nodata = found.source, (None,) * len(bands)
    return Selection(source, source.version(), tuple(bands), nodata, steps, window, overview, True)


@given(
    dtype=st.sampled_from(["uint8", "int16", "float32", "float64"]),
    block=st.tuples(st.sampled_from([64, 80, 256]), st.sampled_from([64, 96])),
    interleave=st.sampled_from(["pixel", "band"]),
    compress=st.sampled_from([None, "deflate", "lzw"]),
    capacity=st.sampled_from([600_000, 10**7]),
    data=st.data(),
)
def test_any_run_of_reads_agrees_with_gdal(
    tmp_path, dtype, block, interleave, compress, capacity, data
):
    path = write_tiff(
        tmp_path / f"{next(_names)}.tif",
        noise((3, 203, 301), dtype),
        edit=lambda file: file.build_overviews([2, 4]),
        tiled=True,
        blockxsize=block[0],
        blockysize=block[1],
        interleave=interleave,
        compress=compress,
    )
    [found] = scan(str(path))
    cache = ChunkCache()
    cache.capacity = capacity
    for _ in range(6):
        overview = data.draw(st.sampled_from([None, 0, 1]))
        bands = data.draw(st.lists(st.integers(1, 3), min_size=1, max_size=3))
        with rasterio.open(path, overview_level=overview) as file:
            shape = file.shape
            window = data.draw(windows(file.width, file.height))
            expected = file.read(bands, window=rasterio.windows.Window(*window))
        cells = np.zeros_like(expected)
        cache.read(selection(found, bands, (), window, overview), shape, cells)
        same(cells, expected)


@settings(max_examples=30)
@given(st.permutations("tyx"), st.sets(st.sampled_from("tyx")), st.data())
def test_blocks_of_a_cube_in_any_order_and_direction(
    tmp_path, monkeypatch, order, reversed_axes, data
):
    # As for Zarr, whose reader leaves its chunks to the cache.
    monkeypatch.setitem(READERS, NETCDF, replace(READERS[NETCDF], keeps_chunks=False))
    cells, path = noise((23, 50, 45)), tmp_path / f"{next(_names)}.nc"
    units = {"t": "days since 2020-01-01", "y": "degrees_north", "x": "degrees_east"}
    with netCDF4.Dataset(path, "w") as file:
        for name, size in zip("tyx", cells.shape, strict=True):
            file.createDimension(name, size)
            values = np.arange(size) * (-1 if name == "y" else 1)
            variable = file.createVariable(name, "f8", (name,))
            variable[:], variable.units = values[:: -1 if name in reversed_axes else 1], units[name]
        chunks = [{"t": 10, "y": 21, "x": 20}[name] for name in order]
        stored = np.flip(cells, ["tyx".index(name) for name in reversed_axes])
        variable = file.createVariable("v", "i2", order, zlib=True, shuffle=True, chunksizes=chunks)
        variable[:] = stored.transpose(["tyx".index(name) for name in order])
    [found], cache = scan(str(path)), ChunkCache()
    cache.capacity = 10**6
    for _ in range(4):
        window, first = data.draw(windows(45, 50)), data.draw(st.integers(0, 22))
        steps = range(first, data.draw(st.integers(first + 1, 23)))
        expected = cells[None, first : steps.stop, *window.within(Window(0, 0, 45, 50))]
        out = np.zeros_like(expected)
        cache.read(selection(found, ["v"], (steps,), window), cells.shape, out)
        same(out, expected)
    assert cache.misses
