"""GRIB as cubes, compared with ecCodes and cfgrib, and as the fields that GDAL gives it."""

import csv
import gzip
import importlib
import io
import os
import shutil
from dataclasses import replace

import cfgrib
import netCDF4
import numpy as np
import pyproj
import pytest
from django.apps import apps
from django.core.management import call_command

from coverages.models import Coverage
from coverages.raster.joining.join import join
from coverages.raster.joining.rules import Rules
from coverages.raster.sources.gdal import contents
from coverages.raster.sources.source import stored_as
from coverages.registration import rows
from tests.support.files import archive
from tests.support.grib import VALUES, decoded, message, write_grib
from tests.support.wcs import add, find, read_raster, real_values, same

TIGGE = "z_tigge_c_egrr_20061028120000_0000_pt_glob_prod.grib2"
MIGRATION = importlib.import_module("coverages.migrations.0010_grib_keeps_its_fields")


def fields(wcs, coverage="c"):
    return find(wcs.describe(coverage).xml, "field/@name")


def cube(wcs, *subsets, coverage="c"):
    return wcs.get(*subsets, coverage=coverage, format="application/netcdf").netcdf


def times(answer):
    [time] = answer.get_variables_by_attributes(units=lambda unit: " since " in str(unit))[:1]
    return list(netCDF4.num2date(time[:], time.units, only_use_cftime_datetimes=False))


def hours(answer):
    return [f"{time:%d %H}" for time in times(answer)]


def places(answer, name):
    """The longitude and latitude of each cell, from the answer's own coordinates and mapping."""
    variable = answer[name]
    y, x = variable.dimensions[-2:]
    if x not in answer.variables or "grid_mapping" not in variable.ncattrs():
        return tuple(
            answer.get_variables_by_attributes(standard_name=kind)[0][:]
            for kind in ("longitude", "latitude")
        )
    crs = pyproj.CRS.from_cf(answer[variable.grid_mapping].__dict__)
    to_degrees = pyproj.Transformer.from_crs(crs, crs.source_crs or crs, always_xy=True)
    return to_degrees.transform(*np.meshgrid(answer[x][:].data, answer[y][:].data))


def matching(lons, lats, expected):
    """Where each of a message's points is among the answer's cells, which has no others."""
    assert lons.size == expected.lons.size
    height, width = lons.shape
    index = np.arange(lons.size).reshape(lons.shape)
    for turned in (index, index.T):
        for order in (turned, turned[::-1], turned[:, ::-1], turned[::-1, ::-1]):
            across = (lons.flat[order.ravel()] - expected.lons + 180) % 360 - 180
            if np.hypot(across, lats.flat[order.ravel()] - expected.lats).max() < 2e-4:
                return order.ravel()
    raise AssertionError(f"The {width} by {height} cells are not where ecCodes says.")


def assert_serves(answer, messages):
    """Every message's values at their places, dates and levels, and nothing besides."""
    order = matching(*places(answer, messages[0].name), messages[0])
    rest = {name: real_values(answer[name]) for name in {each.name for each in messages}}
    dates = times(answer)
    for each in messages:
        further = answer[each.name].dimensions[1:-2]
        at = dates.index(each.time), *(list(answer[a][:]).index(each.steps[a]) for a in further)
        same(rest[each.name][at].ravel()[order], each.values.astype("f4").astype(float))
        assert answer[each.name].units == each.unit
        rest[each.name][at] = np.nan
    assert all(np.isnan(cells).all() for cells in rest.values())


@pytest.mark.parametrize(
    "name",
    [
        *("era5-levels-members.grib", "mercator.grib", "regular_gg_pl.grib", "rotated_ll.grib1"),
        *("uv_on_different_levels.grib", TIGGE),
    ],
)
def test_published_files_are_served_as_eccodes_reads_them(wcs, name):
    path = archive("grib") / name
    add(path, "--id", "c", *(["--cube"] if "rotated" in name else []))
    messages, whole = list(decoded(path)), cube(wcs)
    assert_serves(whole, messages)
    random = np.random.default_rng(0)
    for each in random.choice(messages, 3):
        at = random.choice(np.flatnonzero(np.isfinite(each.values) & (abs(each.lats) < 89)))
        lon = (each.lons[at] + 180) % 360 - 180
        slices = [f"{axis}({each.steps[axis]})" for axis in whole[each.name].dimensions[1:-2]]
        answer = wcs.get(
            *(f"Lon({lon})", f"Lat({each.lats[at]})", f'ansi("{each.time.isoformat()}Z")', *slices),
            subsettingCrs="EPSG:4326",
            rangesubset=each.name,
            format="text/csv",
        )
        [row] = csv.DictReader(io.StringIO(answer.ok.decode()))
        assert float(row[each.name]) == pytest.approx(each.values[at], rel=1e-6)
    assert read_raster(wcs.raw("", "/coverages/c/preview.png").ok).cells.std() > 1


