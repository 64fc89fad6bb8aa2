"""Every flat raster of ../shared comes back as it is."""

import numpy as np
import pyproj
import pytest
from affine import Affine

from tests.support.files import FLAT
from tests.support.schemas import violations
from tests.support.wcs import find, numbers, read_raster, same

each_raster = pytest.mark.parametrize("name", FLAT)
each_writer = pytest.mark.parametrize(
    "options", [{}, {"tiling": "true", "compression": "LZW"}], ids=["quick", "general"]
)

GRIB_UNITS = ("dB", "dB", "dB", "m", "m/s", "m/s")


def read_source(path):
    source = read_raster(path)
    if path.suffix == ".grib2":  # GDAL has these as tags, not as the bands' units
        source.units = GRIB_UNITS
    return source


def assert_equal_but_for_place(answer, source, rows=slice(None), cols=slice(None)):
    same(answer.cells, source.cells[:, rows, cols])
    same(answer.mask, source.mask[:, rows, cols])
    for name in ("nodata", "scales", "offsets", "units", "palette"):
        assert str(getattr(answer, name)) == str(getattr(source, name)), name
    for ours, theirs in zip(answer.colorinterp, source.colorinterp, strict=True):
        assert ours == theirs or theirs.name == "undefined"
    for ours, theirs in zip(answer.descriptions, source.descriptions, strict=True):
        assert ours == theirs or theirs is None
    if source.crs:
        assert pyproj.CRS(answer.crs).equals(source.crs, ignore_axis_order=True)


@each_raster
@each_writer
def test_whole(wcs, real, name, options):
    source = read_source(real(name))
    answer = wcs.get(**options).raster
    assert_equal_but_for_place(answer, source)
    assert answer.transform == source.transform
    assert (answer.crs is None) == (name == "nogeoref")


@pytest.mark.parametrize("name", [name for name in FLAT if name not in ("rotated", "nogeoref")])
@each_writer
def test_trimmed(wcs, real, name, options):
    source = read_source(real(name))
    (west, north), (east, south) = source.transform @ (5, 3.5), source.transform @ (16.25, 14)
    answer = wcs.get(f"x({west!r},{east!r})", f"y({south!r},{north!r})", **options).raster
    assert_equal_but_for_place(answer, source, slice(3, 14), slice(5, 17))
    assert answer.transform.almost_equals(source.transform @ Affine.translation(5, 3), 1e-9)


def test_a_rotated_grid_is_trimmed_to_a_window_and_stays_rotated(wcs, real):
    source = read_raster(real("rotated"))
    x, y = source.transform @ (10, 8)
    corners = np.array([~source.transform @ (x + dx, y + dy) for dx in (-9, 9) for dy in (-6, 6)])
    (left, top), (right, bottom) = (
        np.floor(corners.min(0)).astype(int),
        np.ceil(corners.max(0)).astype(int),
    )
    answer = wcs.get(f"E({x - 9},{x + 9})", f"N({y - 6},{y + 6})").raster
    assert_equal_but_for_place(answer, source, slice(top, bottom), slice(left, right))
    assert answer.transform == source.transform @ Affine.translation(left, top)


def test_an_image_is_a_grid_coverage_with_whole_i_and_j(wcs, real):
    source = read_raster(real("nogeoref"))
    description = wcs.describe().xml
    assert find(description, "CoverageSubtype") == ["GridCoverage"]
    assert find(description, "Grid/axisLabels") == ["i j"]
    assert numbers(description, "upperCorner") == [1023, 767]
    assert_equal_but_for_place(
        wcs.get("i(10,19)", "j(5,7)").raster, source, slice(5, 8), slice(10, 20)
    )
    assert numbers(wcs.get("i(10,19)", "j(5,7)", format="gml").xml, "low") == [10, 5]


@each_raster
def test_documents_validate_and_gml_has_the_cells(wcs, real, name):
    source = read_raster(real(name))
    assert violations(wcs.capabilities().ok) == violations(wcs.describe().ok) == []
    x = {"rotated": "*,*", "nogeoref": "0,1"}.get(name) or f"*,{(source.transform @ (2, 0))[0]!r}"
    answer = wcs.get(f"x({x})", format="application/gml+xml")
    assert violations(answer.ok) == []
    cells = np.array([cell.split(",") for cell in find(answer.xml, "tupleList")[0].split()], float)
    expected = source.cells if name == "rotated" else source.cells[:, :, :2]
    np.testing.assert_array_equal(cells.T.reshape(expected.shape), expected)


@each_raster
def test_gdal_finds_netcdf_answers_in_the_right_place(wcs, real, name, tmp_path):
    source = read_raster(real(name))
    last = find(wcs.describe().xml, "field/@name")[-1]
    (tmp_path / "answer.nc").write_bytes(wcs.get(format="application/netcdf", rangeSubset=last).ok)
    answer = read_raster(tmp_path / "answer.nc")
    same(answer.cells[0], source.cells[-1])
    assert answer.scales[0] == source.scales[-1]
    if source.crs:
        assert answer.transform.almost_equals(source.transform, 1e-7)
        assert pyproj.CRS(answer.crs).equals(source.crs, ignore_axis_order=True)


@pytest.mark.parametrize("name", ["noepsg", "packed", "grib2"])
def test_a_crs_without_a_code_is_defined_at_our_address(wcs, real, name):
    source = read_raster(real(name))
    [address] = find(wcs.describe().xml, "Envelope/@srsName")
    assert address.startswith("http://testserver/crs/")
    published = pyproj.CRS(wcs.client.get(address).text)
    assert published.equals(source.crs, ignore_axis_order=True)
    assert published.axis_info[0].direction == "east"
    assert numbers(wcs.describe().xml, "lowerCorner") == pytest.approx(source.bounds[:2])
    same(wcs.get(subsettingCrs=address).raster.cells, source.cells)


def test_an_esri_prj_of_wgs84_is_epsg_4326(wcs, real):
    real("ascii_grid")
    assert find(wcs.describe().xml, "Envelope/@srsName") == [
        "http://www.opengis.net/def/crs/EPSG/0/4326"
    ]


def test_a_coverage_across_the_antimeridian_has_a_narrow_wgs84_box(wcs, real):
    real("cog_antimeridian")
    west, _, east, _ = numbers(wcs.capabilities().xml, "WGS84BoundingBox/LowerCorner") + numbers(
        wcs.capabilities().xml, "WGS84BoundingBox/UpperCorner"
    )
    assert 177 < west < 179
    assert -179 < east < -178


def test_grib_fields_are_named_for_element_and_level(wcs, real):
    real("grib2")
    root = wcs.describe().xml
    assert find(root, "field/@name")[:4] == [
        "REFD_1-HYBL",
        "REFD_2-HYBL",
        "REFC_0-EATM",
        "VIS_0-SFC",
    ]
    assert find(root, "uom/@code") == list(GRIB_UNITS)
