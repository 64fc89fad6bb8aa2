"""No cell is lost or misplaced in another CRS. Each cell's truth comes from pyproj alone."""

import os
import random

import numpy as np
import pyproj
import pytest
from affine import Affine

from tests.support.files import write_netcdf, write_tiff
from tests.support.wcs import add, numbers

ROTATED = "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=6.55 +lon_0=180 +datum=WGS84"
SPHERE = "+proj=longlat +R=6371229"
MERCATOR, EASE = 20037508.342789244, (17367530.445161372, 7314540.830638504)
# A CRS, its west, south, east and north, and its columns and rows.
SOURCES = {
    "global": ("EPSG:4326", (-180, -90, 180, 90), (90, 45)),
    "from_0": ("EPSG:4326", (0, -90, 360, 90), (90, 45)),
    "on_the_poles": ("EPSG:4326", (-2.5, -92.5, 357.5, 92.5), (72, 37)),
    "sphere": (SPHERE, (225, 15, 315, 60), (48, 36)),
    "pacific": ("EPSG:4326", (100, -40, 300, 50), (80, 36)),
    "mercator": ("EPSG:3857", (-MERCATOR, -MERCATOR, MERCATOR, MERCATOR), (64, 64)),
    "ease": ("EPSG:6933", (-EASE[0], -EASE[1], *EASE), (96, 40)),
    "arctic": ("EPSG:3413", (-3e6, -2e6, 2.5e6, 3e6), (55, 50)),
    "antarctic": ("EPSG:3031", (-2e6, -2e6, 2e6, 2e6), (50, 50)),
    "antimeridian": ("EPSG:32660", (4e5, 5e6, 1e6, 5.5e6), (60, 50)),
    "europe": ("EPSG:3035", (2e6, 1e6, 7e6, 6e6), (50, 50)),
    "rotated_pole": (ROTATED, (-28, -24, 22, 30), (50, 54)),
    "disc": (
        "+proj=geos +h=35785831 +lon_0=140 +R=6371000",
        (-5.5e6,) * 2 + (5.5e6,) * 2,
        (55, 55),
    ),
}
TARGETS = [4326, 4269, 3857, 3832, 4087, 6933, 6931, 3413, 3031, 3035, 5070, 8857, 32633, 32601]
PERIODS = {4326: 360, 4269: 360, 6933: 2 * EASE[0]} | dict.fromkeys(
    (3857, 3832, 4087), 2 * MERCATOR
)
METHODS = ("nearest", "linear", "cubic", "average")
ROUNDS = int(os.environ.get("ROUNDS", 12))  # for each source; more go hunting


class Source:
    """Its two fields are each cell's own column and row."""

    def __init__(self, folder, name):
        crs, (west, south, east, north), (self.width, self.height) = SOURCES[name]
        self.crs = pyproj.CRS(crs)
        size = (east - west) / self.width, (south - north) / self.height
        self.transform = Affine(size[0], 0, west, 0, size[1], north)
        self.middle = (west + east) / 2
        cells = np.indices((self.height, self.width), "float32")[::-1]
        add(write_tiff(folder / "c.tif", cells, self.transform, crs))

    def position(self, crs, x, y):
        """The column and row of points; NaN where there is none."""
        there = pyproj.Transformer.from_crs(crs, self.crs, always_xy=True)
        x, y = there.transform(x, y)
        with np.errstate(invalid="ignore"):
            if period := 360 if self.crs.is_geographic else PERIODS.get(self.crs.to_epsg()):
                x = (x - self.middle + period / 2) % period - period / 2 + self.middle
            cols, rows = ~self.transform @ (x, y)
        return cols, rows

    def lonlat(self):
        rows, cols = np.indices((self.height, self.width)) + 0.5
        x, y = self.transform @ (cols, rows)
        lon, lat = pyproj.Transformer.from_crs(self.crs, 4326, always_xy=True).transform(x, y)
        is_real = np.isfinite(lon) & (np.abs(lat) < 89.9)
        return lon[is_real], lat[is_real]