def test_a_cube_has_cfgribs_names_and_cells(wcs):
    path = archive("grib") / "era5-levels-members.grib"
    add(path, "--id", "c")
    answer, expected = cube(wcs), cfgrib.open_dataset(path, indexpath="")
    assert fields(wcs) == list(expected.data_vars) == ["z", "t"]
    for name, variable in expected.data_vars.items():
        axes = answer[name].dimensions[1:]
        assert answer[name].shape == (4, 2, 10, 61, 120)
        same(answer[name][:].data, variable.transpose("time", *axes).values)
        assert answer[name].standard_name == variable.standard_name
        assert answer[name].long_name == variable.long_name
        assert all((answer[axis][:] == variable[axis].values).all() for axis in axes)


def test_messages_on_another_grid_make_another_coverage(wcs):
    path = archive("grib") / "tp_on_different_grid_resolutions.grib"
    add(path, "--id", "c")
    for coverage, each in zip(("c", "c_surface_90x46"), decoded(path), strict=True):
        assert_serves(cube(wcs, coverage=coverage), [each])


def test_a_forecast_folder_is_dated_by_validity(wcs):
    paths = sorted(archive("forecast").iterdir())
    add(archive("forecast"), "--id", "c", "--series", "--stack", "--cube")
    assert_serves(cube(wcs), [each for path in paths for each in decoded(path)])
    assert "--cube" in add(*paths[:4], "--id", "flat", "--series")
    assert hours(cube(wcs, coverage="flat")) == ["22 12", "22 18", "23 00", "23 12"]
    assert len(fields(wcs, "flat")) == 6


@pytest.mark.parametrize("flags", [["--cube"], []])
def test_the_latest_run_wins_and_a_sync_keeps_up(wcs, tmp_path, flags):
    def write(name, run, step):
        write_grib(tmp_path / name, message(VALUES + run + step / 2, dataTime=run * 100, step=step))

    def corners():
        answer = cube(wcs)
        firsts = real_values(answer[fields(wcs)[0]]).reshape(-1, VALUES.size).min(axis=1)
        kelvins = firsts + (0 if flags else 273.15)
        return dict(zip(hours(answer), kelvins.round(2), strict=True))

    write("y.grib2", 0, 6)
    write("z.grib2", 0, 12)
    add(tmp_path, "--id", "c", "--series", "--stack", *flags)
    write("a.grib2", 12, 0)
    write("b.grib2", 12, 6)
    call_command("sync", stdout=io.StringIO())
    assert len(fields(wcs)) == 1
    assert corners() == {"01 06": 3, "01 12": 12, "01 18": 15}
    write("z.grib2", 18, 0)  # a name that is used again
    assert corners() == {"01 06": 3, "01 12": 12, "01 18": 18}


def test_one_run_cannot_hold_a_time_twice(db, tmp_path):
    paths = [write_grib(tmp_path / f"{name}.grib2", message(shortName=name)) for name in "uv"]
    assert "already has a file" in add(*paths, "--id", "c", "--series", fails=True)


def test_files_of_other_levels_and_members_fill_one_cube(wcs, tmp_path):
    member = {"productDefinitionTemplateNumber": 1, "numberOfForecastsInEnsemble": 2}
    paths = [
        write_grib(tmp_path / f"{at}.grib2", message(VALUES + at, **member, number=number, level=p))
        for at, (number, p) in enumerate([(0, 500), (1, 500), (1, 850)])
    ]
    near = {"sample": "regular_ll_sfc_grib2"}
    both = message(**near, shortName="2t"), message(-VALUES, **near, shortName="10u")
    surface = write_grib(tmp_path / "near.grib2", *both)
    add(tmp_path, "--id", "c", "--series", "--stack", "--cube")
    assert_serves(cube(wcs), [each for path in paths for each in decoded(path)])
    answer = cube(wcs, coverage="c_nearSurface")
    assert_serves(answer, list(decoded(surface)))
    assert answer["u10"].ndim == 3


