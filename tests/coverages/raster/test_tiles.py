"""The cache of decoded tiles gives what GDAL reads from the file."""

import itertools

import numpy as np
import rasterio
from hypothesis import given
from hypothesis import strategies as st

from coverages.raster.geometry.grid import Window
from coverages.raster.sources.scanner import scan
from coverages.raster.store.chunks import TileCache
from tests.support.files import noise, write_tiff
from tests.support.wcs import same

_names = itertools.count()


@st.composite
def windows(draw, width, height):
    col, row = draw(st.integers(0, width - 1)), draw(st.integers(0, height - 1))
    return Window(col, row, draw(st.integers(1, width - col)), draw(st.integers(1, height - row)))


@given(
    dtype=st.sampled_from(["uint8", "int16", "float32", "float64"]),
    block=st.tuples(st.sampled_from([64, 80, 256]), st.sampled_from([64, 96])),
    interleave=st.sampled_from(["pixel", "band"]),
    compress=st.sampled_from([None, "deflate", "lzw"]),
    capacity=st.sampled_from([30_000, 10**7]),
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
    cache = TileCache()
    cache.capacity = capacity
    for _ in range(6):
        overview = data.draw(st.sampled_from([None, 0, 1]))
        bands = data.draw(st.lists(st.integers(1, 3), min_size=1, max_size=3))
        with rasterio.open(path, overview_level=overview) as file:
            window = data.draw(windows(file.width, file.height))
            expected = file.read(bands, window=rasterio.windows.Window(*window))
        cells = np.zeros_like(expected)
        cache.read(found.source, found.source.version(), bands, overview, window, cells)
        same(cells, expected)
