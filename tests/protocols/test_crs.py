"""Subsets and answers in another CRS, against gdalwarp and pyproj."""

import numpy as np
import pyproj
import pytest
from affine import Affine
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.support.files import noise, write_tiff
from tests.support.gdal import gdal
from tests.support.schemas import violations
from tests.support.wcs import add, find, numbers, read_raster, same

GEOS = "+proj=geos +h=35785831 +lon_0=0 +datum=WGS84"


def assert_nearest(answer, source, period=None):
    """Each cell is the source's at its centre, by pyproj; where there is none, it is masked."""
    rows, cols = np.indices(answer.cells.shape[1:]) + 0.5
    x, y = pyproj.Transformer.from_crs(answer.crs, source.crs, always_xy=True).transform(
        *(answer.transform @ (cols, rows))
    )
    with np.errstate(invalid="ignore"):
        cols, rows = ~source.transform @ (x, y)
        cols = cols % period if period else cols
        is_clear = ~(
            (np.abs(cols - np.round(cols)) < 0.011) | (np.abs(rows - np.round(rows)) < 0.011)
        )
    inside = (
        (cols >= 0) & (cols < source.cells.shape[2]) & (rows >= 0) & (rows < source.cells.shape[1])
    )
    at = np.s_[:, rows[inside & is_clear].astype(int), cols[inside & is_clear].astype(int)]
    assert (inside & is_clear).mean() > 0.3
    same(answer.cells[:, inside & is_clear], source.cells[at])
    same(answer.mask[0, inside & is_clear], source.mask[at][0])
    assert not answer.mask[0, ~inside & is_clear].any()


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("rgb_utm18", 4326),
        ("dem_4326", 3857),
        ("landcover", 25832),
        ("nan_nodata", 32732),
        ("alpha_rgba", 4326),
        ("jp2", 3035),
        ("rotated", 4326),
    ],
)
def test_reprojection_is_gdalwarps(wcs, real, tmp_path, name, code):
    path = real(name)
    answer = wcs.get(outputCrs=f"http://www.opengis.net/def/crs/EPSG/0/{code}").raster
    assert_nearest(answer, read_raster(path))
    expected = gdal(tmp_path, "gdalwarp", path, "-t_srs", f"EPSG:{code}", "-et", 0)
    assert (answer.crs.to_epsg(), answer.palette) == (code, read_raster(path).palette)
    if name != "rotated":  # whose diagonal says little of its cells
        assert answer.cells.shape == expected.cells.shape
        assert (
            np.isclose(answer.cells, expected.cells, equal_nan=True) | (answer.mask == 0)
        ).mean() > 0.99


def test_a_box_in_another_crs_is_followed_along_its_edges(wcs, tmp_path):
    cells = noise((1, 400, 400))
    add(write_tiff(tmp_path / "c.tif", cells, Affine(2000, 0, 100_000, 0, -2000, 6_000_000)))
    lon, lat = np.meshgrid(np.linspace(11, 19, 801), [49, 52])
    x, y = pyproj.Proj("EPSG:32633")(lon, lat)
    cols, rows = (x - 100_000) / 2000, (6_000_000 - y) / 2000
    expected = cells[
        :, int(rows.min()) : int(rows.max()) + 1, int(cols.min()) : int(cols.max()) + 1
    ]
    same(
        wcs.get(
            "Lat(49,52)", "Lon(11,19)", subsettingCrs="epsg:4326", outputCrs="EPSG:32633"
        ).raster.cells,
        expected,
    )
    same(wcs.get("Lat,EPSG:4326(49,52)", "Long,EPSG:4326(11,19)").raster.cells, expected)
    # With no outputCrs, the CRS extension answers in the subsetting CRS.
    answer = wcs.get("Lat(49,52)", "Lon(11,19)", subsettingCrs="urn:ogc:def:crs:EPSG::4326")
    assert answer.raster.bounds == pytest.approx((11, 49, 19, 52))
    assert_nearest(answer.raster, read_raster(tmp_path / "c.tif"))


def test_a_reprojected_description_has_the_new_axes(wcs, tmp_path):
    add(write_tiff(tmp_path / "c.tif", noise((4, 20, 20))))
    answer = wcs.get(outputCrs="EPSG:3035", format="gml")
    assert find(answer.xml, "Envelope/@axisLabels") == ["Y X"]
    assert numbers(answer.xml, "lowerCorner") == pytest.approx(
        pyproj.Transformer.from_crs(32633, 3035).transform(400000, 4999800), abs=20
    )
    assert violations(answer.ok) == []


@pytest.mark.parametrize("code", [4326, 3857])
def test_the_antimeridian(wcs, tmp_path, code):
    add(
        path := write_tiff(
            tmp_path / "c.tif",
            noise((1, 90, 90)),
            Affine(3000, 0, 570_000, 0, -3000, 5_800_000),
            "EPSG:32660",
        )
    )
    answer = wcs.get(outputCrs=f"EPSG:{code}").raster
    assert 70 < answer.cells.shape[2] < 130
    assert_nearest(answer, read_raster(path))
    assert wcs.get(
        outputCrs=f"EPSG:{code}", interpolation="linear"
    ).raster.mask.mean() == pytest.approx(answer.mask.mean(), rel=0.02)
    for subset in ("Lon(179,181)", "Lon(-180,-179)", "Lon(180.2,181)"):
        assert_nearest(wcs.get(subset, subsettingCrs="EPSG:4326").raster, read_raster(path))