def fetch(wcs, *subsets, **more):
    """The cells, the CRS, and the x and y of each cell's centre."""
    answer = wcs.get(*subsets, format="image/tiff", **more).raster
    rows, cols = np.indices(answer.cells.shape[1:]) + 0.5
    return answer, answer.transform @ (cols, rows)


def assert_true_to_pyproj(wcs, source, *subsets, **more):
    answer, (x, y) = fetch(wcs, *subsets, **more)
    cols, rows = source.position(answer.crs.to_wkt(), x, y)
    with np.errstate(invalid="ignore"):
        is_clear = (np.abs(cols - np.round(cols)) > 0.02) & (np.abs(rows - np.round(rows)) > 0.02)
        inside = (cols > 0) & (cols < source.width) & (rows > 0) & (rows < source.height)
        if "geos" in source.crs.srs:  # pyproj shows a sphere's far side too
            lon, lat = pyproj.Transformer.from_crs(answer.crs, 4326, always_xy=True).transform(x, y)
            facing = np.cos(np.radians(lon - 140)) * np.cos(np.radians(lat)) - 6371 / 42156.831
            inside &= facing > 0
            is_clear &= np.abs(facing) > 0.002
    expected = np.where(inside, np.floor([cols, rows]), np.nan)
    np.testing.assert_array_equal(answer.cells[:, is_clear], expected[:, is_clear])
    for method in METHODS[1:]:
        other = fetch(wcs, *subsets, interpolation=method, **more)[0]
        assert not np.isnan(other.cells[:, answer.mask[0] > 0]).any(), method
        # Rows run evenly, so away from the edges their interpolation is the position itself.
        is_inner = inside & (np.abs(rows - source.height / 2) < source.height / 4) & is_clear
        if is_inner.sum() > 20 and "scaleSize" not in more:
            error = np.abs(other.cells[1] + 0.5 - rows)[is_inner]
            assert np.median(error) < (0.5 if method == "average" else 0.1), method
    return answer


def assert_holds(answer, code, lon, lat):
    """Every one of these places that the CRS can show is within the answer."""
    crs = pyproj.CRS(code)
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    is_shown = (np.abs(x) < 1.6e7) & (np.abs(y) < 1.9e7)
    west, south, east, north = answer.bounds
    across, down = answer.transform.a, -answer.transform.e
    x, y = x[is_shown], y[is_shown]
    if period := PERIODS.get(code):
        x = (x - west + across) % period + west - across
    assert ((x >= west - across) & (x <= east + across)).all()
    assert ((y >= south - down) & (y <= north + down)).all()


@pytest.mark.parametrize("name", SOURCES)
def test_random_boxes_in_random_crss(wcs, tmp_path, name):
    source, chance = Source(tmp_path, name), random.Random(name)
    lon, lat = source.lonlat()
    for _ in range(ROUNDS):
        code, index = chance.choice(TARGETS), chance.randrange(len(lon))
        request = {"outputCrs": f"EPSG:{code}"}
        subsets, is_asked = [], np.ones(len(lon), bool)
        kind = chance.choice(["whole", "degrees", "degrees", "own", "own"])
        if kind == "degrees":
            west, east = (lon[index] + sign * chance.choice([3, 20, 170]) for sign in (-1, 1))
            south, north = (
                np.clip(lat[index] + sign * chance.choice([3, 20, 100]), -90, 90)
                for sign in (-1, 1)
            )
            subsets = [f"Lon,EPSG:4326({west},{east})", f"Lat,EPSG:4326({south},{north})"]
            is_asked = ((lon - west) % 360 < east - west) & (lat > south) & (lat < north)
        to_target = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform
        x, y = to_target(lon, lat)
        if not np.hypot(x[index], y[index]) < 1.5e7:
            continue
        if kind == "own":
            unit = 1 if code in (4326, 4269) else 1e5
            west, south, east, north = (
                middle[index] + sign * unit * chance.choice([3, 20, 60])
                for sign, middle in ((-1, x), (-1, y), (1, x), (1, y))
            )
            subsets = [f"x({west},{east})", f"y({south},{north})"]
            request = {"subsettingCrs": f"EPSG:{code}"}
            is_asked = (x > west) & (x < east) & (y > south) & (y < north)
        if chance.random() < 0.3:
            request["scaleSize"] = f"i({chance.randint(1, 40)}),j({chance.randint(1, 40)})"
        print(name, subsets, request)
        answer = assert_true_to_pyproj(wcs, source, *subsets, **request)
        if "scaleSize" not in request:
            assert_holds(answer, code, lon[is_asked], lat[is_asked])
        assert answer.cells[0].size < 100 * source.width * source.height


