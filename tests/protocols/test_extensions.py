"""Range subsetting, scaling, CRS and interpolation, against GDAL's programs and pyproj."""

import subprocess

import numpy as np
import pyproj
import pytest
from affine import Affine
from hypothesis import example, given, settings
from hypothesis import strategies as st

from coverages.raster import reading, resampling
from tests.support.files import UTM, noise, program, write_cube, write_tiff
from tests.support.schemas import violations
from tests.support.wcs import add, find, numbers, read_raster, same

BANDS = noise((4, 20, 20))
GEOS = "+proj=geos +h=35785831 +lon_0=0 +datum=WGS84"


@pytest.fixture
def bands(db, tmp_path):
    add(write_tiff(tmp_path / "c.tif", BANDS))


def gdal(tmp_path, name, source, *arguments):
    subprocess.run(
        [program(name), "-q", *map(str, arguments), source, tmp_path / "gdal.tif"], check=True
    )
    return read_raster(tmp_path / "gdal.tif")


def warped_like(answer, tmp_path, source, *arguments):
    grid = (
        "-t_srs",
        f"EPSG:{answer.crs.to_epsg()}",
        "-te",
        *answer.bounds,
        "-ts",
        *answer.cells.shape[:0:-1],
    )
    return gdal(tmp_path, "gdalwarp", source, "-et", 0, "-ovr", "NONE", *grid, *arguments)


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


def test_the_extensions_are_advertised_for_ogcs_suite(wcs, bands):
    root = wcs.capabilities().xml
    assert sum("WCS_service-extension_" in profile for profile in find(root, "Profile")) == 4
    assert [uri.rpartition("/")[2] for uri in find(root, "CrsMetadata/crsSupported")] == [
        "32633",
        "4326",
        "3857",
    ]
    for method in find(root, "InterpolationSupported"):
        assert wcs.get(interpolation=method, scaleFactor=2).raster.cells.shape == (4, 39, 39)


@pytest.mark.parametrize(
    ("text", "chosen"),
    [
        ("band3,band1", [2, 0]),
        ("band2:band4", [1, 2, 3]),
        ("band4,band1:band2,band1", [3, 0, 1, 0]),
    ],
)
def test_range_subsets(wcs, bands, text, chosen):
    same(wcs.get(rangeSubset=text).raster.cells, BANDS[chosen])
    assert len(set(find(wcs.get(rangeSubset=text, format="gml").xml, "field/@name"))) == len(chosen)


def test_leaving_alpha_out_leaves_a_mask(wcs, real):
    source = read_raster(real("alpha_rgba"))
    same(wcs.get(rangeSubset="red:blue").raster.mask[0] > 0, source.cells[3] > 0)


@pytest.mark.parametrize(
    ("parameter", "shape"),
    [
        ({"scaleFactor": 0.5}, (10, 10)),
        ({"scaleFactor": 2}, (39, 39)),
        ({"scaleAxes": "E(2.0),N(0.5)"}, (10, 39)),
        ({"scaleSize": "E(1.0),N(7)"}, (7, 1)),
        ({"scaleSize": "x(5)"}, (20, 5)),
        ({"scaleExtent": "E(10:20)"}, (20, 11)),
    ],
)
def test_scaling_keeps_the_envelope(wcs, bands, parameter, shape):
    answer = wcs.get(**parameter).raster
    rows, cols = ((2 * np.arange(size) + 1) * 10 // size for size in shape)
    same(answer.cells, BANDS[:, rows][:, :, cols])
    assert answer.bounds == pytest.approx((400000, 4999800, 400200, 5000000))
    assert numbers(wcs.get(format="gml", **parameter).xml, "high") == [shape[1] - 1, shape[0] - 1]


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("rgb_utm18", (300, 211)),
        ("rotated", (7, 50)),
        ("noepsg", (250, 250)),
        ("packed", (64, 64)),
        ("nogeoref", (700, 500)),
    ],
)
def test_scaling_is_gdal_translates_with_the_sources_overviews(wcs, real, tmp_path, name, size):
    expected = gdal(tmp_path, "gdal_translate", real(name), "-outsize", *size)
    answer = wcs.get(scaleSize=f"x({size[0]}),y({size[1]})").raster
    if name != "nogeoref":  # two builds of libjpeg decode differently
        same(answer.cells, expected.cells)
    assert answer.cells.shape == expected.cells.shape
    assert answer.transform.almost_equals(expected.transform)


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


@pytest.mark.parametrize(
    ("ours", "theirs"), [("linear", "bilinear"), ("cubic", "cubic"), ("average", "average")]
)
@pytest.mark.parametrize(
    "change", [{"outputCrs": "EPSG:32626"}, {"scaleFactor": 0.3}, {"scaleFactor": 2.5}]
)
def test_interpolation_is_gdalwarps(wcs, real, tmp_path, ours, theirs, change):
    path = real("dem_4326")
    answer = wcs.get(interpolation=ours, **change).raster
    expected = warped_like(answer, tmp_path, path, "-r", theirs)
    assert (answer.mask == expected.mask).mean() > 0.998
    both = (answer.mask & expected.mask) > 0
    assert np.abs(answer.cells[both] - expected.cells[both]).mean() < 0.5  # metres, of up to 1,000


@pytest.mark.parametrize("method", ["linear", "cubic", "average"])
@pytest.mark.parametrize(
    "change", [{"outputCrs": "EPSG:4326"}, {"scaleFactor": 0.4}, {"scaleFactor": 3}]
)
def test_nodata_never_bleeds_into_values(wcs, tmp_path, method, change):
    cells = np.where(noise((2, 30, 40)) > 30, 500, -9999).astype("int16")
    add(write_tiff(tmp_path / "c.tif", cells, nodata=-9999))
    assert set(np.unique(wcs.get(interpolation=method, **change).raster.cells)) - {-9999} == {500}


