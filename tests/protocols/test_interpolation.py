"""Interpolated values, worked out by hand, and which overview they come from."""

import numpy as np
import pyproj
import pytest
import rasterio
from affine import Affine

from tests.support.files import LAT, LON, write_netcdf, write_tiff
from tests.support.wcs import add, same


def test_cubic_stays_within_the_type(wcs, tmp_path):
    add(write_tiff(tmp_path / "c.tif", np.tile(np.uint8([0] * 4 + [255] * 4), (1, 8, 1))))
    row = wcs.get(interpolation="cubic", scaleSize="E(32)").raster.cells[0, 4].astype(int)
    assert (row[:14].max(), row[18:].min()) == (0, 255)
    assert (np.diff(row) >= 0).all()


@pytest.mark.parametrize(("dtype", "base"), [("float64", 1e9), ("int32", 2**30), ("uint32", 2**31)])
@pytest.mark.parametrize("method", ["linear", "cubic", "average"])
def test_wide_types_keep_their_precision(wcs, tmp_path, dtype, base, method):
    cells = np.tile(base + 2 * np.arange(32), (1, 4, 1)).astype(dtype)
    add(write_tiff(tmp_path / "c.tif", cells))
    answer = wcs.get(interpolation=method, scaleSize="E(16)").raster.cells
    same(answer[..., 3:-3], cells[..., ::2][..., 3:-3] + 1)


@pytest.mark.parametrize("is_turned", [False, True])
@pytest.mark.parametrize("method", ["linear", "cubic"])
def test_the_kernel_widens_only_along_the_axis_that_shrinks(wcs, tmp_path, method, is_turned):
    across, down = np.tile([100, 0, 0], 16), np.tile([0, 10], 24)
    cells = (across + down[:, None]).astype("float64")
    add(write_tiff(tmp_path / "c.tif", (cells.T if is_turned else cells)[None]))
    answer = wcs.get(interpolation=method, scaleSize="N(16)" if is_turned else "E(16)").raster
    found = answer.cells[0].T if is_turned else answer.cells[0]
    np.testing.assert_allclose(found[:, 2:-2], np.tile(100 / 3 + down[:, None], 12))


def test_the_overview_is_fine_enough_along_both_axes(wcs, tmp_path):
    cells = np.tile(np.uint8([10, 30]), (1, 64, 32))
    path = write_tiff(tmp_path / "c.tif", cells)
    with rasterio.open(path, "r+") as file:
        file.build_overviews([4], rasterio.enums.Resampling.average)
    add(path)
    same(wcs.get(scaleSize="E(64),N(8)").raster.cells, cells[:, :8])
    assert (wcs.get(scaleSize="E(16),N(8)").raster.cells == 20).all()


def test_integers_are_rounded_to_the_nearest(wcs, tmp_path):
    cells = np.int16([[[1, 2, 2, 2, 1, 1, 1, 2, -1, -2, -2, -2, -1, -1, -1, -2]]])
    add(write_tiff(tmp_path / "c.tif", cells))
    same(
        wcs.get(interpolation="average", scaleSize="E(4)").raster.cells,
        np.int16([[[2, 1, -2, -1]]]),
    )


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("nodata", [0, -9999])
@pytest.mark.parametrize("method", ["linear", "cubic", "average"])
def test_a_float_does_not_turn_into_nodata(wcs, tmp_path, dtype, nodata, method):
    cells = np.tile(np.array([nodata - 1, nodata + 1], dtype), (1, 16, 8))
    add(write_tiff(tmp_path / "c.tif", cells, nodata=nodata))
    answer = wcs.get(interpolation=method, scaleSize="E(8),N(8)").raster
    assert answer.mask.all()
    assert answer.cells[0, 4, 4] == pytest.approx(nodata, rel=2e-6, abs=1e-12)


def test_an_average_takes_what_each_cell_covers_where_it_lies(wcs, tmp_path):
    """A Mercator cell spans many more rows at the equator than in the north."""
    latitudes = 80 - (np.arange(1600) + 0.5) / 20
    cells = np.tile(np.sin(latitudes * 3)[:, None], (1, 1, 8))
    add(write_tiff(tmp_path / "c.tif", cells, Affine(5, 0, 0, 0, -0.05, 80), "EPSG:4326"))
    answer = wcs.get(outputCrs="EPSG:3857", scaleSize="X(4),Y(60)", interpolation="average").raster
    y = answer.transform.f + answer.transform.e * np.arange(61)
    edges = pyproj.Proj("EPSG:3857")(np.zeros(61), y, inverse=True)[1]
    means = -np.diff(np.cos(edges * 3)) / 3 / np.diff(edges)
    np.testing.assert_allclose(answer.cells[0, 1:-1, 1], means[1:-1], atol=0.02)


@pytest.mark.parametrize("method", ["linear", "cubic", "average"])
def test_codes_enter_no_sum_and_come_out_of_none(wcs, tmp_path, method):
    shares = np.array([[0, 100, 100, 100, 120, 100, 100, 0, 0]] * 4, "int16")
    meaning = {
        "valid_range": np.array([0, 100], "int16"),
        "flag_values": np.array([101, 120], "int16"),
        "flag_meanings": "coast land",
    }
    longitudes = np.arange(9) + 0.5, LON[1]
    variables = {"v": (("lat", "lon"), shares, meaning)}
    add(write_netcdf(tmp_path / "c.nc", {"lat": LAT, "lon": longitudes}, variables))
    same(wcs.get(format="image/tiff").raster.cells[0], shares)
    answer = wcs.get(scaleSize="Lon(36)", interpolation=method, format="application/netcdf").netcdf
    answer.set_auto_mask(False)
    cells = answer["v"][:]
    assert (cells[:, 12:16] == 100).all()
    assert (cells[:, 16:20] == 120).all()
    assert ((cells >= 0) & (cells <= 100) | (cells == 120)).all()
    assert list(answer["v"].valid_range) == [0, 100]
