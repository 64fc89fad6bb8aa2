"""netCDF grids as they are published: the same values, places and dates as xarray reads."""

import shlex
import shutil
import subprocess

import numpy as np
import pyproj
import pytest

from tests.support.files import DAYS, LAT, LON, SHARED, need, noise, write_tiff
from tests.support.grids import (
    EAST,
    NORTH,
    assert_placed,
    assert_served,
    at_point,
    is_even,
    opened,
    places,
    unprojected,
    write,
)
from tests.support.wcs import add, find

ARCHIVE = SHARED / "archives" / "netcdf"
FILES = {
    "c201923412.out1_4.nc": ["wvh"],
    "f16_ssmis_20200102v7.nc": ["wind_speed", "rainfall_rate"],
    "sst30e_netcdf.nc": ["sst"],
    "tas_Amon_CanESM2_rcp85_r1i1p1_200701-200712.nc": ["tas"],
    "tas_rotated_grid_EUR11.nc": ["tas"],
    "tos_ocean_bipolar_grid.nc": ["tos"],
}
PLANE = noise((4, 5), "float32")
COLS, ROWS = np.meshgrid(np.arange(5.0), np.arange(4.0))
CURVED = 10 + COLS + 0.3 * ROWS, 40 + ROWS + 0.05 * COLS**2


def true_places(source):
    if "rotated_pole" not in source:
        lon, lat = source.lon.values, source.lat.values
        return np.meshgrid(lon, lat) if lon.ndim == 1 else (lon, lat)
    rotated = pyproj.CRS.from_cf(source.rotated_pole.attrs)
    to_true = pyproj.Transformer.from_crs(rotated, 4326, always_xy=True)
    return to_true.transform(*np.meshgrid(source.rlon, source.rlat))


def test_every_file_of_the_archive_is_compared():
    need(ARCHIVE.is_dir(), "../shared/archives is absent")
    assert {path.name for path in ARCHIVE.iterdir()} == {*FILES, "mercator_sample.nc"}


@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
@pytest.mark.parametrize("name", FILES)
def test_a_published_file_comes_back_as_xarray_reads_it(wcs, name):
    need(ARCHIVE.is_dir(), "../shared/archives is absent")
    add(ARCHIVE / name, "--id", "c")
    # Two million dates, which are not compared, would take long to decode.
    source, fields = opened(ARCHIVE / name, without=["sst_dtime"]), FILES[name]
    if "lon" not in source and "longitude" in source:
        source = source.rename(longitude="lon", latitude="lat")
    lon, lat = true_places(source)
    answer = opened(wcs.get(rangeSubset=",".join(fields)).ok)
    assert list(map(str, answer.time.values)) == list(map(str, source.time.values))
    for field in fields:
        np.testing.assert_allclose(answer[field].values, source[field].values, rtol=1e-6)
        assert_placed(places(answer, field), lon, lat, 2e-5)

    field, random = fields[0], np.random.default_rng(0)
    has_value = np.isfinite(source[field].values).reshape(-1, *lon.shape).any(axis=0)
    for row, col in random.choice(np.argwhere(has_value), 8):
        point = at_point(wcs, lon[row, col], lat[row, col], rangeSubset=field)
        expected = source[field].values[..., row, col]
        np.testing.assert_allclose(point[field].values.ravel(), expected.ravel(), rtol=1e-6)


@pytest.mark.parametrize("order", [1, -1])
def test_uneven_axes_keep_their_coordinates_and_bounds(wcs, tmp_path, order):
    lon, lat = np.array([170.0, 176, 179, -178, -170]), np.array([40.0, 41, 43, 47])[::order]
    bounds = np.array([[39.0, 40.2], [40.2, 42.9], [42.9, 44], [44, 50]])[::order]
    coordinates = {"lon": (lon, EAST), "lat": (lat, NORTH | {"bounds": "b"})}
    variables = {"v": (("lat", "lon"), PLANE, {}), "b": (("lat", "n"), bounds, {})}
    add(write(tmp_path / "c.nc", variables, coordinates))
    answer = assert_served(wcs, PLANE, *np.meshgrid(lon, lat))
    np.testing.assert_array_equal(np.sort(answer[answer.lat.bounds]), bounds)
    assert at_point(wcs, -177, 42.8).v == PLANE[::order][1, 3]


