"""A netCDF answer says what its source says, but for what the request made false."""

import csv
import io

import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio

from ..support.files import DAYS, LAT, LON, SHARED, need, write_tiff
from ..support.grids import opened, write
from ..support.wcs import add, find, same

CUBE = "time", "lat", "lon"
CELLS = np.arange(60, dtype="f4").reshape(3, 4, 5)
GLOBAL = {
    "license": "CC0",
    "history": "made",
    "History": "an older spelling",
    "geospatial_lat_min": 40.5,
    "geospatial_lat_resolution": 1,
    "time_coverage_start": "2020-01-01",
}
OWN = {
    "cell_methods": "t: mean lat: lon: mean",
    "valid_range": np.float32([0, 100]),
    "actual_range": np.float32([0, 59]),
    "cell_measures": "area: areacella",
    "ancillary_variables": "error absent",
    "coordinates": "height lead",
}


def rows_of(answer):
    return list(csv.DictReader(io.StringIO(answer.ok.decode())))


def assert_references_hold(file):
    """What CF checkers found: every name in an attribute is a variable, of the right shape."""
    for variable in file.variables.values():
        for key in ("coordinates", "ancillary_variables", "grid_mapping"):
            for name in getattr(variable, key, "").split():
                assert set(file[name].dimensions) <= set(variable.dimensions)
        if "bounds" in variable.ncattrs():
            assert file[variable.bounds].dimensions[:-1] == variable.dimensions
        for key in {"valid_range", "valid_min", "flag_values"} & {*variable.ncattrs()}:
            assert variable.getncattr(key).dtype == variable.dtype


def write_cube(path, days=DAYS, lead=(6, 30, 750), height=2.0):
    starts = np.array(days[0])
    edges = {name: np.add.outer(each[0], (-0.5, 0.5)) for name, each in (("x", LON), ("y", LAT))}
    coordinates = {
        "t": (starts, days[1] | {"bounds": "tb", "long_name": "Start of the day"}),
        "lat": (LAT[0], LAT[1] | {"bounds": "yb"}),
        "lon": (LON[0], LON[1] | {"bounds": "xb"}),
    }
    variables = {
        "v": (coordinates, CELLS, OWN),
        "error": (coordinates, CELLS, {}),
        "height": ((), height, {"units": "m", "standard_name": "height", "positive": "up"}),
        "lead": (["t"], lead, {"units": "hours", "standard_name": "forecast_period"}),
        "tb": (("t", "two"), np.add.outer(starts, (0, 1)), {}),
        "yb": (("lat", "two"), edges["y"][:, ::-1], {}),
        "xb": (("lon", "two"), edges["x"], {}),
    }
    return write(path, variables, coordinates, **GLOBAL)


def test_a_request_takes_away_only_what_it_makes_false(wcs, tmp_path):
    add(write_cube(tmp_path / "c.nc"))
    of_area = {"geospatial_lat_min", "actual_range", "cell_measures"}
    of_grid = of_area | {"geospatial_lat_resolution"}
    for subsets, more, lost in (
        ((), {}, set()),
        (['ansi("2020-01-02")'], {}, {"time_coverage_start", "actual_range"}),
        (["Lat(41,43)"], {}, of_area),
        ((), {"scaleFactor": 2}, of_grid),
        ((), {"outputCrs": "EPSG:3857", "interpolation": "cubic"}, of_grid | {"valid_range"}),
    ):
        file = wcs.get(*subsets, **more).netcdf
        assert {*GLOBAL, *OWN} - {*file.ncattrs(), *file["v"].ncattrs()} == lost
        assert_references_hold(file)
    assert file["v"].cell_methods == "time: mean y: x: mean"
    assert file.history.startswith("made\nGridhouse: taken from the coverage c")
    assert file.history.endswith("resampled by the cubic method")

    whole = wcs.get().netcdf
    assert (whole["v"].ancillary_variables, whole.external_variables) == ("error", "areacella")
    assert "ancillary_variables" not in wcs.get(rangeSubset="v").netcdf["v"].ncattrs()
    assert wcs.get().ok == wcs.get().ok


