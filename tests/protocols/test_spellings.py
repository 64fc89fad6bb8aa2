"""What people and their clients send, beside the standard's own spelling."""

import numpy as np
import pyproj
import pytest
from affine import Affine

from tests.support.files import noise, write_cube, write_tiff
from tests.support.wcs import add, query_string, same

CELLS = noise()  # 40 by 30 cells of 10 m, from 400,000 east and 5,000,000 north
AXIS = "http://www.opengis.net/def/axis/OGC"


@pytest.fixture
def flat(db, tmp_path):
    add(write_tiff(tmp_path / "c.tif", CELLS))


@pytest.mark.parametrize(
    ("parameters", "shape"),
    [
        ({"size": "x(20)"}, (30, 20)),
        ({"size": ["E(20)", "N(5)"]}, (5, 20)),
        ({"resolution": ["x(20)", "y(50)"]}, (6, 20)),
        ({"size": "x(8)", "resolution": "y(5)"}, (60, 8)),
        ({"width": 20, "height": 10}, (10, 20)),
        ({"resx": 20, "resy": -30}, (10, 20)),
        ({"resx": 1e4}, (30, 1)),
        ({"width": 20, "resx": 20}, (30, 20)),
        ({"width": 20, "height": 10, "scaleSize": "E(4)"}, (10, 4)),
        ({"resolution": "x(20)", "scaleFactor": 1}, (30, 40)),
        ({"scaleextent": "i(0,19),j(0,9)"}, (10, 20)),
        ({"time": "2020-01-01,2020-02-01", "width": "None", "bbox": ""}, (30, 40)),
    ],
)
def test_other_servers_ways_to_scale(wcs, flat, parameters, shape):
    answer = wcs.get(**parameters).raster
    rows, cols = (
        (2 * np.arange(size) + 1) * whole // (2 * size)
        for size, whole in zip(shape, (30, 40), strict=True)
    )
    same(answer.cells, CELLS[:, rows][:, :, cols])
    assert answer.bounds == pytest.approx((400000, 4999700, 400400, 5000000))


def test_a_resolution_is_kept_exactly(wcs, flat):
    answer = wcs.get(resolution="x(30)").raster
    assert answer.transform == Affine(30, 0, 400000, 0, -10, 5000000)
    same(answer.cells, CELLS[:, :, 1::3])


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({"width": 20, "resx": 5}, (400, "InvalidParameterValue", "E")),
        ({"size": "Q(5)"}, (404, "ScaleAxisUndefined", "Q")),
        ({"resolution": "x(0)"}, (404, "InvalidScaleFactor", "0")),
        ({"resx": "1e-300"}, (404, "InvalidScaleFactor", "1e+18")),
        ({"size": "100"}, (400, "InvalidEncodingSyntax", "size")),
        ({"bbox": "1,2,3"}, (400, "InvalidParameterValue", "bbox")),
        ({"bbox": "1,2,3,4"}, (404, "InvalidSubsetting", "E")),
        ({"unpack": "perhaps"}, (400, "InvalidParameterValue", "unpack")),
    ],
)
def test_they_are_refused_with_the_cause(wcs, flat, parameters, expected):
    assert wcs.get(**parameters).exception == expected


def test_a_bbox_trims_unless_a_subset_does(wcs, flat):
    box = {"bbox": "400100,4999800,400200,4999900"}
    same(wcs.get(**box).raster.cells, CELLS[:, 10:20, 10:20])
    same(wcs.get("E(400000,400050)", crs="EPSG:32633", **box).raster.cells, CELLS[:, 10:20, :5])
    (west, east), (south, north) = pyproj.Proj("EPSG:32633")(
        [400100, 400200], [4999800, 4999900], inverse=True
    )
    box = {"bbox": f"{west},{south},{east},{north}", "crs": "EPSG:4326"}
    answer = wcs.get(width=7, height=5, **box).raster
    assert (answer.crs.to_epsg(), answer.cells.shape) == (4326, (1, 5, 7))
    assert answer.bounds == pytest.approx((west, south, east, north))
    assert wcs.get(outputCrs="EPSG:32633", **box).raster.transform.a == 10