@pytest.mark.parametrize(
    ("names", "units", "reference"),
    [
        (("p", "q"), (EAST, NORTH), {"coordinates": "p q"}),
        (("p", "q"), (EAST, NORTH), {}),
        (("nav_lon", "nav_lat"), ({}, {}), {}),
        (("lon_u", "lat_u"), ({"units": "degree_east"}, {"units": "degree_north"}), {}),
        (("glamt", "gphit"), ({}, {}), {}),
    ],
)
def test_two_dimensional_coordinates_are_found(wcs, tmp_path, names, units, reference):
    variables = {
        name: ("ji", at, unit) for name, at, unit in zip(names, CURVED, units, strict=True)
    }
    counts = {"j": (np.arange(4), {"axis": "Y"}), "i": (np.arange(5), {"axis": "X"})}
    for index, coordinates in enumerate(({}, counts)):
        path = write(
            tmp_path / f"{index}.nc", variables | {"v": ("ji", PLANE, reference)}, coordinates
        )
        assert "note" not in add(path, "--id", f"c{index}").replace(str(tmp_path), "")
        assert find(wcs.describe(f"c{index}").xml, "field/@name") == ["v"]
        assert_served(wcs, PLANE, *CURVED, coverage=f"c{index}")


def test_variables_at_other_points_of_one_array_make_other_coverages(wcs, tmp_path):
    lon, lat = CURVED
    variables = {
        "TLONG": ("ji", lon, EAST),
        "TLAT": ("ji", lat, NORTH),
        "ULONG": ("ij", np.radians(lon.T + 0.5), {"units": "radians"}),
        "ULAT": ("ij", np.radians(lat.T + 0.5), {"units": "radians"}),
        "v": ("ji", PLANE, {"coordinates": "TLONG TLAT"}),
        "u": ("ji", PLANE + 1, {"coordinates": "ULONG ULAT"}),
    }
    add(write(tmp_path / "c.nc", variables))
    assert_served(wcs, PLANE, lon, lat)
    assert_served(wcs, PLANE + 1, lon + 0.5, lat + 0.5, "u", "c_u")


@pytest.mark.parametrize("blank", [1e20, -1.0, 0.0, np.nan])
def test_coordinates_may_have_gaps_and_a_leading_time(wcs, tmp_path, blank):
    lon, lat = (np.stack([each] * 3) for each in CURVED)
    lon[:, 0, :2] = lat[:, 0, :2] = blank
    cells = noise((3, 4, 5), "float32")
    variables = {"lon": ("tji", lon, EAST), "lat": ("tji", lat, NORTH), "v": ("tji", cells, {})}
    add(write(tmp_path / "c.nc", variables, {"t": DAYS}))
    lon[:, 0, :2] = lat[:, 0, :2] = np.nan
    assert_served(wcs, cells, lon[0], lat[0])
    found = at_point(wcs, lon[0, 2, 3], lat[0, 2, 3])
    np.testing.assert_array_equal(found.v.squeeze(), cells[:, 2, 3])


def test_a_cell_reaches_to_the_corners_in_its_file(wcs, tmp_path):
    cols, rows = COLS[..., None] + [-0.1, 0.9, 0.9, -0.1], ROWS[..., None] + [-0.5, -0.5, 0.5, 0.5]
    variables = {
        "lon": ("ji", COLS + 0.3 * ROWS, EAST | {"bounds": "x4"}),
        "lat": ("ji", ROWS, NORTH | {"bounds": "y4"}),
        "x4": ("jin", cols + 0.3 * rows, {}),
        "y4": ("jin", rows, {}),
        "v": ("ji", PLANE, {}),
    }
    add(write(tmp_path / "c.nc", variables))
    assert at_point(wcs, 2.8 + 0.3, 1).v == PLANE[1, 2]


@pytest.mark.parametrize(("lat", "even"), [(LAT[0], True), ([47.0, 43, 41, 40], False)])
@pytest.mark.parametrize("dimensions", ["ji", "ij"])
def test_arrays_that_repeat_two_vectors_are_read_as_those(wcs, tmp_path, lat, even, dimensions):
    arrays = (*np.meshgrid(LON[0], lat), PLANE)
    stored = [each if dimensions == "ji" else each.T for each in arrays]
    names = zip(("lon", "lat", "v"), stored, strict=True)
    add(write(tmp_path / "c.nc", {name: (dimensions, each, {}) for name, each in names}))
    assert assert_served(wcs, PLANE, *arrays[:2]).j.values.tolist() == lat
    assert is_even(wcs) == even