def test_a_cube_is_moved_and_its_other_coverages_follow_the_file(wcs, tmp_path):
    def write(folder, steps):
        kinds = "regular_ll_pl_grib2", "regular_ll_sfc_grib2"
        parts = [message(VALUES + step, kind, step=step) for step in steps for kind in kinds]
        return write_grib(tmp_path / folder / "c.grib2", *parts)

    add(write("old", [0, 6]))
    write("new", [0, 6])
    call_command("move", tmp_path / "old", tmp_path / "new", stdout=io.StringIO())
    shutil.rmtree(tmp_path / "old")
    assert hours(cube(wcs)) == ["01 00", "01 06"]
    on_level, on_surface = decoded(write("new", [12]))
    assert_serves(cube(wcs), [on_level])
    assert_serves(cube(wcs, coverage="c_surface"), [on_surface])


def test_fields_of_one_message_and_junk_between_messages(wcs, tmp_path):
    values = np.where(VALUES == 4, np.nan, VALUES)
    first, second = message(values, shortName="u"), message(-values, shortName="v")
    sections, at = {}, 16
    while second[at:] != b"7777":
        length = int.from_bytes(second[at : at + 4])
        sections[second[at + 4]] = second[at : at + length]
        at += length
    as_before = bytes([0, 0, 0, 6, 6, 254])  # the bitmap
    body = first[16:-4] + sections[4] + sections[5] + as_before + sections[7] + b"7777"
    both = first[:8] + (16 + len(body)).to_bytes(8) + body
    add(
        write_grib(tmp_path / "c", b"HTXA50 KWBC\r\n", both, b"GRIB?" * 999, message(), b"\0" * 9),
        "--cube",
    )
    answer = cube(wcs)
    for name, expected in {"u": values, "v": -values, "t": VALUES}.items():
        same(real_values(answer[name]).ravel(), expected)


def test_sums_have_bounds_and_no_message_is_dropped(wcs, tmp_path):
    def rain(span, shift):
        keys = {"productDefinitionTemplateNumber": 8, "shortName": "tp", "stepRange": span}
        return message(VALUES + shift, "regular_ll_sfc_grib2", **keys)

    add(write_grib(tmp_path / "c.grib2", rain("0-6", 0), rain("6-12", 1)))
    answer = cube(wcs)
    assert hours(answer) == ["01 06", "01 12"]
    time = answer[answer["tp"].dimensions[0]]
    assert (answer[time.bounds][:] - time[:][:, None]).tolist() == [[-21600, 0]] * 2
    assert answer["tp"].cell_methods.endswith(": sum")

    odd = {"sample": "regular_ll_sfc_grib2", "parameterCategory": 150, "step": 12}
    unknown = [message(VALUES + number, **odd, parameterNumber=number) for number in (3, 4)]
    path = write_grib(
        tmp_path / "d.grib2", rain("0-6", 0), rain("0-12", 2), rain("6-12", 1), *unknown
    )
    assert "tp_2 has those of the longer period" in add(path)
    answer = cube(wcs, coverage="d")
    lowest = {name: real_values(answer[name])[1].min() for name in fields(wcs, "d")}
    assert lowest == {"tp": 1, "tp_2": 2, "unknown_0_150_3": 3, "unknown_0_150_4": 4}


def test_a_request_decodes_only_its_own_messages(wcs, tmp_path):
    parts = [message(np.arange(2e4) % 99 + step, Ni=200, Nj=100, step=step) for step in range(3)]
    path = write_grib(tmp_path / "c.grib2", *parts)
    add(path)
    status = path.stat()
    write_grib(path, bytes(len(parts[0])), *parts[1:])
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert wcs.get('ansi("2024-05-01T02:00:00Z")', format="image/tiff").raster.cells.min() == 2
    assert "damaged" in wcs.get('ansi("2024-05-01T00:00:00Z")').text


def test_what_is_refused_says_why(db, tmp_path):
    def refusal(*messages):
        return add(write_grib(tmp_path / "c.grib", *messages), fails=True)

    assert "cdo setgridtype,regular" in add(archive("grib") / "reduced_gg.grib", fails=True)
    assert "spectral" in refusal(message(None, "sh_ml_grib2", {}))
    assert "unstructured" in refusal(message(None, grid={"gridDefinitionTemplateNumber": 101}))
    for length in (5, 20, -1):
        assert "incomplete" in refusal(message(), message(step=6)[:length])
    mixed = write_grib(
        tmp_path / "d.grib", message(), message(None, "sh_ml_grib2", {}, shortName="vo")
    )
    assert "'vo' is not served. It holds spectral" in add(mixed)


