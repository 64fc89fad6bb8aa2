"""Expressions through HTTP, against NumPy on the files themselves."""

import csv
import re

import netCDF4
import numpy as np
import pytest
import rasterio
from affine import Affine

from coverages.exports import tasks
from coverages.raster.resampling import computed

from ..support.files import LAT, LON, UTM, archive, noise, write_cube, write_netcdf, write_tiff
from ..support.wcs import add, find, query_string, read_raster, real_values, same
from ..support.xml_requests import envelope, get_coverage, tag

NDVI = "ndvi=(B5-B4)/(B5+B4)"
NETCDF = "application/netcdf"


def real_cells(path):
    with rasterio.open(path) as file:
        cells = file.read(masked=True).astype(float).filled(np.nan)
        return cells * np.reshape(file.scales, (-1, 1, 1)) + np.reshape(file.offsets, (-1, 1, 1))


def close(cells, expected):
    assert np.isfinite(expected).any()
    np.testing.assert_allclose(cells, expected, rtol=2e-6, atol=1e-7)


@pytest.fixture
def landsat(db):
    """Registers the red and near-infrared bands as a stack, and returns their cells."""
    paths = sorted(archive("landsat").glob("*_B[45].TIF"))
    add(*paths, "--id", "c", "--stack")
    return [real_cells(path)[0] for path in paths]


def test_an_index_of_a_landsat_stack(wcs, landsat):
    red, nir = landsat
    answer = wcs.get(expression=f"{NDVI};green=ndvi>0.3;").raster
    ndvi = (nir - red) / (nir + red)
    close(answer.cells, [ndvi, np.where(np.isnan(ndvi), np.nan, ndvi > 0.3)])
    assert answer.cells.dtype == "float32"
    assert np.isnan(answer.nodata)
    assert answer.descriptions == ("ndvi", "green")


@pytest.fixture
def stack(db, tmp_path):
    """B4 and B5 near the top of their type, each with gaps of its own, and B6."""
    cells = noise((3, 30, 40), "uint16") * 500
    cells[0, 3:6, 3:9] = cells[1, 20:, :5] = 0
    for number, band in enumerate(cells, 4):
        write_tiff(tmp_path / f"stack/B{number}.tif", band[None], nodata=0)
    add(tmp_path / "stack", "--id", "c", "--stack")
    return np.where(cells == 0, np.nan, cells)


def test_every_binding_and_an_export(wcs, client, stack, settings, tmp_path):
    settings.RESULTS_DIR = tmp_path
    red, nir, _ = stack
    body = get_coverage(tag("Extension", tag("expression", f"\n  {NDVI};\n  low=B4&lt;B5\n")))
    text = f"{NDVI};low=B4<B5"
    order = {"coverage": "c", "expression": text}
    job = client.post("/api/exports/", order, "application/json").json()
    tasks.run(job["id"])
    frame = {"crs": "EPSG:32633", "bbox": "400000,4999700,400400,5000000", "resx": 10, "resy": 10}
    old = query_string("GetCoverage", version="1.0.0", format="GeoTIFF", expression=text, **frame)
    for content in (
        wcs.post(body).ok,
        wcs.post(envelope(body), "application/soap+xml").parts[-1].get_payload(decode=True),
        wcs.raw(f"{old}&coverage=c").ok,
        client.get(f"{job['url']}result/").getvalue(),
    ):
        low = np.where(np.isnan(red + nir), np.nan, red < nir)
        close(read_raster(content).cells, [(nir - red) / (nir + red), low])


def test_whole_numbers_stay_exact(wcs, stack):
    red, nir, _ = stack
    same(wcs.get(expression="B4*B5+1").raster.cells[0], red * nir + 1)


def test_a_gap_in_any_field_of_a_result_is_a_gap(wcs, stack):
    red, nir, swir = stack
    cells = wcs.get(expression="a=where(B6>0,B6,B4);b=B5 or 1;c=B6/0;d=max(a,B5);k=2").raster.cells
    expected = swir + 0 * red, 1 + 0 * nir, swir * np.nan, np.maximum(swir, nir) + 0 * red
    close(cells, [*expected, swir * 0 + 2])