def test_coordinates_may_be_named_unlike_their_dimensions(wcs, tmp_path):
    cells = noise((3, 4, 5), "float32")
    variables = {
        "lon": ("x", *LON),
        "lat": ("y", *LAT),
        "day": ("t", *DAYS),
        "v": ("tyx", cells, {}),
    }
    counts = {"x": (np.arange(5), {}), "y": (np.arange(4), {})}
    add(write(tmp_path / "c.nc", variables, counts))
    answer = assert_served(wcs, cells, *np.meshgrid(LON[0], LAT[0]))
    assert str(answer.time.values[2]) == "2020-02-01 00:00:00"


CONE = "+proj=lcc +lat_1=30 +lat_2=60 +lat_0=20 +lon_0=10"
MAPPING = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": [30.0, 60.0],
    "latitude_of_projection_origin": 20.0,
    "longitude_of_central_meridian": 10.0,
}
X, Y = 1e6 + 2500 * np.arange(5), 5e6 + 2500 * np.arange(4)
SPHERE = f"{CONE} +R=6371000"


def projected(path, mapping, truth):
    variables = {"m": ((), 0, mapping), "v": ("yx", PLANE, {"grid_mapping": "m"})}
    if truth:
        variables |= {"lon": ("yx", truth[0], EAST), "lat": ("yx", truth[1], NORTH)}
        variables["v"][2]["coordinates"] = "lon lat"
    return write(path, variables, {"x": (X, {"units": "m"}), "y": (Y, {"units": "m"})})


@pytest.mark.parametrize(
    ("more", "definition", "has_arrays", "is_noted"),
    [
        ({}, f"{CONE} +ellps=WGS84", True, False),
        ({"proj4_string": SPHERE}, SPHERE, True, True),
        ({"proj4_string": SPHERE}, SPHERE, False, False),
        ({"proj4_string": SPHERE}, f"{CONE} +ellps=WGS84", True, False),
        ({}, f"{CONE} +ellps=WGS84 +x_0=-1500", True, True),
    ],
)
def test_a_projection_is_mended_to_agree_with_the_rest_of_the_file(
    wcs, tmp_path, more, definition, has_arrays, is_noted
):
    truth = unprojected(definition, X, Y)
    said = add(projected(tmp_path / "c.nc", MAPPING | more, has_arrays and truth))
    assert ("over half a cell" in said) == is_noted
    assert_served(wcs, PLANE, *truth)
    assert is_even(wcs)


def test_coordinates_win_over_a_projection_past_half_a_cell(wcs, tmp_path):
    near = unprojected(f"{CONE} +ellps=WGS84 +x_0=-1000", X, Y)
    add(projected(tmp_path / "near.nc", MAPPING, near))
    assert_served(wcs, PLANE, *unprojected(f"{CONE} +ellps=WGS84", X, Y), coverage="near")
    assert "over half a cell" in add(projected(tmp_path / "c.nc", MAPPING, CURVED))
    assert_served(wcs, PLANE, *CURVED)


def test_a_lone_grid_mapping_serves_variables_that_do_not_name_it(wcs, tmp_path):
    coordinates = {"x": (X, {"units": "m"}), "y": (Y, {"units": "m"})}
    add(write(tmp_path / "c.nc", {"m": ((), 0, MAPPING), "v": ("yx", PLANE, {})}, coordinates))
    assert_served(wcs, PLANE, *unprojected(f"{CONE} +ellps=WGS84", X, Y))


def test_cell_numbers_are_never_taken_for_degrees(wcs, tmp_path):
    counts = {"nlat": (np.arange(4), {"axis": "Y"}), "nlon": (np.arange(5), {"axis": "X"})}
    variables = gridded(*CURVED, tuple(counts))
    assert "--crs" in add(write(tmp_path / "a.nc", {"v": variables["v"]}, counts), fails=True)
    add(write(tmp_path / "c.nc", variables, counts), "--crs", "EPSG:4326")
    assert_served(wcs, PLANE, *CURVED)


def test_a_large_grid_is_checked_by_a_sample_of_its_coordinates(wcs, tmp_path):
    x, y = 1e6 + 500 * np.arange(200), 5e6 - 500 * np.arange(135)
    truth = unprojected(f"{CONE} +ellps=WGS84 +x_0=700", x, y)
    variables = gridded(*(each.astype("f4") for each in truth), "yx") | {"m": ((), 0, MAPPING)}
    add(write(tmp_path / "c.nc", variables, {"x": (x, {"units": "m"}), "y": (y, {"units": "m"})}))
    assert_served(wcs, variables["v"][1], *truth)
    assert is_even(wcs)