def test_a_point_keeps_its_scalar_coordinates_and_bounds(wcs, tmp_path):
    add(write_cube(tmp_path / "c.nc"))
    file = wcs.get("Lon(11.2)", "Lat(42.1)", 'ansi("2020-01-02")').netcdf
    assert file["v"][...] == CELLS[1, 1, 1]
    assert set(file["v"].coordinates.split()) == {"lon", "lat", "time", "lead", "height"}
    assert (file["height"][...], file["height"].positive, file["lead"][...]) == (2, "up", 30)
    bounds = [sorted(file[file[name].bounds][:]) for name in CUBE]
    assert bounds == [[1, 2], [42, 43], [11, 12]]
    assert file["time"].long_name == "Start of the day"
    assert "height" not in file["error"].coordinates


def test_a_series_joins_the_coordinates_that_its_files_agree_on(wcs, tmp_path):
    add(write_cube(tmp_path / "a.nc"), "--series", "--id", "c")
    later = [40.0, 41, 42], DAYS[1]
    add(write_cube(tmp_path / "b.nc", later, (1, 2, 3), height=10.0), "--series", "--id", "c")
    file = wcs.get().netcdf
    assert file["lead"][:].tolist() == [6, 30, 750, 1, 2, 3]
    assert "height" not in file.variables


@pytest.mark.parametrize(("name", "is_classic"), [("member", False), ("model", True)])
def test_members_keep_their_labels(wcs, tmp_path, name, is_classic):
    labels = ["CanESM2", "Météo, 5", "x"]
    variable = ("member", "lat", "lon"), CELLS, {"coordinates": "model"}
    path = write(tmp_path / "c.nc", {"v": variable}, {"lat": LAT, "lon": LON})
    with netCDF4.Dataset(path, "a") as file:
        if is_classic:
            file.createDimension("letters", 12)
            letters = np.array([each.encode() for each in labels], "S12").view("S1").reshape(3, 12)
            file.createVariable(name, "S1", ("member", "letters"))[:] = letters
        else:
            file.createVariable(name, str, ("member",))[:] = np.array(labels, object)
    add(path)
    assert opened(wcs.get("member(1,2)").ok)["v"][name].values.tolist() == labels[1:]
    assert opened(wcs.get("member(1)").ok)["v"][name].item() == labels[1]
    [row] = rows_of(wcs.get("member(1)", "Lon(11)", "Lat(42.5)", format="CSV"))
    assert list(row.values())[-1] == labels[1]


def test_hybrid_levels_keep_their_terms_and_promise_no_formula(wcs, tmp_path):
    hybrid = "atmosphere_hybrid_sigma_pressure_coordinate"
    level = [0.9, 0.5, 0.1], {"standard_name": hybrid, "formula_terms": "ap: ap b: b ps: ps"}
    coordinates = {"lev": level, "lat": LAT, "lon": LON}
    variables = {"v": (coordinates, CELLS, {}), "ps": (("lat", "lon"), CELLS[0], {})}
    variables |= {"ap": (["lev"], [0.0, 50, 90], {}), "b": (["lev"], [0.9, 0.4, 0], {})}
    add(write(tmp_path / "c.nc", variables, coordinates))
    file = wcs.get("lev(0.1,0.5)").netcdf
    assert (file["ap"][:].tolist(), file["b"][:].tolist()) == ([50, 90], [0.4, 0])
    assert not {"standard_name", "formula_terms"} & {*file["lev"].ncattrs()}
    assert file["lev"].long_name == hybrid