def test_only_the_files_of_the_chosen_results_are_opened(wcs, stack, tmp_path):
    (tmp_path / "stack/B6.tif").unlink()
    answer = wcs.get(expression="a=B4+B5;b=B6;c=a/2", rangeSubset="c").raster
    assert answer.descriptions == ("c",)
    close(answer.cells[0], (stack[0] + stack[1]) / 2)
    refused = wcs.get(expression=NDVI, rangeSubset="B4")
    assert refused.exception == (404, "NoSuchField", "B4")
    assert "among its results: ndvi" in refused.text


@pytest.mark.parametrize(
    ("query", "words"),
    [
        (f"expression={NDVI}", "position 17. An operator is missing before 'B4'. If a + belongs"),
        ("expression=B4>1&&B5>1", "cut short"),
        ("expression=B4>1&&B5==1", "cut short"),
        ("expression=x=1/3", "uses no field"),
        ("expression=", "empty"),
    ],
)
def test_refusals(wcs, stack, query, words):
    answer = wcs.raw(f"{query_string('GetCoverage', coverageId='c')}&{query}")
    assert answer.exception[1:] == ("InvalidParameterValue", "expression")
    assert words in answer.text


def test_the_cost_grows_with_the_fields_and_the_work(wcs, stack, settings):
    settings.INLINE_LIMIT = settings.WAITING_LIMIT = 12_000
    assert wcs.get(expression="B4*2").ok
    assert wcs.get(expression="sin(B4)*cos(B4)").exception[1] == "SizeLimitExceeded"


@pytest.mark.parametrize("name", ["packed", "alpha_rgba", "landcover", "onebit", "nan_nodata"])
def test_real_values_of_real_files(wcs, real, name):
    path = real(name)
    field = find(wcs.describe().xml, "field/@name")[0]
    with rasterio.open(path) as file:
        width, height = min(file.width, 300), min(file.height, 200)
        west, north = file.transform @ (0.5, 0.5)
        east, south = file.transform @ (width - 0.5, height - 0.5)
        expected = file.read(1, window=((0, height), (0, width)), masked=True).astype(float)
        expected = expected.filled(np.nan) * file.scales[0] + file.offsets[0]
    x, y = ("Long", "Lat") if file.crs.is_geographic else ("x", "y")
    subsets = f"{x}({west},{east})", f"{y}({south},{north})"
    answer = wcs.get(*subsets, expression=f'"{field}"/3-1').raster
    close(answer.cells[0], expected / 3 - 1)
    assert (answer.scales, answer.units, answer.palette) == ((1,), (None,), None)


def test_masks_and_codes_are_nodata(wcs, tmp_path):
    cells = noise((1, 4, 5), "uint8")
    shown = cells[0] % 3 > 0
    add(
        write_tiff(tmp_path / "m.tif", cells, edit=lambda file: file.write_mask(shown)), "--id", "c"
    )
    close(wcs.get(expression="band1>=0").raster.cells[0], np.where(shown, 1, np.nan))

    cells[0, ~shown] = 251
    attributes = {
        "valid_range": np.uint8([0, 250]),
        "flag_values": np.uint8([251]),
        "flag_meanings": "land",
        "scale_factor": 0.2,
    }
    variables = {"wind": (("lat", "lon"), cells[0], attributes)}
    add(write_netcdf(tmp_path / "w.nc", {"lat": LAT, "lon": LON}, variables), "--id", "w")
    answer = wcs.get(coverage="w", expression="wind*3.6", format=NETCDF).netcdf["result"]
    close(real_values(answer), np.where(shown, cells[0] * 0.72, np.nan))
    assert not {"valid_range", "flag_values", "scale_factor"} & set(answer.ncattrs())


def test_a_cube_in_netcdf(wcs, real, monkeypatch):
    monkeypatch.setattr(computed, "INPUT_BYTES", 100_000)
    with netCDF4.Dataset(real("cf_time_level_era")) as file:
        expected = np.hypot(real_values(file["u"]), real_values(file["v"]))
    answer = wcs.get(expression="speed = hypot(u, v)", format=NETCDF).netcdf
    close(real_values(answer["speed"]), expected)
    assert answer["speed"].long_name == "hypot(u, v)"
    assert not {"units", "standard_name", "scale_factor"} & set(answer["speed"].ncattrs())
    assert "computed speed = hypot(u, v)" in answer.history


