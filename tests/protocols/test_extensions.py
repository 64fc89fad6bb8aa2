"""Range subsetting, scaling and interpolation, and the exceptions of all four extensions."""

import numpy as np
import pytest

from coverages.raster import reading
from coverages.raster.resampling import resampler
from tests.support.files import noise, write_cube, write_tiff
from tests.support.gdal import gdal
from tests.support.wcs import add, find, numbers, read_raster, same

BANDS = noise((4, 20, 20))


@pytest.fixture
def bands(db, tmp_path):
    add(write_tiff(tmp_path / "c.tif", BANDS))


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


def test_the_extensions_are_advertised_for_ogcs_suite(wcs, bands):
    root = wcs.capabilities().xml
    assert sum("WCS_service-extension_" in profile for profile in find(root, "Profile")) == 5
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
    monkeypatch.setattr(resampler, "SOURCE_BYTES", 9000)
    pieced = wcs.get(tiling="true", tilewidth=32, tileheight=32, **request).raster.cells
    assert np.isclose(pieced, whole, atol=0.5, equal_nan=True).mean() > 0.9995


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