def test_a_scalar_time_gives_a_series_its_date_and_bounds(wcs, tmp_path):
    start = {"units": "days since 2020-01-01", "standard_name": "forecast_reference_time"}
    for day in (0, 1):
        variables = {
            "v": (("lat", "lon"), PLANE + day, {"coordinates": "time valid_time"}),
            "time": ((), 0.0, start),
            "valid_time": ((), day + 0.5, {"units": start["units"], "bounds": "ends"}),
            "ends": ("n", [day, day + 1.0], {}),
        }
        write(tmp_path / f"{'ba'[day]}.nc", variables, {"lat": LAT, "lon": LON})
    add(tmp_path, "--series", "--id", "c")
    answer = opened(wcs.get().ok)
    assert [each.isoformat() for each in answer.time.values] == [
        "2020-01-01T12:00:00",
        "2020-01-02T12:00:00",
    ]
    ends = answer[answer.time.bounds].values
    assert [[each.day for each in pair] for pair in ends] == [[1, 2], [2, 3]]


def listed(lon, lat, dimensions="n", **more):
    cells = np.zeros((3, len(lon))[-len(dimensions) :], "float32")
    return {"lon": ("n", lon, EAST), "lat": ("n", lat, NORTH), "v": (dimensions, cells, more)}


def gridded(lon, lat, dimensions="ji"):
    cells = np.resize(PLANE, lon.shape)
    return {
        "lon": (dimensions, lon, EAST),
        "lat": (dimensions, lat, NORTH),
        "v": (dimensions, cells, {"coordinates": "lon lat"}),
    }


SCATTERED = np.random.default_rng(0).uniform(0, 50, (2, 20))
REDUCED = np.arange(20.0), np.repeat([45.0, 0, -45], [5, 10, 5])


@pytest.mark.parametrize(
    ("variables", "attributes", "cause"),
    [
        (listed(*REDUCED), {}, "is reduced"),
        (listed(*REDUCED, "tn"), {}, "is reduced"),
        (listed(*SCATTERED), {}, "unstructured"),
        (listed(*SCATTERED, "tn"), {}, "unstructured"),
        (gridded(*SCATTERED[:, None]), {}, "unstructured"),
        (gridded(*SCATTERED.reshape(2, 4, 5)), {}, "do not make a grid"),
        (listed(*SCATTERED, "tn"), {"featureType": "timeSeries"}, "stations"),
        (gridded(*CURVED), {"cdm_data_type": "Swath"}, "swath"),
        (gridded(*CURVED, ("scanline", "pixel")), {}, "swath"),
        (gridded(*CURVED) | {"t": ("j", np.arange(4.0), DAYS[1])}, {}, "swath"),
        (gridded(*(np.stack([each, each + 1]) for each in CURVED), "tji"), {}, "each step of 't'"),
    ],
)
def test_what_is_no_grid_is_refused_with_its_cause(db, tmp_path, variables, attributes, cause):
    assert cause in add(write(tmp_path / "c.nc", variables, **attributes), fails=True)


def follow_the_cure(path):
    command = shlex.split(add(path, fails=True).split("`")[1])
    need(shutil.which(command[0]), "GDAL's programs are absent")
    subprocess.run(command, cwd=path.parent, check=True, capture_output=True)
    add(path.parent / "out.tif", "--id", "c")


def test_the_cure_for_a_swath_works(wcs, tmp_path):
    follow_the_cure(write(tmp_path / "in.nc", gridded(*CURVED), cdm_data_type="swath"))
    assert set(wcs.get().raster.cells.ravel()) >= set(PLANE[1:3, 1:4].ravel())


def test_the_cure_for_hdf4_works(wcs, tmp_path):
    need(shutil.which("gdal_translate"), "GDAL's programs are absent")
    write_tiff(tmp_path / "a.tif", PLANE[None])
    convert = ["gdal_translate", "-of", "HDF4Image", "a.tif", "in.hdf"]
    subprocess.run(convert, cwd=tmp_path, check=True, capture_output=True)
    follow_the_cure(tmp_path / "in.hdf")
    np.testing.assert_array_equal(wcs.get().raster.cells[0], PLANE)