def test_an_interpolated_value_does_not_turn_into_nodata(wcs, tmp_path):
    add(write_tiff(tmp_path / "c.tif", np.tile(np.int16([-1, 1]), (1, 8, 4)), nodata=0))
    assert wcs.get(interpolation="average", scaleSize="E(4),N(4)").raster.mask.all()


@pytest.mark.parametrize("method", ["nearest", "linear", "cubic", "average"])
def test_blocks_leave_no_seams(wcs, tmp_path, monkeypatch, method):
    y, x = np.indices((150, 200))
    add(
        write_tiff(
            tmp_path / "c.tif", (np.sin(x / 3) * np.cos(y / 4) * 100)[None].astype("float32")
        )
    )
    request = {"outputCrs": "EPSG:3035", "scaleFactor": 0.6, "interpolation": method}
    whole = wcs.get(**request).raster.cells
    monkeypatch.setattr(reading, "BLOCK_BYTES", 8000)
    monkeypatch.setattr(resampling, "SOURCE_BYTES", 9000)
    pieced = wcs.get(tiling="true", tilewidth=32, tileheight=32, **request).raster.cells
    assert np.isclose(pieced, whole, atol=0.5, equal_nan=True).mean() > 0.9995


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


def test_a_reprojected_description_has_the_new_axes(wcs, bands):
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


def test_all_at_once_on_a_cube(wcs, tmp_path):
    cells = write_cube(tmp_path / "c.nc")
    add(tmp_path)
    answer = wcs.get(
        "level(850)",
        "ansi(2020-01,2020-01)",
        rangeSubset="v",
        outputCrs="EPSG:3857",
        scaleSize="X(5),Y(4)",
    ).netcdf
    same(np.asarray(answer["v"][:]), cells[:2, 1])
    assert wcs.get(scaleSize="ansi(2)").exception == (404, "ScaleAxisUndefined", "ansi")


def test_png_and_jpeg(wcs, tmp_path):
    smooth = np.broadcast_to(np.arange(40, 200, 4, dtype="uint8"), (3, 30, 40)).copy()
    write_tiff(tmp_path / "c.tif", smooth)
    write_tiff(
        tmp_path / "classes.tif",
        smooth[:1],
        nodata=40,
        edit=lambda file: file.write_colormap(1, {44: (1, 2, 3)}),
    )
    write_tiff(tmp_path / "deep.tif", noise(dtype="uint16") * 300, UTM)
    add(tmp_path)
    same(wcs.get(format="image/png").raster.cells, smooth)
    same(wcs.get(coverage="deep", format="image/png").raster.cells, noise(dtype="uint16") * 300)
    classes = wcs.get(coverage="classes", format="image/png").raster
    assert (classes.palette[44], classes.mask[0, 0, :2].tolist()) == ((1, 2, 3, 255), [0, 255])
    assert np.abs(wcs.get(format="image/jpeg").raster.cells.astype(int) - smooth).max() < 4
    for format in ("image/png", "image/jpeg"):
        same(
            wcs.get(format=format, outputCrs="EPSG:3035").raster.mask[0],
            wcs.get(outputCrs="EPSG:3035").raster.mask[0],
        )
    for unfit in (
        {"coverage": "deep", "format": "image/jpeg"},
        {"coverage": "classes", "format": "image/jpeg"},
        {"rangeSubset": "red,blue", "format": "image/png"},
    ):
        assert wcs.get(**unfit).exception == (400, "InvalidParameterValue", "format")


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({"rangeSubset": "band1,nope"}, (404, "NoSuchField", "nope")),
        ({"rangeSubset": "band3:band1"}, (404, "IllegalFieldSequence", "band3")),
        ({"rangeSubset": ""}, (400, "InvalidEncodingSyntax", "rangeSubset")),
        *(
            ({"scaleFactor": text}, (404, "InvalidScaleFactor", text))
            for text in ("0", "-1", "x", "", "nan", "1e+300")
        ),
        ({"scaleSize": "E(0)"}, (404, "InvalidScaleFactor", "0")),
        ({"scaleSize": "E(2.5)"}, (404, "InvalidScaleFactor", "2.5")),
        ({"scaleExtent": "E(20:10)"}, (404, "InvalidExtent", "10")),
        ({"scaleAxes": "Q(2)"}, (404, "ScaleAxisUndefined", "Q")),
        ({"scaleFactor": ["2", "2"]}, (400, "InvalidEncodingSyntax", "scaling")),
        ({"scaleFactor": "2", "scaleSize": "E(2)"}, (400, "InvalidEncodingSyntax", "scaling")),
        ({"scaleFactor": "1e5"}, (400, "SizeLimitExceeded", None)),
        ({"outputCrs": ["EPSG:4326"] * 2}, (400, "InvalidEncodingSyntax", "outputCrs")),
        *(
            ({"outputCrs": text}, (404, "OutputCrs-NotSupported", text))
            for text in (
                "",
                "EPSG:1",
                "EPSG:4978",
                "EPSG:5773",
                "+proj=longlat",
                "/etc/hostname",
                "WGS84",
            )
        ),
        ({"subsettingCrs": "EPSG:99999"}, (404, "SubsettingCrs-NotSupported", "EPSG:99999")),
        ({"subset": ["Lon,EPSG:4326(13,14)", "N(0,1e7)"]}, (404, "InvalidSubsetting", "N")),
        ({"interpolation": "lanczos"}, (404, "InterpolationMethodNotSupported", "lanczos")),
        ({"format": "image/png"}, (400, "InvalidParameterValue", "format")),
    ],
)
def test_exceptions(wcs, bands, parameters, expected):
    assert wcs.get(**parameters).exception == expected
