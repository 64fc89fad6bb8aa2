"""How CF netCDF files are read: axes, grids, missing values, and what is refused."""

import h5py
import netCDF4
import numpy as np
import pyproj
import pytest
import xarray
from affine import Affine

from coverages.models import Field
from tests.support.files import (
    CUBES,
    DAYS,
    LAT,
    LEVELS,
    LON,
    noise,
    write_cube,
    write_netcdf,
    write_tiff,
)
from tests.support.wcs import add, find, read_raster, same

PLANE = noise((4, 5))


@pytest.mark.parametrize("name", CUBES)
def test_a_real_cube_comes_back_as_it_is(wcs, real, name, tmp_path):
    path = real(name)
    assert wcs.get().headers["Content-Type"] == "application/netcdf"
    (tmp_path / "answer.nc").write_bytes(wcs.get().ok)
    fields = find(wcs.describe().xml, "field/@name")
    with netCDF4.Dataset(path) as source, netCDF4.Dataset(tmp_path / "answer.nc") as answer:
        assert fields == [key for key, variable in source.variables.items() if variable.ndim > 2]
        for field in fields:
            assert (answer[field].dimensions, answer[field].units) == (
                source[field].dimensions,
                source[field].units,
            )
            same(answer[field][:].filled(np.nan), source[field][:].filled(np.nan))
            answer.set_auto_maskandscale(False), source.set_auto_maskandscale(False)
            same(answer[field][:], source[field][:])
            answer.set_auto_maskandscale(True), source.set_auto_maskandscale(True)
    with (
        xarray.open_dataset(path, decode_timedelta=False) as source,
        xarray.open_dataset(tmp_path / "answer.nc") as answer,
    ):
        for dimension in source[fields[0]].dims:
            np.testing.assert_array_equal(answer[dimension], source[dimension])


@pytest.mark.parametrize(
    ("time", "dates"),
    [
        (
            ([58, 59], {"units": "days since 2000-01-01", "calendar": "360_day"}),
            ["2000-02-29", "2000-02-30"],
        ),
        (
            ([58, 59], {"units": "days since 2000-01-01", "calendar": "noleap"}),
            ["2000-02-28", "2000-03-01"],
        ),
        (
            ([15, 45], {"units": "days since 0000-01-01", "climatology": "spans"}),
            ["0000-01-16", "0000-02-15"],
        ),
        (([0, 13], {"units": "months since 1960-01-01"}), ["1960-01-01", "1961-02-01"]),
    ],
)
def test_calendars(wcs, tmp_path, time, dates):
    cells, spans = noise((2, 4, 5)), [[0.0, 31], [31, 59]]
    add(
        write_netcdf(
            tmp_path / "c.nc",
            {"T": time, "lat": LAT, "lon": LON},
            {"v": (("T", "lat", "lon"), cells, {}), "spans": (("T", "n"), spans, {})},
        )
    )
    assert find(wcs.describe().xml, "coefficients")[2].split() == [
        f'"{date}T00:00:00Z"' for date in dates
    ]
    same(wcs.get(f"ansi({dates[1]})", format="image/tiff").raster.cells[0], cells[1])
    answer = wcs.get().netcdf
    assert answer["time"].calendar == time[1].get("calendar", "standard")
    if "climatology" in time[1]:
        assert answer[answer["time"].climatology][:].tolist() == spans


def test_axes_are_known_by_their_attributes_in_any_order_and_direction(wcs, tmp_path):
    cells = noise((5, 2, 4, 3))
    coordinates = {
        "a": (LON[0][::-1], LON[1]),
        "b": LEVELS,
        "c": (LAT[0][::-1], LAT[1]),
        "d": (DAYS[0][::-1], DAYS[1]),
    }
    add(write_netcdf(tmp_path / "c.nc", coordinates, {"v": ("abcd", cells, {})}))
    answer = wcs.get(
        "time(2020-01-01)", "b(850)", "Lon(11,14)", "Lat(41,44)", format="image/tiff"
    ).raster
    same(answer.cells[0], cells[:, 1, :, 2].T[::-1, ::-1][:3, 1:4])
    assert (answer.transform, answer.crs.to_epsg()) == (Affine(1, 0, 11, 0, -1, 44), 4326)


def test_a_grid_mapping_with_coordinates_in_km(wcs, tmp_path):
    mapping = {
        "grid_mapping_name": "lambert_azimuthal_equal_area",
        "longitude_of_projection_origin": 10.0,
        "latitude_of_projection_origin": 52.0,
        "earth_radius": 6371000.0,
    }
    coordinates = {
        name: (values, {"units": "km", "axis": name.upper()})
        for name, (values, _) in (("y", LAT), ("x", LON))
    }
    add(
        write_netcdf(
            tmp_path / "c.nc",
            coordinates,
            {"v": ("yx", PLANE, {"grid_mapping": "m"}), "m": ((), 0, mapping)},
        )
    )
    (tmp_path / "answer.nc").write_bytes(wcs.get().ok)
    for answer in (wcs.get(format="image/tiff").raster, read_raster(tmp_path / "answer.nc")):
        same(answer.cells[0], PLANE)
        assert answer.transform == Affine(1000, 0, 10_000, 0, -1000, 44_000)
        assert pyproj.Proj(answer.crs)(0, 0, inverse=True) == pytest.approx((10, 52))


