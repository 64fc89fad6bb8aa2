"""Trims and slices of cubes, against the netCDF library reading the source directly."""

import csv
import itertools
from concurrent.futures import ThreadPoolExecutor

import netCDF4
import numpy as np
import pytest
from affine import Affine

from tests.support.files import (
    CUBES,
    noise,
    write_cube,
    write_tiff,
)
from tests.support.schemas import violations
from tests.support.wcs import add, find, numbers, same


@pytest.mark.parametrize("name", CUBES)
def test_a_slice_is_a_north_up_geotiff(wcs, real, name):
    with netCDF4.Dataset(real(name)) as source:
        source.set_auto_maskandscale(False)
        variables = [variable for variable in source.variables.values() if variable.ndim > 2]
        time, *level, lat, lon = (source[dimension] for dimension in variables[0].dimensions)
        date = netCDF4.num2date(time[-1], time.units, time.calendar).isoformat()
        answer = wcs.get(
            f'ansi("{date}Z")', *(f"{each.name}({each[-1]})" for each in level), format="image/tiff"
        ).raster
        planes = np.array([variable[(-1,) * (variable.ndim - 2)] for variable in variables])
        same(answer.cells, planes[:, np.argsort(-lat[:])])
        assert answer.transform @ (0.5, 0.5) == (lon[0], lat[:].max())
        assert answer.scales == pytest.approx(
            [getattr(variable, "scale_factor", 1) for variable in variables]
        )
        assert answer.nodata == getattr(variables[0], "_FillValue", netCDF4.default_fillvals["f4"])


@pytest.mark.parametrize("name", CUBES)
def test_quoted_dates_are_the_only_departure_from_the_schemas(wcs, real, name):
    real(name)
    assert violations(wcs.capabilities().ok) == []
    assert all("'\"" in message or ' "' in message for message in violations(wcs.describe().ok))
    date = find(wcs.describe().xml, "coefficients")[2].split()[0]
    assert violations(wcs.get(f"ansi({date})", format="gml").ok) == []


def test_time_is_described_as_clients_expect(wcs, tmp_path):
    write_cube(tmp_path / "c.nc")
    add(tmp_path)
    root = wcs.describe().xml
    assert find(root, "Envelope/@axisLabels") == ["Lat Lon ansi level"]
    assert "2=http://www.opengis.net/def/crs/OGC/0/AnsiDate" in find(root, "Envelope/@srsName")[0]
    assert find(root, "upperCorner") == ['44 15 "2020-02-01T00:00:00Z" 1000']
    assert find(root, "coefficients")[2:] == [
        '"2020-01-01T00:00:00Z" "2020-01-02T00:00:00Z" "2020-02-01T00:00:00Z"',
        "1000 850",
    ]
    assert find(wcs.get('t("2020-02")', format="gml").xml, "Envelope/@axisLabels") == [
        "Lat Lon level"
    ]


@pytest.mark.parametrize("dimensions", [2, 3, 4])
@pytest.mark.parametrize("with_crs", [False, True])
def test_every_mix_of_trims_and_slices(wcs, tmp_path, dimensions, with_crs):
    """The KVP binding's A.1.7."""
    cells = write_cube(tmp_path / "c.nc", dimensions)
    add(tmp_path)
    place, clock = (
        (
            ",http://www.opengis.net/def/crs/EPSG/0/4326",
            ",http://www.opengis.net/def/trs/ISO-8601/0/Gregorian+UTC",
        )
        if with_crs
        else ("", "")
    )
    axes = [
        (
            f"t{clock}",
            {
                '"2020-01-02T00:00:00Z"': 1,
                '"2020-01-02",*': slice(1, 3),
                '*,"2020-01-20"': slice(0, 2),
            },
        ),
        ("level", {"850": 1, "900,*": slice(0, 1)}),
        (f"lat{place}", {"41.2": 2, "41,43": slice(1, 3), "*,42": slice(2, 4)}),
        (f"lon{place}", {"11.7": 1, "11,14": slice(1, 4), "12,*": slice(2, 5)}),
    ]
    axes = axes[: dimensions - 2] + axes[2:]
    for choice in itertools.product(*([None, *options] for _, options in axes)):
        subsets = [
            f"{label}({text})" for (label, _), text in zip(axes, choice, strict=True) if text
        ]
        expected = cells[
            tuple(
                options.get(text, slice(None))
                for (_, options), text in zip(axes, choice, strict=True)
            )
        ]
        with wcs.get(*subsets).netcdf as answer:
            same(np.asarray(answer["v"][...]), expected)
        # In GML x runs fastest, then y, then time, then level.
        has_both = dimensions == 4 and all(not text or "," in text for text in choice[:2])
        assert numbers(wcs.get(*subsets, format="gml").xml, "tupleList") == list(
            (expected.swapaxes(0, 1) if has_both else expected).flat
        )