def test_a_bbox_is_x_first_where_x_is_the_northing(wcs, tmp_path):
    add(write_tiff(tmp_path / "c.tif", CELLS, Affine(10, 0, 5e5, 0, -10, 5.003e5), "EPSG:2180"))
    same(wcs.get(bbox="500000,500200,500050,500300").raster.cells, CELLS[:, :10, :5])


def test_time_selects_steps_unless_a_subset_does(wcs, tmp_path):
    cells = write_cube(tmp_path / "c.nc", 3)
    add(tmp_path)
    for parameters, steps in (
        ({"time": "2020-01-02"}, 1),
        ({"time": "2020-01-02/2020-03"}, np.s_[1:]),
        ({"time": "2020-01-02", "subset": "t(2020-02)"}, 2),
    ):
        same(np.asarray(wcs.get(**parameters).netcdf["v"][:]), cells[steps])
    assert wcs.get(time="soon").exception[:2] == (404, "InvalidSubsetting")


def test_an_unescaped_plus_and_axes_as_uris(wcs, flat):
    query = query_string("GetCoverage", coverageId="c")
    answer = wcs.raw(f"{query}&subset=E(4e+05,4.001e+05)&scaleSize=N(3e+01)")
    same(answer.raster.cells, CELLS[:, :, :10])
    answer = wcs.get(f"{AXIS}/0/E(400000,400100)", f"{AXIS}/0/N,EPSG:32633(4999900,*)")
    same(answer.raster.cells, CELLS[:, :10, :10])


@pytest.mark.parametrize(
    ("name", "media_type"),
    [
        ("x-netcdf", "application/netcdf"),
        ("application/x-netcdf4", "application/netcdf"),
        ('image/tiff; subtype="geotiff"', "image/tiff"),
    ],
)
def test_other_names_of_formats(wcs, flat, name, media_type):
    assert wcs.get(format=name).headers["Content-Type"] == media_type


def test_a_label_that_could_be_either_axis(wcs, tmp_path):
    add(write_tiff(tmp_path / "c.tif", CELLS, Affine(10, 0, 5e5, 0, -10, 5.003e5), "EPSG:2180"))
    add(write_tiff(tmp_path / "d.tif", CELLS, Affine(10, 0, 5e5, 0, -10, 6.003e5), "EPSG:2180"))
    same(wcs.get("x(500000,500100)").raster.cells, CELLS[:, 20:])
    same(wcs.get("E(500000,500100)").raster.cells, CELLS[:, :, :10])
    refused = wcs.get("X(500000,500100)")
    assert refused.exception == (404, "InvalidAxisLabel", "X")
    assert "E for the easting and N for" in refused.text
    same(wcs.get("X(500000,500100)", coverage="d").raster.cells, CELLS[:, :, :10])
    same(wcs.get("X(600000,600100)", coverage="d").raster.cells, CELLS[:, 20:])


def test_degrees_south_and_west_and_reversed(wcs, tmp_path):
    add(write_tiff(tmp_path / "c.tif", CELLS, Affine(0.5, 0, -10, 0, -0.5, 7.5), "EPSG:4326"))
    answer = wcs.get('Lon("9°30\'W","2°W")', 'Lat("3°S","1°30\'N")').raster
    same(answer.cells, CELLS[:, 12:21, 1:16])
    assert "antimeridian" in wcs.get("Lon(5,1)").text
    assert "antimeridian" not in wcs.get("Lat(5,1)").text


def test_unpacked_cells_are_real_values(wcs, tmp_path):
    def pack(file):
        file.scales, file.offsets = [0.01], [20]

    cells = np.int16([[[803, 804, -1, 900]]])
    add(write_tiff(tmp_path / "c.tif", cells, nodata=-1, edit=pack))
    answer = wcs.get(unpack="true").raster
    np.testing.assert_allclose(answer.cells, [[[28.03, 28.04, np.nan, 29]]], rtol=1e-7)
    assert (answer.scales, answer.offsets, np.isnan(answer.nodata)) == ((1,), (0,), True)
    halved = wcs.get(unpack="true", scaleSize="E(2)", interpolation="average").raster
    np.testing.assert_allclose(halved.cells, [[[28.035, 29]]], rtol=2e-7)
    variable = wcs.get(unpack="true", format="netcdf").netcdf["band1"]
    assert (variable.dtype, "scale_factor" in variable.ncattrs()) == ("float32", False)
    same(wcs.get(unpack="false").raster.cells, cells)