def write_projected(path, units, origin, false_origin):
    """The first cell's centre is at `origin`, and the projection's at 10 east, 50 north."""
    mapping = {
        "grid_mapping_name": "lambert_conformal_conic",
        "standard_parallel": [45.0, 55.0],
        "longitude_of_central_meridian": 10.0,
        "latitude_of_projection_origin": 50.0,
        "false_easting": false_origin,
        "false_northing": false_origin,
    }
    coordinates = {
        "y": (origin - np.arange(4.0), {"units": units}),
        "x": (origin + np.arange(5.0), {"units": units}),
    }
    variables = {"v": ("yx", PLANE, {"grid_mapping": "m"}), "m": ((), 0, mapping)}
    return write_netcdf(path, coordinates, variables)


@pytest.mark.parametrize(
    ("units", "metres", "false_origin"),
    [
        ("Meters", 1, 400.0),
        ("km", 1000, 400.0),
        ("km", 1000, 400_000.0),
        ("100 km", 100_000, 400),
        ("US_survey_foot", 0.3048006096, 400.0),
        ("0.3048 metre", 0.3048, 400.0),
    ],
)
def test_coordinates_and_false_origin_in_any_length(wcs, tmp_path, units, metres, false_origin):
    add(write_projected(tmp_path / "c.nc", units, 400, false_origin))
    answer = wcs.get(format="image/tiff").raster
    centre = pyproj.Proj(answer.crs)(*answer.transform @ (0.5, 0.5), inverse=True)
    assert (*centre, answer.transform.a) == pytest.approx((10, 50, metres), rel=1e-9)


def test_an_unknown_length_is_refused(db, tmp_path):
    assert "'furlong'" in add(write_projected(tmp_path / "c.nc", "furlong", 0, 0.0), fails=True)


def test_grads_become_degrees(wcs, tmp_path):
    add(write_tiff(tmp_path / "c.tif", transform=Affine(0.1, 0, 0, 0, -0.1, 55), crs="EPSG:4807"))
    file = wcs.get(format="netCDF").netcdf
    assert (file["lat"].units, file["lat"][0]) == ("degrees_north", pytest.approx(54.95 * 0.9))
    assert file["crs"].longitude_of_prime_meridian == pytest.approx(2.33722917)
    assert "grad" not in file["crs"].crs_wkt


def test_a_rotated_pole_is_never_lost_in_a_geotiff(wcs, tmp_path):
    mapping = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 39.25,
        "grid_north_pole_longitude": -162.0,
    }
    coordinates = {
        "y": ([1.0, 0, -1, -2], {"standard_name": "grid_latitude"}),
        "x": ([0.0, 1, 2, 3, 4], {"standard_name": "grid_longitude"}),
    }
    add(
        write_netcdf(
            tmp_path / "c.nc",
            coordinates,
            {"v": ("yx", PLANE, {"grid_mapping": "m"}), "m": ((), 0, mapping)},
        )
    )
    assert wcs.get().netcdf["crs"].grid_north_pole_latitude == 39.25
    assert wcs.get(format="image/tiff").exception == (400, "InvalidParameterValue", "format")
    answer = wcs.get(format="image/tiff", outputCrs="EPSG:4326", scaleFactor=10).raster
    col, row = ~answer.transform @ (18, 50.75)
    assert answer.cells[0, int(row), int(col)] == PLANE[1, 0]


def test_other_groups_of_variables_get_a_suffix(wcs, tmp_path):
    variables = {
        "land": (("lat", "lon"), PLANE, {}),
        "v": (("time", "lat", "lon"), noise((3, 4, 5)), {}),
    }
    add(write_netcdf(tmp_path / "c.nc", {"time": DAYS, "lat": LAT, "lon": LON}, variables))
    assert "0 added, 2 unchanged" in add(tmp_path)
    assert find(wcs.capabilities().xml, "CoverageId") == ["c", "c_land"]
    same(wcs.get(coverage="c_land", format="image/tiff").raster.cells[0], PLANE)


def test_every_way_to_say_missing_and_fields_that_disagree(wcs, tmp_path):
    variables = {
        "a": (
            ("lat", "lon"),
            PLANE,
            {"_FillValue": PLANE[0, 0], "missing_value": PLANE[0, 1], "valid_max": np.int16(100)},
        ),
        "b": (("lat", "lon"), PLANE.astype("f4"), {"_FillValue": np.float32(PLANE[1, 1])}),
        "u": (("lat", "lon"), (PLANE + 128).astype("i1"), {"_Unsigned": "true"}),
    }
    path = write_netcdf(tmp_path / "c.nc", {"lat": LAT, "lon": LON}, variables, "NETCDF3_CLASSIC")
    add(path)
    with netCDF4.Dataset(path) as source:
        expected = np.array([source[name][:].astype("f4").filled(np.nan) for name in variables])
    same(wcs.get(format="image/tiff").raster.cells, expected)
    answer = wcs.get().netcdf
    assert [answer[name].dtype for name in variables] == ["i2", "f4", "u1"]
    same(np.array([answer[name][:].astype("f4").filled(np.nan) for name in variables]), expected)


