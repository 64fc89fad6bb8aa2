"""The quick ways of resampling give the cells of the general ones, and read no more than needed."""

from unittest import mock

import netCDF4
import numpy as np
import pytest
import rasterio
from affine import Affine
from hypothesis import given, settings
from hypothesis import strategies as st

from coverages.raster.geometry.grid import IMAGE, Grid
from coverages.raster.model import Block, Field, Raster
from coverages.raster.resampling.interpolation import Spots, interpolate
from tests.support.files import noise, write_netcdf, write_tiff
from tests.support.wcs import add, same

PLACE = Affine(10, 0, 400_000, 0, -10, 5_000_000)
TILES = {"tiled": True, "blockxsize": 256, "blockysize": 256}


@settings(max_examples=60)
@given(
    st.sampled_from(["uint8", "int16", "uint32", "float32", "float64"]),
    st.sampled_from([None, 7]),
    st.booleans(),
    st.integers(0, 2**32),
)
def test_linear_between_four_cells_is_the_general_convolution(dtype, nodata, is_masked, seed):
    random = np.random.default_rng(seed)
    cells = random.integers(0, 20, (2, *random.integers(1, 9, 2))).astype(dtype)
    if dtype.startswith("float"):
        cells[cells == 3], cells[cells == 4] = np.nan, np.inf
    _, height, width = cells.shape
    block = Block(cells, random.random((height, width)) < 0.9 if is_masked else None)
    cols, rows = random.uniform(0, width, (9, 11)), random.uniform(0, height, (9, 11))
    is_single = seed % 2 and dtype.startswith("float")  # integers could then round the other way
    cols, rows = (each.astype("f4" if is_single else "f8") for each in (cols, rows))
    at = rows.astype(int), cols.astype(int)
    raster = Raster(Grid(11, 9, IMAGE, None), (Field("a", dtype, nodata), Field("b", dtype)))

    def interpolated():
        out = Block(cells[:, *at], block.valid[at] if is_masked else None)
        spots = Spots(cols, rows, np.ones_like(cols), np.ones_like(cols))
        return Block(out.cells, interpolate("linear", raster, block, spots, out))

    quick = interpolated()
    with mock.patch.object(Spots, "is_narrow", False):
        general = interpolated()
    np.testing.assert_allclose(
        quick.cells, general.cells, rtol=0, atol=3e-5 if is_single else 1e-12
    )
    np.testing.assert_array_equal(quick.valid, general.valid)


def sampled(cells, width, height):
    rows, cols = (
        np.floor((np.arange(count) + 0.5) * size / count + 1e-6).astype(int)
        for count, size in zip((height, width), cells.shape[1:], strict=True)
    )
    return cells[:, rows][:, :, cols]


@pytest.mark.parametrize(
    "layout", [{"blockysize": 1, "compress": "lzw"}, {"blockysize": 7}, TILES, "mosaic"], ids=str
)
def test_a_coarse_view_has_the_nearest_cells_of_any_layout(wcs, tmp_path, layout):
    cells = noise((2, 700, 5000), "uint8")
    if layout == "mosaic":
        for row, col in np.ndindex(2, 2):
            piece = cells[:, 350 * row : 350 * (row + 1), 2500 * col : 2500 * (col + 1)]
            place = PLACE @ Affine.translation(2500 * col, 350 * row)
            write_tiff(tmp_path / f"{row}{col}.tif", piece, place)
        add(tmp_path, "--mosaic", "--id", "c")
    else:
        add(write_tiff(tmp_path / "c.tif", cells, PLACE, **layout))
    for size in ((1, 1), (3, 2), (9, 300), (700, 13), (6000, 40)):
        answer = wcs.get(scaleSize="E({}),N({})".format(*size))
        same(answer.raster.cells, sampled(cells, *size))


@pytest.mark.parametrize("layout", [{"blockysize": 1}, TILES], ids=["strips", "tiles"])
def test_a_glimpse_of_a_huge_file_is_answered_at_once(wcs, tmp_path, layout):
    profile = {"crs": "EPSG:32633", "transform": PLACE, "compress": "lzw", "sparse_ok": True}
    with rasterio.open(
        tmp_path / "c.tif", "w", "GTiff", 60_000, 40_000, 1, dtype="uint8", **profile, **layout
    ) as file:
        file.write(np.full((1, 2000, 3000), 9, "uint8"), window=((5000, 7000), (13_500, 16_500)))
    add(tmp_path / "c.tif")
    expected = np.zeros((1, 10, 10), "uint8")
    expected[0, 1, 2] = 9
    same(wcs.get(scaleSize="E(10),N(10)").raster.cells, expected)
    assert wcs.get(scaleSize="X(10),Y(10)", outputCrs="EPSG:3857").raster.cells.shape == (1, 10, 10)
    refused = wcs.get(scaleSize="E(10),N(10)", interpolation="average")
    assert refused.status != 200


def test_the_cost_is_that_of_the_chunks(wcs, tmp_path, settings):
    settings.INLINE_LIMIT = settings.WAITING_LIMIT = 100_000
    axes = {
        "time": (np.arange(400), {"units": "days since 2000-01-01"}),
        "lat": (np.arange(20.0), {"units": "degrees_north"}),
        "lon": (np.arange(20.0), {"units": "degrees_east"}),
    }
    point, day = ("Lat(3)", "Lon(4)"), ('ansi("2000-01-05")',)
    for name, chunks, cheap, dear in (
        ("a", (400, 2, 2), point, day),
        ("b", (1, 20, 20), day, point),
    ):
        path = write_netcdf(tmp_path / f"{name}.nc", axes, {})
        with netCDF4.Dataset(path, "a") as file:
            variable = file.createVariable("v", "f4", tuple(axes), "zlib", chunksizes=chunks)
            variable[:] = 1
        add(path)
        assert (wcs.get(*cheap, coverage=name).netcdf["v"][:] == 1).all()
        assert wcs.get(*dear, coverage=name).exception[1] == "SizeLimitExceeded"