def test_longitudes_past_180_between_two_geographic_crss(wcs, real):
    real("cf_360day")
    request = {"format": "image/tiff", "subsettingCrs": "EPSG:4326"}
    for method in METHODS:
        subsets = "ansi(1860-06)", "Lon(240,280)", "Lat(30,50)"
        assert (wcs.get(*subsets, interpolation=method, **request).raster.mask > 0).sum() == 288


def test_a_global_cylinder_seen_from_the_pole(wcs, tmp_path):
    answer = assert_true_to_pyproj(wcs, Source(tmp_path, "ease"), outputCrs="EPSG:6931")
    assert answer.mask.mean() > 0.7 * 255


def test_nothing_is_cut_to_the_area_of_use(wcs, tmp_path):
    source = Source(tmp_path, "global")
    answer = assert_true_to_pyproj(wcs, source, "Lat(30,90)", outputCrs="EPSG:3413")
    radius = np.hypot(*pyproj.Proj("EPSG:3413")(0, 30))
    assert np.abs(answer.bounds) == pytest.approx([radius] * 4, rel=0.02)
    subsets = "E(-8000000,0)", "N(-2000000,1000000)"
    answer = assert_true_to_pyproj(wcs, source, *subsets, subsettingCrs="EPSG:3832")
    assert answer.bounds == pytest.approx((-8e6, -2e6, 0, 1e6))


@pytest.mark.parametrize("name", ["global", "arctic"])
def test_mercator_ends_where_its_maps_do(wcs, tmp_path, name):
    subsets = "Lat,EPSG:4326(42,90)", "Lon,EPSG:4326(-76,-12)"
    answer = assert_true_to_pyproj(wcs, Source(tmp_path, name), *subsets, outputCrs="EPSG:3857")
    assert answer.bounds.top == pytest.approx(MERCATOR)
    assert answer.cells.shape[2] >= 12  # of the 16 that the global grid has there


def test_a_stated_box_may_pass_the_end_of_mercator_maps(wcs, tmp_path):
    source = Source(tmp_path, "global")
    answer = assert_true_to_pyproj(wcs, source, "Y(1e7,2.5e7)", subsettingCrs="EPSG:3857")
    assert answer.bounds == pytest.approx((-MERCATOR, 1e7, MERCATOR, 2.5e7))


def test_a_rotated_grid_reaches_the_pole_that_it_holds(wcs, tmp_path):
    source = Source(tmp_path, "rotated_pole")
    assert assert_true_to_pyproj(wcs, source, outputCrs="EPSG:4326").bounds.top == 90
    cap = assert_true_to_pyproj(wcs, source, "Lat(88,90)", subsettingCrs="EPSG:4326")
    assert (cap.bounds, cap.mask.all()) == (pytest.approx((-180, 88, 180, 90)), True)
    assert numbers(wcs.capabilities().xml, "WGS84BoundingBox/UpperCorner") == [180, 90]


def test_a_box_of_all_longitudes_takes_both_sides_of_the_antimeridian(wcs, tmp_path):
    source = Source(tmp_path, "antimeridian")
    answer = assert_true_to_pyproj(wcs, source, "Lon(-180,180)", subsettingCrs="EPSG:4326")
    assert_holds(answer, 4326, *source.lonlat())


def test_a_frame_takes_a_regional_grid_from_both_its_ends(wcs, tmp_path):
    source = Source(tmp_path, "pacific")
    frame = {"version": "1.0.0", "bbox": "-180,-40,180,50", "width": 144, "height": 36}
    query = "&".join(f"{key}={value}" for key, value in frame.items())
    answer = wcs.raw(f"service=WCS&request=GetCoverage&coverage=c&format=tif&crs=CRS84&{query}")
    assert (answer.raster.mask[0] > 0).sum() == source.width * source.height