def test_codes_beyond_the_valid_range_are_not_taken_for_measurements(wcs, tmp_path):
    stored = np.resize(np.int16([100, 250, 252, 255, 10]), (4, 5))
    own = {"scale_factor": np.float32(0.2), "valid_range": np.float32([0, 50]), "units": "m/s"}
    own |= {"flag_values": np.int16([252, 255]), "flag_meanings": "sea_ice land"}
    plane = {"lat": LAT, "lon": LON}
    add(write(tmp_path / "c.nc", {"wind": (plane, stored, own)}, plane))
    for unpack, codes in (("false", [252, 255]), ("true", [50.4, 51])):
        file = wcs.get(format="netCDF", unpack=unpack).netcdf
        assert_references_hold(file)
        wind = file["wind"]
        np.testing.assert_allclose(wind[0].filled(np.nan), [20, 50, np.nan, np.nan, 2], rtol=1e-6)
        wind.set_auto_maskandscale(False)
        same(wind[0, 2:4], wind.flag_values)
        assert (wind.flag_values, wind.flag_meanings) == (pytest.approx(codes), "sea_ice land")
        rows = rows_of(wcs.get("Lat(43.5)", format="CSV", unpack=unpack))
        assert [bool(row["wind"]) for row in rows] == [True, True, False, False, True]
        assert [row["wind_class"] for row in rows] == ["", "", "sea_ice", "land", ""]
        blended = wcs.get(format="CSV", scaleSize="Lon(20),Lat(4)", interpolation="linear")
        rows = rows_of(blended)[:20]
        assert [row["wind_class"] for row in rows[8:16]] == ["sea_ice"] * 4 + ["land"] * 4
        assert [float(row["wind"]) for row in rows[16:]] == pytest.approx([2] * 4)


GLOBE = 'GEOGCRS["s",DATUM["s",ELLIPSOID["s",6371229,0]]'
POLES = [
    "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=40 +lon_0=10 +R=6371229",
    "+proj=ob_tran +o_proj=longlat +o_lon_p=25 +o_lat_p=40 +lon_0=-100 +R=6371229",
    {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0},
    (-40, 10, 0),
    (-35, 250, 15),
]


def rotated(pole):
    if isinstance(pole, str):
        return pyproj.CRS(pole)
    if isinstance(pole, dict):
        return pyproj.CRS.from_cf(pole | {"grid_mapping_name": "rotated_latitude_longitude"})
    names = "Latitude of the southern pole", "Longitude of the southern pole", "Axis rotation"
    degree = 'ANGLEUNIT["degree",0.0174532925199433]'
    parameters = ",".join(
        f'PARAMETER["{name} (GRIB convention)",{value},{degree}]'
        for name, value in zip(names, pole, strict=True)
    )
    return pyproj.CRS(
        f'GEOGCRS["r",BASE{GLOBE}],DERIVINGCONVERSION["r",'
        f'METHOD["Pole rotation (GRIB convention)"],{parameters}],'
        f'CS[ellipsoidal,2],AXIS["lon",east],AXIS["lat",north],{degree}]'
    )


@pytest.mark.parametrize("pole", POLES, ids=str)
def test_a_rotated_pole(wcs, tmp_path, pole):
    crs = rotated(pole)
    transform = rasterio.Affine(1, 0, 10, 0, -1, 4)
    add(write_tiff(tmp_path / "c.tif", CELLS[:1], transform=transform), "--crs", crs.to_wkt())
    assert find(wcs.describe().xml, "Envelope/@axisLabels") == ["rlon rlat"]
    lon, lat = pyproj.Transformer.from_crs(crs, crs.source_crs, always_xy=True).transform(11.5, 2.5)
    for subsets in (("rlon(11.2)", "rlat(2.7)"), ("Lon(11.2)", "Lat(2.7)")):
        [row] = rows_of(wcs.get(*subsets, format="CSV"))
        expected = {"rlon": 11.5, "rlat": 2.5, "band1": 6, "longitude": lon, "latitude": lat}
        assert {name: float(text) for name, text in row.items()} == pytest.approx(expected)

    file = wcs.get(format="netCDF").netcdf
    assert file["band1"].dimensions == ("rlat", "rlon")
    mapping = file[file["band1"].grid_mapping].__dict__
    by_cf = pyproj.CRS.from_cf({key: mapping[key] for key in mapping if "grid" in key})
    place = pyproj.Transformer.from_crs(by_cf, by_cf.source_crs, always_xy=True).transform
    assert place(11.5, 2.5) == pytest.approx((lon, lat))


def test_a_real_file_of_flags(wcs):
    path = SHARED / "archives/netcdf/f16_ssmis_20200102v7.nc"
    need(path.exists(), "../shared/archives is absent")
    add(path, "--id", "c")
    sahara = wcs.get("Lon(10.1)", "Lat(23.1)", rangeSubset="wind_speed", format="CSV")
    assert {(row["wind_speed"], row["wind_speed_class"]) for row in rows_of(sahara)} == {
        ("", "land_mass")
    }