def test_the_pole(wcs, tmp_path):
    add(
        path := write_tiff(
            tmp_path / "c.tif",
            noise((1, 80, 80)),
            Affine(25_000, 0, -1e6, 0, -25_000, 1e6),
            "EPSG:3413",
        )
    )
    answer = wcs.get(outputCrs="EPSG:4326").raster
    assert (answer.bounds.left, answer.bounds.top) == (-180, 90)
    assert_nearest(answer, read_raster(path))
    cap = wcs.get("Lat(88,90)", subsettingCrs="EPSG:4326", outputCrs="EPSG:3413").raster
    same(cap.cells, noise((1, 80, 80))[:, 31:49, 31:49])  # 88 degrees is 217 km from the pole


@pytest.mark.parametrize(
    "request_",
    [
        {"outputCrs": "EPSG:3857"},
        {"outputCrs": "EPSG:3031"},
        {"subset": ["X(-2e6,2e6)", "Y(-2e6,2e6)"], "subsettingCrs": "EPSG:3413"},
        {"subset": ["E(3e5,1.2e6)", "N(5e6,6e6)"], "subsettingCrs": "EPSG:32631"},
    ],
)
def test_a_global_grid_from_0_to_360(wcs, tmp_path, request_):
    add(
        path := write_tiff(
            tmp_path / "c.tif", noise((1, 180, 360)), Affine(1, 0, 0, 0, -1, 90), "EPSG:4326"
        )
    )
    answer = wcs.get(**request_).raster
    assert_nearest(answer, read_raster(path), period=360)
    assert max(map(abs, answer.bounds)) < 2.1e7
    assert wcs.get(interpolation="cubic", **request_).raster.mask.mean() > 254


@pytest.mark.parametrize("west", [-180, 0])
def test_cells_so_coarse_that_a_few_of_them_span_the_globe(wcs, tmp_path, west):
    cells = np.arange(180 * 360, dtype="float32").reshape(1, 180, 360)
    path = write_tiff(tmp_path / "c.tif", cells, Affine(1, 0, west, 0, -1, 90), "EPSG:4326")
    add(path)

    @settings(max_examples=40)
    @given(st.sampled_from([4269, 3857, 4087]), st.integers(1, 70), st.integers(1, 200))
    @example(4269, 16, 8)
    @example(3857, 32, 199)
    def check(code, width, height):
        request = {"outputCrs": f"EPSG:{code}", "scaleSize": f"x({width}),y({height})"}
        answer = wcs.get(**request).raster
        rows, cols = np.indices((height, width)) + 0.5
        to_degrees = pyproj.Transformer.from_crs(code, 4326, always_xy=True).transform
        lon, lat = to_degrees(*(answer.transform @ (cols, rows)))
        row, col = np.divmod(answer.cells[0], 360)
        assert np.abs((lon - west - col - 0.5 + 180) % 360 - 180).max() < 0.52
        assert np.abs(90 - lat - row - 0.5).max() < 0.52
        assert wcs.get(interpolation="linear", **request).raster.mask.all()

    check()


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:3413", Affine(50_000, 0, -2e6, 0, -50_000, 2e6)),
        ("EPSG:3857", Affine(5e5, 0, -2e7, 0, -5e5, 2e7)),
        ("EPSG:5070", Affine(30, 0, 1.8e6, 0, -30, 2.7e6)),
    ],
)
def test_a_point_in_another_crs_gives_the_one_cell_that_holds_it(wcs, tmp_path, crs, transform):
    cells = np.arange(80 * 80, dtype="int16").reshape(1, 80, 80)
    add(write_tiff(tmp_path / "c.tif", cells, transform, crs))
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
    for col, row in np.random.default_rng(0).uniform(0, 80, (25, 2)).tolist():
        expected = cells[:, int(row), int(col), None, None]
        x, y = transform @ (col, row)
        lon, lat = to_degrees(x, y)
        answer = wcs.get(f"Lon({lon})", f"Lat({lat})", subsettingCrs="EPSG:4326").raster
        same(answer.cells, expected)
        assert answer.transform @ (0.5, 0.5) == pytest.approx((lon, lat))
        same(wcs.get(f"x({x})", f"y({y})", outputCrs="EPSG:4326").raster.cells, expected)


def test_a_slice_in_another_crs_is_one_row_along_its_line(wcs, tmp_path):
    transform = Affine(25_000, 0, -1e6, 0, -25_000, 1e6)
    add(path := write_tiff(tmp_path / "c.tif", noise((1, 80, 80)), transform, "EPSG:3413"))
    answer = wcs.get("Lat(84)", "Lon(-60,30)", subsettingCrs="EPSG:4326").raster
    west, south, east, north = answer.bounds
    assert (west, east, (south + north) / 2) == pytest.approx((-60, 30, 84))
    assert answer.cells.shape[1] == 1
    assert_nearest(answer, read_raster(path))


def test_the_rim_of_a_geostationary_disc(wcs, tmp_path):
    add(
        path := write_tiff(
            tmp_path / "c.tif", noise((1, 112, 112)), Affine(1e5, 0, -5.6e6, 0, -1e5, 5.6e6), GEOS
        )
    )
    assert numbers(wcs.capabilities().xml, "WGS84BoundingBox/UpperCorner") == pytest.approx(
        [81.3, 81.3], abs=0.1
    )
    assert_nearest(wcs.get(outputCrs="EPSG:4326").raster, read_raster(path))
    eastern = wcs.get("Lon(60,120)", "Lat(-10,10)", subsettingCrs="EPSG:4326").raster
    assert_nearest(eastern, read_raster(path))
    assert wcs.get("Lon(120,150)", subsettingCrs="EPSG:4326").exception == (
        404,
        "InvalidSubsetting",
        "Lon",
    )