@pytest.mark.parametrize(
    ("subset", "step"),
    [
        ("ansi(2020-01-02)", 1),
        ('time("2020-02")', 2),
        ("t(2020-01-02T00:00)", 1),
        ('ansi("2020-01-02T02:00:00+02:00")', 1),
        ("ansi(2020-01-02T02:00:00 02:00)", 1),
        ('ansi("2020-01-01T18:30:00.000-0530")', 1),
        ("ansi(20200201)", 2),
    ],
)
def test_spellings_of_a_time(wcs, tmp_path, subset, step):
    cells = write_cube(tmp_path / "c.nc", 3)
    add(tmp_path)
    same(wcs.get(subset, format="image/tiff").raster.cells[0], cells[step])


@pytest.mark.parametrize(
    ("subset", "said"),
    [
        ('ansi("2020-01-15")', "2020-01-02T00:00:00Z and 2020-02-01T00:00:00Z"),
        ('ansi("2020-01")', "holds 2 steps"),
        ('ansi("2020-02-30")', "not a date"),
        ('ansi("2021","2020")', "above"),
        ('ansi("2030",*)', "2020-02-01"),
        ("level(900)", "1000 and 850"),
    ],
)
def test_a_subset_that_finds_no_step_says_why(wcs, tmp_path, subset, said):
    write_cube(tmp_path / "c.nc")
    add(tmp_path)
    answer = wcs.get(subset)
    assert answer.exception == (404, "InvalidSubsetting", subset.partition("(")[0])
    assert said in answer.text


def test_geotiff_names_the_axis_to_slice(wcs, tmp_path):
    write_cube(tmp_path / "c.nc")
    add(tmp_path)
    answer = wcs.get("ansi(2020-01-01)", format="image/tiff")
    assert answer.exception == (400, "InvalidParameterValue", "format")
    assert "Slice level," in answer.text


def test_a_points_time_series_as_csv(wcs, real):
    with netCDF4.Dataset(real("cf_time_level_era")) as source:
        rows = list(
            csv.DictReader(
                wcs.get("Lat(51.75)", "Lon(5.5)", "level(850)", format="text/csv").text.splitlines()
            )
        )
        assert [float(row["v"]) for row in rows] == pytest.approx(source["v"][:, 1, 1, 2].tolist())
    assert [rows[0][name] for name in ("ansi", "level", "Lat", "Lon")] == [
        "2017-08-20T01:00:00Z",
        "850",
        "51.75",
        "5.5",
    ]


@pytest.mark.parametrize(
    ("west", "east"), [(-11, 11), (-51, -31), (169, 191), (349, 371), (-181, 179)]
)
def test_a_global_grid_is_trimmed_across_its_seam(wcs, real, west, east):
    with netCDF4.Dataset(real("cf_time_level_lon360")) as source:
        source.set_auto_maskandscale(False)
        columns = np.arange(west + 1, east, 2) % 360 // 2
        answer = wcs.get(f"Lon({west},{east})", format="image/tiff").raster
        same(answer.cells[0], source["sst"][0, 0][::-1, columns])
        assert answer.bounds[::2] == (west, east)


def test_the_other_longitudes_work_both_ways(wcs, real, tmp_path):
    real("cf_360day")
    step = "ansi(1860)"
    western, eastern = (
        wcs.get(step, subset, format="image/tiff").raster
        for subset in ("Lon(-120,-100)", "Lon(240,260)")
    )
    same(western.cells, eastern.cells)
    assert western.bounds.left == eastern.bounds.left - 360
    world = noise((1, 18, 36))
    add(write_tiff(tmp_path / "world.tif", world, Affine(10, 0, -180, 0, -10, 90), "EPSG:4326"))
    same(wcs.get("Lon(170,190)", coverage="world").raster.cells, world[:, :, [35, 0]])
    same(wcs.get("Lon(300,320)", coverage="world").raster.cells, world[:, :, 12:14])
    same(wcs.get("Lon(-200,200)", coverage="world").raster.cells, world)


def test_concurrent_requests_are_safe(live, rasters):
    with netCDF4.Dataset(rasters / "cf_360day_lon360_a1b.nc") as source:
        expected = np.asarray(source["air_temperature"][:])

    def fetch(step):
        return live.get(f"ansi({1860 + step},{1870 + step})", coverage="cf_360day_lon360_a1b")

    with ThreadPoolExecutor(16) as threads:
        answers = list(threads.map(fetch, range(160)))
    for step, answer in enumerate(answers):
        same(np.asarray(answer.netcdf["air_temperature"][:]), expected[step : step + 11])
