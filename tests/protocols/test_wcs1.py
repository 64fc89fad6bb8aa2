"""WCS 1.0.0."""

import numpy as np
import pytest
from lxml import etree

from tests.support.files import CUBES, FLAT, noise, write_cube, write_tiff
from tests.support.schemas import violations
from tests.support.wcs import add, find, numbers, query_string, same

CELLS = noise((3, 30, 40))
WHOLE = {
    "coverage": "c",
    "crs": "EPSG:32633",
    "bbox": "400000,4999700,400400,5000000",
    "width": 40,
    "height": 30,
    "format": "GeoTIFF",
}


@pytest.fixture
def ask(wcs):
    return lambda request, **more: wcs.raw(query_string(request, **{"version": "1.0.0"} | more))


@pytest.fixture
def get(ask, tmp_path):
    add(write_tiff(tmp_path / "c.tif", CELLS, nodata=-1))
    return lambda **more: ask("GetCoverage", **WHOLE | more)


@pytest.mark.parametrize("name", [name for name in FLAT + CUBES if name != "nogeoref"])
def test_documents_are_valid(ask, real, name):
    real(name)
    assert (
        violations(ask("GetCapabilities").ok)
        == violations(ask("DescribeCoverage", coverage="c").ok)
        == []
    )


def test_the_description_has_what_qgis_needs(ask, get):
    root = ask("DescribeCoverage").xml
    assert find(root, "Envelope/@srsName") == find(root, "nativeCRSs") == ["EPSG:32633"]
    assert find(root, "requestResponseCRSs") == ["EPSG:32633", "EPSG:4326", "EPSG:3857"]
    assert numbers(root, "Envelope/pos") == [400000, 4999700, 400400, 5000000]
    assert (numbers(root, "high"), numbers(root, "nullValues/singleValue")) == ([39, 29], [-1])
    assert "tif" in find(root, "formats")[0].lower()


@pytest.mark.parametrize(
    ("asked", "version"),
    [
        ({"version": None}, "2.0.1"),
        ({}, "1.0.0"),
        ({"version": "1.1.1"}, "1.0.0"),
        ({"version": "0.9.0"}, "1.0.0"),
        ({"version": "3.0.0"}, "2.0.1"),
        ({"version": None, "acceptVersions": "1.1.0,1.0.0"}, "1.0.0"),
        ({"acceptVersions": "2.0.1,1.0.0"}, "2.0.1"),
    ],
)
def test_version_negotiation(ask, asked, version):
    assert ask("GetCapabilities", **asked).xml.get("version") == version


def test_a_section(ask):
    answer = ask("GetCapabilities", section="/WCS_Capabilities/Service")
    assert etree.QName(answer.xml).localname == "Service"
    assert violations(answer.ok) == []


def test_the_grid_is_chosen_by_size_or_resolution(get):
    same(get().raster.cells, CELLS)
    same(get(width=20, height=10).raster.cells, CELLS[:, 1::3, 1::2])
    same(get(width=None, height=None, resx=20, resy=30).raster.cells, CELLS[:, 1::3, 1::2])
    same(
        get(bbox="400100,4999900,400200,4999950", width=10, height=5, band="3,1").raster.cells,
        CELLS[[2, 0], 5:10, 10:20],
    )
    np.testing.assert_allclose(
        get(width=80, height=30, interpolation="bilinear").raster.cells[..., 1:-1:2],
        CELLS[..., :-1] * 0.75 + CELLS[..., 1:] * 0.25,
        atol=0.5,
    )


def test_the_answer_covers_the_box_exactly_with_nodata_around(get):
    answer = get(bbox="399950,4999700,400400,5000020", width=45, height=32).raster
    same(answer.cells, np.pad(CELLS, ((0, 0), (2, 0), (5, 0)), constant_values=-1))
    assert (answer.bounds, answer.nodata) == ((399950, 4999700, 400400, 5000020), -1)


def test_a_box_in_degrees_has_x_first(get, wcs):
    same_grid = wcs.get(outputCrs="EPSG:4326").raster
    size = dict(zip(("height", "width"), same_grid.cells.shape[1:], strict=True))
    answer = get(crs="EPSG:4326", bbox=",".join(map(repr, same_grid.bounds)), **size).raster
    same(answer.cells, same_grid.cells)
    assert get(response_crs="EPSG:3857").raster.crs.to_epsg() == 3857


