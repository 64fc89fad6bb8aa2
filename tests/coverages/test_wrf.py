"""WRF's output: an even grid in the model's projection, checked against its own coordinates."""

import numpy as np
import pytest

from tests.support.files import SHARED, need, noise
from tests.support.grids import (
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

SAMPLE = SHARED / "archives" / "netcdf" / "mercator_sample.nc"
MASS = ("Time", "south_north", "west_east")
STAGGERED = ("Time", "south_north", "west_east_stag")
CELLS, WINDS = noise((1, 4, 5), "float32"), noise((1, 4, 6), "float32")
X, Y = 3e5 + 3e4 * np.arange(5), -2e5 + 3e4 * np.arange(4)
EDGES = 2.85e5 + 3e4 * np.arange(6)
LAMBERT = {"MAP_PROJ": 1, "TRUELAT1": 30, "TRUELAT2": 60, "MOAD_CEN_LAT": 45, "STAND_LON": -98}
CONE = "+proj=lcc +lat_1=30 +lat_2=60 +lat_0=45 +lon_0=-98 +R=6370000"


def write_wrf(path, attributes, centres, suffix="", time="2020-05-01_06:00:00"):
    variables = {
        "Times": (("Time", "DateStrLen"), np.array([list(time)], "S1"), {}),
        "v": (MASS, CELLS, {"description": "TEMP at 2 M"}),
        "U": (STAGGERED, WINDS, {}),
    }
    for name, values in zip(("XLONG", "XLAT"), centres, strict=False):
        variables[name + suffix] = MASS, values[None].astype("f4"), {}
    return write(path, variables, **{"DX": 3e4, "DY": 3e4} | attributes)


@pytest.mark.parametrize(
    ("attributes", "definition"),
    [
        (LAMBERT, CONE),
        (
            {"MAP_PROJ": 2, "TRUELAT1": -71, "STAND_LON": 180},
            "+proj=stere +lat_0=-90 +lat_ts=-71 +lon_0=180 +R=6370000",
        ),
        (
            {"MAP_PROJ": 3, "TRUELAT1": 20, "STAND_LON": 0, "CEN_LON": 180},
            "+proj=merc +lat_ts=20 +lon_0=176.5 +R=6370000",
        ),
        (
            {"MAP_PROJ": 6, "POLE_LAT": 40, "POLE_LON": 180, "STAND_LON": -10},
            "+proj=ob_tran +o_proj=eqc +o_lat_p=40 +lon_0=10 +R=6370000",
        ),
        (
            {"MAP_PROJ": 6, "POLE_LAT": 55, "POLE_LON": 0, "STAND_LON": 40},
            "+proj=ob_tran +o_proj=eqc +o_lat_p=125 +lon_0=140 +R=6370000",
        ),
    ],
)
def test_each_projection_places_the_cells_and_their_edges(wcs, tmp_path, attributes, definition):
    centres = unprojected(definition, X, Y)
    add(write_wrf(tmp_path / "c.nc", attributes, centres))
    answer = assert_served(wcs, CELLS, *centres, tolerance=1e-4)
    assert is_even(wcs)
    assert answer.time.item().isoformat() == "2020-05-01T06:00:00"
    assert answer.v.long_name == "TEMP at 2 M"
    assert_served(wcs, WINDS, *unprojected(definition, EDGES, Y), "U", "c_U", 1e-4)


def test_a_static_file_has_no_date(wcs, tmp_path):
    centres = unprojected(CONE, X, Y)
    add(write_wrf(tmp_path / "c.nc", LAMBERT, centres, "_M", "0000-00-00_00:00:00"))
    assert "time" not in assert_served(wcs, CELLS, *centres, tolerance=1e-4).variables
    assert find(wcs.describe().xml, "field/@name") == ["v"]


def test_coordinates_that_belie_the_attributes_are_trusted(wcs, tmp_path):
    centres = unprojected(CONE.replace("-98", "-20"), X, Y)
    add(write_wrf(tmp_path / "c.nc", LAMBERT, centres))
    assert_served(wcs, CELLS, *centres)
    assert not is_even(wcs)


def test_attributes_alone_place_a_whole_domain_but_no_part_of_one(wcs, tmp_path):
    lon, lat = (each.item() for each in unprojected(CONE, X.mean(), Y.mean()))
    whole = LAMBERT | {"CEN_LON": lon, "CEN_LAT": lat, "SOUTH-NORTH_GRID_DIMENSION": 5}
    add(write_wrf(tmp_path / "c.nc", whole | {"WEST-EAST_GRID_DIMENSION": 6}, ()))
    assert_served(wcs, CELLS, *unprojected(CONE, X, Y))
    part = write_wrf(tmp_path / "part.nc", whole | {"WEST-EAST_GRID_DIMENSION": 60}, ())
    assert "XLONG and XLAT" in add(part, fails=True)


def test_files_of_one_run_make_a_series(wcs, tmp_path):
    for name, hour in (("b", "06"), ("a", "07")):
        centres = unprojected(CONE, X, Y)
        write_wrf(tmp_path / f"{name}.nc", LAMBERT, centres, time=f"2020-05-01_{hour}:00:00")
    add(tmp_path, "--series", "--id", "c")
    assert [each.hour for each in opened(wcs.get(coverage="c_U").ok).time.values] == [6, 7]


def test_a_moving_nest_may_have_a_file_for_each_time(wcs, tmp_path):
    positions = [unprojected(CONE, X + 9e4 * step, Y - 3e4 * step) for step in (0, 1)]
    for step, centres in enumerate(positions):
        write_wrf(tmp_path / f"{step}.nc", LAMBERT, centres, time=f"2020-05-01_0{step}:00:00")
    add(tmp_path, "--series", "--mosaic", "--id", "c")
    cells = opened(wcs.get().ok).v.values
    np.testing.assert_array_equal(cells[0, 1:, :5], CELLS[0])
    np.testing.assert_array_equal(cells[1, :4, 3:], CELLS[0])


def test_a_nest_that_follows_a_storm_is_in_its_place_at_each_time(wcs):
    need(SAMPLE.exists(), "../shared/archives is absent")
    assert "nest moves" in add(SAMPLE, "--id", "c")
    source = opened(SAMPLE)
    compare_nest(wcs, source, "T", "c")
    compare_nest(wcs, source, "T2", "c_Q2")
    compare_nest(wcs, source, "U", "c_U", "_U")
    compare_nest(wcs, source, "V", "c_V", "_V")


def compare_nest(wcs, source, field, coverage, suffix=""):
    answer = opened(wcs.get(coverage=coverage, rangeSubset=field).ok)
    dates = [each.strftime("%Y-%m-%d_%H:%M:%S").encode() for each in answer.time.values]
    assert dates == source.Times.values.tolist()
    served_lon, served_lat = places(answer, field)
    random = np.random.default_rng(0)
    for step, date in enumerate(answer.time.values):
        cells, expected = answer[field].values[step], source[field].values[step]
        lon, lat = (source[name + suffix].values[step] for name in ("XLONG", "XLAT"))
        inside = np.isfinite(cells).reshape(-1, *served_lon.shape).any(axis=0)
        np.testing.assert_array_equal(cells[..., inside].reshape(expected.shape), expected)
        assert_placed((served_lon[inside], served_lat[inside]), lon.ravel(), lat.ravel(), 1e-4)
        row, col = random.integers(48, size=2)
        time = f'ansi("{date.isoformat()}")'
        point = at_point(wcs, lon[row, col], lat[row, col], time, coverage=coverage)
        np.testing.assert_array_equal(point[field].values.ravel(), expected[..., row, col].ravel())