def test_other_formats_and_results_named_like_coordinates(wcs, tmp_path):
    cells = write_cube(tmp_path / "cube.nc", 3) / 2
    add(tmp_path / "cube.nc", "--id", "c")
    text, day = "lat=v/2;time=lat;crs=lat", 'ansi("2020-01-01")'
    answer = wcs.get(expression=text, format=NETCDF).netcdf
    close([real_values(answer[name]) for name in ("lat", "time", "crs")], [cells] * 3)
    header, *rows = csv.reader(wcs.get(expression=text, format="text/csv").text.splitlines())
    assert len(set(header)) == len(header)
    close([float(row[-1]) for row in rows], cells.ravel())
    gml = wcs.get(day, expression="half=v/2", format="application/gml+xml").xml
    assert (find(gml, "field/@name"), find(gml, "Quantity/description")) == (["half"], ["v/2"])
    assert sorted(map(float, re.split("[ ,\n]+", find(gml, "tupleList")[0].strip()))) == [
        *cells[0].ravel()
    ]
    for picture in ("image/png", "image/jpeg"):
        assert "Ask for image/tiff" in wcs.get(day, expression="v>1", format=picture).text


def test_an_aggregate_is_of_the_results(wcs, tmp_path):
    cells = write_cube(tmp_path / "cube.nc", 3)
    add(tmp_path / "cube.nc", "--id", "c")
    answer = wcs.get(expression="v^2", aggregate="mean", format="image/tiff")
    close(answer.raster.cells[0], (cells**2).mean(0))


def test_a_cutline_cuts_the_results(wcs, stack):
    corner = "POLYGON((400000 5000000,400101 5000000,400000 4999899,400000 5000000))"
    answer = wcs.get(expression="a=B5-B6;b=1", cutline=corner, cutlineCrs="EPSG:32633")
    inside = np.where(np.add.outer(range(10), range(10)) < 10, 1, np.nan)
    close(answer.raster.cells[:, :10, :10], [(stack[1] - stack[2])[:10, :10] * inside, inside])


def assert_as_if_stored(wcs, tmp_path, text, requests):
    """Each gives what it does from a file of the computed cells."""
    (tmp_path / "stored.tif").write_bytes(wcs.get(expression=text).ok)
    add(tmp_path / "stored.tif", "--id", "stored")
    for more in requests:
        answer, expected = wcs.get(expression=text, **more), wcs.get(coverage="stored", **more)
        assert answer.raster.transform == expected.raster.transform
        close(answer.raster.cells, expected.raster.cells)


def test_it_comes_before_resampling(wcs, stack, tmp_path):
    requests = [
        {"interpolation": method} | grid
        for method in ("nearest", "linear", "cubic", "average")
        for grid in ({"scaleFactor": 0.4}, {"outputCrs": "EPSG:4326"})
    ]
    assert_as_if_stored(wcs, tmp_path, "a=log(B4)/B5*1000;b=B4>B6", requests)


def test_interpolation_across_the_seam_of_the_globe(wcs, tmp_path):
    globe = Affine(10, 0, -180, 0, -10, 90)
    add(write_tiff(tmp_path / "g.tif", noise((1, 18, 36)), globe, "EPSG:4326"), "--id", "c")
    more = {"subset": "Long(150,210)", "scaleFactor": 3, "interpolation": "linear"}
    assert_as_if_stored(wcs, tmp_path, "1/band1", [more])


def test_files_on_other_grids_meet_on_that_of_the_coverage(wcs, tmp_path):
    write_tiff(tmp_path / "s/fine.tif")
    write_tiff(tmp_path / "s/coarse.tif", noise((1, 15, 20), "float32"), UTM @ Affine.scale(2))
    add(tmp_path / "s", "--id", "c", "--stack", "--resample", "linear")
    fine, coarse = wcs.get(rangeSubset="fine,coarse").raster.cells
    close(wcs.get(expression="fine/coarse").raster.cells[0], fine / coarse)
    requests = [{"scaleFactor": 0.4}, {"outputCrs": "EPSG:3857", "interpolation": "linear"}]
    assert_as_if_stored(wcs, tmp_path, "fine/coarse", requests)


def test_overviews_are_not_read(wcs, tmp_path):
    def averaged(file):
        file.build_overviews([2], rasterio.enums.Resampling.average)

    cells = noise((1, 64, 64), "float32")
    add(write_tiff(tmp_path / "o.tif", cells, edit=averaged), "--id", "c")
    answer = wcs.get(expression="band1>60", scaleFactor=0.5, interpolation="average")
    close(answer.raster.cells[0], (cells > 60).reshape(32, 2, 32, 2).mean((1, 3)))