def test_packed_files_are_served_only_if_gdal_loses_nothing(wcs, tmp_path):
    add(write_grib(tmp_path / "c.grib2.gz", gzip.compress(message())))
    assert wcs.get().raster.cells.ravel() == pytest.approx(VALUES - 273.15)
    path = write_grib(tmp_path / "d.grib2.gz", gzip.compress(message() + message(step=6)))
    assert "Unpack it" in add(path, fails=True)


def test_a_pressure_keeps_its_fraction(wcs, tmp_path):
    levels = [
        message(scaleFactorOfFirstFixedSurface=0, scaledValueOfFirstFixedSurface=pascals)
        for pascals in (100, 150)
    ]
    add(write_grib(tmp_path / "c.grib2", *levels), "--cube")
    assert cube(wcs)["isobaricInhPa"][:].tolist() == [1.5, 1]


def store_as_released(path):
    """With GDAL's fields and GDAL's place, and then upgraded."""
    [scan] = contents.scan_file(str(path), None)
    noted = {"fields": stored_as(scan.raster.fields), "stamp": scan.source.current_stamp()}
    scan = replace(scan, source=replace(scan.source, **noted))
    coverage = Coverage(identifier="c", title="c", native_format="", visibility="public")
    rows.save(coverage, join(Rules(), [scan]), scan)
    MIGRATION.keep_fields(apps, None)


@pytest.mark.parametrize(
    "name",
    [TIGGE, "mercator.grib", "regular_gg_pl.grib", "tp_on_different_grid_resolutions.grib"],
)
def test_a_stored_coverage_keeps_its_fields_in_their_true_place(wcs, tmp_path, name):
    path = shutil.copy(archive("grib") / name, tmp_path)
    store_as_released(path)
    before = list(Coverage.objects.get().fields.values_list("name", "unit"))
    answer = cube(wcs)
    assert list(Coverage.objects.get().fields.values_list("name", "unit")) == before
    *_, last = messages = list(decoded(path))
    lons, lats = places(answer, before[0][0])
    random = np.random.default_rng(0)
    for (name, unit), each in [(before[0], messages[0]), (before[-1], last)]:
        cells = real_values(answer[name]) + (273.15 if unit == "C" else 0)
        for at in random.integers(cells.size, size=20):
            across = (each.lons - lons.flat[at] + 180) % 360 - 180
            away = np.hypot(across, each.lats - lats.flat[at])
            assert away.min() < 2e-4 or each.lons.size != cells.size
            nearest = each.values[away < away.min() + 1e-6]
            assert np.isclose(nearest, cells.flat[at], rtol=1e-9, atol=0, equal_nan=True).any()


def test_cube_turns_gdals_fields_into_cubes(wcs, real):
    path = real("grib2")
    assert fields(wcs)[0] == "REFD_1-HYBL"
    add(path, "--id", "c", "--cube")
    served = {each.identifier: fields(wcs, each.identifier) for each in Coverage.objects.all()}
    assert served == {
        "c": ["refd"],
        "c_planetaryBoundaryLayer": ["u", "v"],
        "c_atmosphere": ["refc"],
        "c_surface": ["vis"],
    }
    assert_serves(cube(wcs), list(decoded(path))[:2])


def test_the_admin_offers_cubes_and_leaves_stored_fields(wcs, curator, root):
    page = "/admin/coverages/coverage/add/"
    assert curator.get(page).context["form"]["cube"].value() is True
    add(write_grib(root / "a.grib2", message()), "--id", "c", "--series")
    before, later = fields(wcs), write_grib(root / "b.grib2", message(step=6))
    form = {"path": later, "cube": "on", "visibility": "public"}
    curator.post(page, form | {"identifier": "c", "join": "series"})
    assert (fields(wcs), hours(cube(wcs))) == (before, ["01 00", "01 06"])
    curator.post(page, form | {"identifier": "d"})
    assert fields(wcs, "d") == ["t"]
    add(later, "--id", "c", "--series", "--cube")
    assert (fields(wcs), hours(cube(wcs))) == (["t"], ["01 00", "01 06"])


def test_the_api_takes_cube_and_a_folder_remembers_it(wcs, client, root, token_for):
    write_grib(root / "runs/a.grib2", message())
    headers = {"Authorization": f"Bearer {token_for('curator', is_staff=True)}"}
    body = {"path": str(root / "runs"), "cube": True, "visibility": "public"}
    answer = client.post("/api/coverages/", body, "application/json", headers=headers)
    assert answer.status_code == 201, answer.content
    write_grib(root / "runs/b.grib2", message())
    call_command("sync", stdout=io.StringIO())
    assert fields(wcs, "a") == fields(wcs, "b") == ["t"]