@pytest.mark.parametrize("code", [3975, 3973, 2163, 3786, 26592, 4858, 5578, 27583, 26815])
@pytest.mark.parametrize("is_source", [False, True])
def test_a_deprecated_code_keeps_its_own_definition(wcs, tmp_path, code, is_source):
    crs = pyproj.CRS(code)
    area = crs.area_of_use
    lon, lat = 0.6 * area.west + 0.4 * area.east, 0.3 * area.south + 0.7 * area.north
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    cells = np.ones((1, 1, 1), "uint8")
    if is_source:
        path = write_tiff(tmp_path / "c.tif", cells, Affine(2, 0, x - 1, 0, -2, y + 1), None)
        add(path, "--crs", f"EPSG:{code}")
    else:
        transform = Affine(2e-5, 0, lon - 1e-5, 0, -2e-5, lat + 1e-5)
        add(write_tiff(tmp_path / "c.tif", cells, transform, "EPSG:4326"))
    answer, centre = fetch(wcs, outputCrs=f"EPSG:{code}")
    back = pyproj.Transformer.from_crs(answer.crs.to_wkt(), 4326, always_xy=True)
    assert np.ravel(back.transform(*centre)) == pytest.approx((lon, lat), abs=1e-4)


def test_heights_are_never_labelled_with_another_datum(wcs, tmp_path):
    add(write_tiff(tmp_path / "c.tif", crs="EPSG:32633+5773"))
    add(write_tiff(tmp_path / "flat.tif"))
    for code in ("EPSG:4979", "EPSG:9518", "EPSG:5973"):
        refused = wcs.get(outputCrs=code)
        assert refused.exception == (404, "OutputCrs-NotSupported", code)
        assert "EGM96" in refused.text
        for answer in (wcs.get(coverage="flat", outputCrs=code), wcs.get(subsettingCrs=code)):
            assert len(pyproj.CRS(answer.raster.crs.to_wkt()).axis_info) == 2
    assert "EGM96" in wcs.get(outputCrs="EPSG:9707").raster.crs.to_wkt()
    assert "EGM96" in wcs.get(outputCrs="EPSG:32633").raster.crs.to_wkt()


@pytest.mark.parametrize(
    ("code", "x", "y"), [(27572, 9e5, 1.9e6), (2263, 1e6, 2e5), (2062, 8e5, 3e5), (32633, 4e5, 5e6)]
)
def test_netcdfs_own_parameters_place_the_cells(wcs, tmp_path, code, x, y):
    """As a reader does that knows CF but not WKT."""
    add(write_tiff(tmp_path / "c.tif", transform=Affine(10, 0, x, 0, -10, y), crs=f"EPSG:{code}"))
    file = wcs.get(format="netcdf").netcdf
    mapping, metres = vars(file["crs"]), pyproj.CRS(code).axis_info[0].unit_conversion_factor
    kept = {k: v for k, v in mapping.items() if not isinstance(v, str) or k == "grid_mapping_name"}
    kept |= {key: kept[key] * metres for key in ("false_easting", "false_northing")}
    place = file["x"][0], file["y"][0]
    found = pyproj.Proj(pyproj.CRS.from_cf(kept))(*np.multiply(place, metres), inverse=True)
    assert found == pytest.approx(pyproj.Proj(f"EPSG:{code}")(*place, inverse=True), abs=1e-7)
    assert pyproj.CRS(mapping["crs_wkt"]).to_epsg() == code


def test_degrees_under_a_crs_in_grads_are_read_as_degrees(wcs, tmp_path):
    lon, lat = ([0.9, 1.8], {"units": "degrees_east"}), ([45.9, 45.0], {"units": "degrees_north"})
    variables = {
        "v": (("lat", "lon"), np.ones((2, 2)), {"grid_mapping": "crs"}),
        "crs": ((), 0, {"crs_wkt": pyproj.CRS(4807).to_wkt()}),
    }
    add(write_netcdf(tmp_path / "c.nc", {"lon": lon, "lat": lat}, variables))
    assert wcs.get(format="tif").raster.bounds == pytest.approx((0.5, 49.5, 2.5, 51.5))