@pytest.mark.parametrize("method", ["nearest neighbor", "bilinear"])
def test_an_empty_corner_of_the_envelope_is_nodata(get, ask, method):
    """GDAL opens a coverage by asking for that corner."""
    west, _, _, north = numbers(ask("DescribeCoverage").xml, "lonLatEnvelope/pos")
    corner = f"{west},{north - 1e-5},{west + 1e-5},{north}"
    answer = get(crs="EPSG:4326", bbox=corner, width=2, height=2, interpolation=method).raster
    same(answer.cells, np.full((3, 2, 2), -1, "int16"))


def test_time_and_level(ask, tmp_path):
    cells = write_cube(tmp_path / "cube.nc")
    add(tmp_path / "cube.nc")
    frame = WHOLE | {
        "coverage": "cube",
        "crs": "EPSG:4326",
        "bbox": "10,40,15,44",
        "width": 5,
        "height": 4,
    }
    same(
        ask("GetCoverage", **frame, time="2020-01-02T00:00:00Z", level=850).raster.cells[0],
        cells[1, 1],
    )
    same(ask("GetCoverage", **frame).raster.cells[0], cells[-1, 0])
    same(
        np.asarray(
            ask("GetCoverage", **frame | {"format": "netCDF"}, time="2020-01-01/2020-01-02").netcdf[
                "v"
            ][:]
        ),
        cells[:2, 0],
    )


@pytest.mark.parametrize(
    ("change", "code", "locator"),
    [
        ({"coverage": "x"}, "CoverageNotDefined", "x"),
        ({"format": "gif"}, "InvalidFormat", "format"),
        *(({name: None}, "MissingParameterValue", name) for name in WHOLE),
        *(
            ({"bbox": text}, "InvalidParameterValue", "bbox")
            for text in ("1,2,3", "0,0,1,1", "4,3,2,1", "nan,0,1,1")
        ),
        *(
            ({"width": text}, "InvalidParameterValue", "width")
            for text in ("0", "-4", "1.5", "1e99")
        ),
        ({"band": "9"}, "InvalidParameterValue", "9"),
        ({"crs": "EPSG:1"}, "InvalidParameterValue", "EPSG:1"),
    ],
)
def test_exceptions(get, change, code, locator):
    answer = get(**change)
    assert answer.exception[1:] == (code, locator)
    assert answer.headers["Content-Type"] == "application/vnd.ogc.se_xml"
    assert violations(answer.body) == []


@pytest.mark.parametrize("operation", ["DescribeCoverage", "GetCoverage"])
@pytest.mark.parametrize(
    ("version", "code"),
    [
        *((version, "MissingParameterValue") for version in (None, "")),
        *((version, "InvalidParameterValue") for version in ("0.0.0", "1.1.1")),
    ],
)
def test_a_request_that_names_coverage_is_refused_in_this_version(
    ask, get, operation, version, code
):
    answer = ask(operation, **WHOLE, version=version)
    assert answer.exception == (400, code, "version")
    assert answer.headers["Content-Type"] == "application/vnd.ogc.se_xml"


def test_an_exponent_may_have_its_plus_unescaped(get):
    """A space in the value is sent as a bare plus."""
    box = "4e 05,4.9997E 06,400400,5e 06"
    same(get(bbox=box, width="4e 01").raster.cells, CELLS)
    same(get(width=None, height=None, resx="1e 01", resy="1.e 1").raster.cells, CELLS)


def test_a_bad_time_or_level_is_blamed_on_its_own_key(ask, tmp_path):
    cells = write_cube(tmp_path / "c.nc")
    add(tmp_path / "c.nc")
    frame = WHOLE | {"crs": "EPSG:4326", "bbox": "10,40,15,44", "width": 5, "height": 4}
    for key, texts in {
        "time": ("soon", "*", "1999-01-01", "2020-13-01", "2020-01", "2020-02/2020-01"),
        "level": ("high", "7"),
    }.items():
        for text in texts:
            answer = ask("GetCoverage", **frame, **{key: text})
            assert answer.exception[1:] == ("InvalidParameterValue", key), text
    same(ask("GetCoverage", **frame, level="8.5e 02").raster.cells[0], cells[-1, 1])