@pytest.mark.parametrize(
    ("dtype", "stored", "attributes", "expected"),
    [
        ("f4", [100, -999], {"valid_range": np.int32([0, 100])}, [100, None]),
        ("i2", [100, -999], {"valid_range": [0.0, 100.0]}, [100, None]),
        ("u2", [100, 60000], {"valid_max": 10000}, [100, None]),
        ("u1", [100, 200], {"valid_range": np.int32([0, 100])}, [100, None]),
        ("u1", [255, 3], {"valid_min": np.uint8(10)}, [255, None]),
        ("i1", [-56, -1], {"_Unsigned": "true", "valid_range": np.int8([0, -6])}, [200, None]),
        ("i2", [-1, -32767], {"_Unsigned": "true"}, [65535, None]),
        # These say nothing of the stored cells.
        ("i2", [0, 2], {"missing_value": np.float32(-9.96921e36)}, [0, 2]),
        ("u1", [241, 0], {"missing_value": -9999}, [241, 0]),
        ("i2", [2000, -5], {"valid_range": np.int32([0, 65535])}, [2000, -5]),
        ("i1", [5, -5], {"valid_range": np.int8([0, -1]), "_FillValue": 9}, [5, -5]),
        ("i2", [2000, 4], {"valid_range": [0.0, 1000.0], "scale_factor": 0.5}, [1000, 2]),
    ],
)
def test_limits_in_another_type_than_the_cells(wcs, tmp_path, dtype, stored, attributes, expected):
    variable = (("lat", "lon"), np.resize(np.array(stored, dtype), (4, 5)), attributes)
    add(write_netcdf(tmp_path / "c.nc", {"lat": LAT, "lon": LON}, {"v": variable}))
    assert wcs.get().netcdf["v"][0, :2].tolist() == expected


def test_missing_cells_follow_a_curators_nodata(wcs, tmp_path):
    cells = np.resize(np.int16([-99, -999, 5, 6]), (4, 5))
    variable = (("lat", "lon"), cells, {"_FillValue": -99, "missing_value": np.int16(-999)})
    add(write_netcdf(tmp_path / "c.nc", {"lat": LAT, "lon": LON}, {"v": variable}))
    field = Field.objects.get()
    field.nodata = "5"
    field.save()
    assert wcs.get().netcdf["v"][0, :4].tolist() == [-99, None, None, 6]


def test_a_geotiff_never_rounds_64_bit_integers(wcs, tmp_path):
    cells = PLANE.astype("i8") + 2**60
    variables = {name: (("lat", "lon"), cells, {"_FillValue": ord(name)}) for name in "ab"}
    add(write_netcdf(tmp_path / "c.nc", {"lat": LAT, "lon": LON}, variables))
    assert wcs.get(format="image/tiff").exception == (400, "InvalidParameterValue", "format")
    same(wcs.get(format="image/tiff", rangeSubset="b").raster.cells[0], cells)


def test_x_and_y_without_a_grid_mapping_need_a_crs(db, tmp_path):
    plain = {"y": (LAT[0], {"units": "m"}), "x": (LON[0], {"units": "m"})}
    path = write_netcdf(tmp_path / "c.nc", plain, {"v": ("yx", PLANE, {})})
    assert "--crs" in add(path, fails=True)
    add(path, "--crs", "EPSG:32633")


@pytest.mark.parametrize("format", ["CLASSIC", "64BIT_OFFSET", "64BIT_DATA"])
@pytest.mark.parametrize(("steps", "names"), [(3, "a"), (None, "a"), (None, "ab")])
def test_a_classic_file_that_lacks_its_last_cell_is_refused(db, tmp_path, format, steps, names):
    whole, short = tmp_path / "whole.nc", tmp_path / "short.nc"
    write_netcdf(whole, {"lat": (LAT[0][:3], LAT[1]), "lon": LON}, {}, f"NETCDF3_{format}")
    with netCDF4.Dataset(whole, "a") as file:
        file.history, file.numbers = "é" * 333, np.arange(3, dtype="int16")
        file.createDimension("step", steps)
        for name in names:
            file.createVariable(name, "int8", ("step", "lat", "lon"))[:3] = np.full((3, 3, 5), 77)
    content = whole.read_bytes()
    last = content.rindex(77)
    whole.write_bytes(content[: last + 1])
    short.write_bytes(content[:last])
    assert "1 added" in add(whole)
    assert "incomplete" in add(short, fails=True)


def test_a_variable_that_stands_for_another_file_is_refused(db, tmp_path):
    write_cube(tmp_path / "c.nc", 2)
    (tmp_path / "private").write_bytes(bytes(20))
    with h5py.File(tmp_path / "c.nc", "a") as file:
        file.create_dataset("leak", (4, 5), "u1", external=[(tmp_path / "private", 0, 20)])
    assert "other files" in add(tmp_path / "c.nc", fails=True)
