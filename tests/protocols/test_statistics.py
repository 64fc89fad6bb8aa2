"""POST /api/coverages/ID/statistics/, against NumPy, xarray, GDAL's rasterizer and Geod."""

import csv
import io
import json

import numpy as np
import pyproj
import pytest
import rasterio
import requests
import xarray
from affine import Affine
from rasterio.features import geometry_mask
from rasterio.warp import transform_geom

from coverages.models import Coverage
from coverages.raster.reading import BlockReader
from coverages.raster.statistics import survey, tiling

from ..support.files import LAT, LON, UTM, archive, noise, write_cube, write_netcdf, write_tiff
from ..support.jobs import reaches
from ..support.wcs import add

URL = "/api/coverages/c/statistics/"
GEOD = pyproj.Geod(ellps="WGS84")
NUMBERS = "count", "min", "max", "mean", "sum", "std"
IN_UTM = {"cutlineCrs": "EPSG:32633"}


@pytest.fixture
def post(db, client):
    return lambda headers=None, **order: client.post(
        URL, order, "application/json", headers=headers
    )


@pytest.fixture
def ask(post):
    def results(**order):
        response = post(**order)
        assert response.status_code == 200, response.content
        return json.loads(response.getvalue(), parse_constant=pytest.fail)["results"]

    return results


def polygon(transform, *corners):
    ring = [transform @ corner for corner in (*corners, corners[0])]
    return {"type": "Polygon", "coordinates": [ring]}


def point(*position):
    return {"type": "Point", "coordinates": position}


def features(*geometries, **more):
    members = [{"type": "Feature", "geometry": each, **more} for each in geometries]
    return {"type": "FeatureCollection", "features": members}


def assert_numbers(row, values, tolerance=1e-6):
    values = np.ma.masked_invalid(values).compressed().astype(float)
    expected = [getattr(values, name)() for name in NUMBERS[1:] if values.size]
    found = [row[name] for name in NUMBERS[1:]]
    assert row["count"] == values.size
    assert found == (pytest.approx(expected, rel=tolerance) if expected else [None] * 5)


def true_area(transform, crs, col, row):
    rise, flat = np.linspace(0, 1, 50, endpoint=False), np.zeros(50)
    right = np.r_[rise, flat + 1, 1 - rise, flat]
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    outline = to_degrees.transform(*transform @ (col + right, row + np.roll(right, 50)))
    return abs(GEOD.polygon_area_perimeter(*outline)[0])


@pytest.mark.parametrize(
    "name", ["dem_4326", "packed", "rgb_utm18", "rotated", "nan_nodata", "alpha_rgba", "noepsg"]
)
def test_overlapping_polygons_on_real_files(real, ask, wcs, name):
    all_touched = name in ("rotated", "dem_4326")
    with rasterio.open(real(name)) as file:
        shares = file.transform @ Affine.scale(file.width, file.height)
        shapes = [
            polygon(shares, (0.113, 0.071), (0.931, 0.217), (0.417, 0.893)),
            polygon(shares, (-0.213, 0.311), (0.531, 0.417), (0.617, 1.193)),
            polygon(shares, (2, 2), (3, 2), (3, 3)),
        ]
        crs = wcs.client.get("/api/coverages/c/").json()["crs"]
        rows = ask(cutline=features(*shapes), cutlineCrs=crs, allTouched=all_touched)
        cells = file.read(masked=True).astype(float)
        assert [row["feature"] for row in rows] == sorted([0, 1, 2] * file.count)
        for index, row in enumerate(rows):
            shape, band = shapes[index // file.count], index % file.count
            outside = geometry_mask([shape], file.shape, file.transform, all_touched)
            assert_numbers(row, cells[band][~outside] * file.scales[band] + file.offsets[band])


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"scaleFactor": "0.5", "interpolation": "linear"},
        {"scaleSize": "E(40),N(30)"},
        {"outputCrs": "EPSG:3857"},
        {"expression": "twice=2*red/(green-9)"},
    ],
)
def test_the_cells_are_those_of_a_download(real, ask, wcs, more):
    with rasterio.open(real("rgb_utm18")) as file:
        shape = polygon(file.transform, (100.3, 90.1), (260.2, 130.7), (170.6, 280.4))
        shape = transform_geom(file.crs, "EPSG:4326", shape)
    download = wcs.get(cutline=json.dumps(shape), format="image/tiff", **more).raster
    rows = ask(cutline=shape, **more)
    for row, cells, mask in zip(rows, download.cells, download.mask, strict=True):
        assert_numbers(row, cells[mask > 0], 1e-4)  # resampling rounds by its window


def test_tiles_are_read_once_and_only_under_features(tmp_path, ask, monkeypatch):
    cells = 1e9 + noise((1, 256, 256), "float64") / 100  # squares would lose all of the spread
    add(write_tiff(tmp_path / "c.tif", cells, tiled=True, blockxsize=32, blockysize=32))
    monkeypatch.setattr(tiling, "TILE_CELLS", 1)
    windows, read = [], BlockReader.read
    monkeypatch.setattr(BlockReader, "read", lambda *a: windows.append(a[1]) or read(*a))
    square = polygon(UTM, (10, 10), (90, 10), (90, 90), (10, 90))
    far = polygon(UTM, (250, 250), (252, 250), (252, 252), (250, 252))
    both = {"type": "MultiPolygon", "coordinates": [square["coordinates"], far["coordinates"]]}
    rows = ask(cutline=features(square, point(*UTM @ (40.5, 50.5)), both), **IN_UTM)
    assert_numbers(rows[0], cells[0, 10:90, 10:90])
    assert rows[1]["value"] == cells[0, 50, 40]
    assert_numbers(rows[2], np.r_[cells[0, 10:90, 10:90].ravel(), cells[0, 250:252, 250:252].flat])
    assert len(windows) == 10


def test_steps_and_aggregates_match_xarray(real, ask, monkeypatch):
    monkeypatch.setattr(tiling, "BLOCK_BYTES", 2000)
    with xarray.open_dataset(real("cf_time_2vars")) as file:
        cube = file.load().sortby("latitude")
    box = cube.sel(latitude=slice(34, 36), longitude=slice(-80, -76))
    subset = ["Lat(34,36)", "Lon(-80,-76)"]
    rows = ask(subset=subset)
    assert len(rows) == 2 * len(cube.time)
    for row in rows:
        values = box[row["field"]].sel(time=row["time"].removesuffix("Z"))
        assert_numbers(row, values.values)
        assert row["unit"] == values.units
        weighted = values.weighted(np.cos(np.radians(values.latitude))).mean()
        assert row["area_mean"] == pytest.approx(float(weighted), rel=1e-4)
    [row] = ask(subset=subset, rangeSubset="tas", aggregate="max")
    assert_numbers(row, box.tas.max("time").values)


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:4326", Affine(2, 0, 170, 0, -2, 90)),
        ("EPSG:4326", Affine(0.1, 0.03, 10, 0.03, -0.1, 60)),
        ("EPSG:4807", Affine(0.1, 0, 1, 0, -0.1, 52)),
        ("EPSG:3857", Affine(300_000, 0, 0, 0, -300_000, 12_000_000)),
        ("EPSG:3413", Affine(25_000, 0, -60_000, 0, -25_000, 60_000)),
        ("EPSG:2263", Affine(100, 0, 1_000_000, 0, -100, 200_000)),
        ("EPSG:32633", Affine(500, 100, 100_000, 100, -500, 5_000_000)),
    ],
)
def test_areas_are_those_on_the_ellipsoid(tmp_path, ask, crs, transform):
    cells = noise((1, 7, 6))
    add(write_tiff(tmp_path / "c.tif", cells, transform, crs))
    areas = [true_area(transform, crs, col, row) for row, col in np.ndindex(7, 6)]
    [row] = ask()
    assert row["area"] == pytest.approx(sum(areas), rel=1e-4)
    assert row["area_mean"] == pytest.approx(np.average(cells.ravel(), weights=areas), rel=1e-5)


@pytest.mark.parametrize("name", ["tas_Amon", "tos_ocean", "tas_rotated"])
def test_uneven_curvilinear_and_rotated_grids(db, ask, wcs, name):
    [path] = archive("netcdf").glob(f"{name}*")
    add(path, "--id", "c")
    field, west, south = name[:3], *{"tos": (-40, 20)}.get(name[:3], (0, 40))
    places = [(west + 3.3, south + 4.1), (west - 1.7, south + 7.6)]
    rows = ask(cutline={"type": "MultiPoint", "coordinates": places}, rangeSubset=field)
    for index, (lon, lat) in enumerate(places):
        slices = f"Lon({lon})", f"Lat({lat})"
        cell = wcs.get(*slices, subsettingCrs="EPSG:4326", format="netcdf").netcdf[field][:]
        assert [row["value"] for row in rows if row["point"] == index] == cell.ravel().tolist()
    degrees = Affine(24, 0, west - 4, 0, 20, south)
    box = polygon(degrees, (0, 0), (1, 0), (1, 1), (0, 1))
    row = ask(cutline=box, expression=f"one={field}*0+1")[0]
    assert row["area"] == pytest.approx(true_area(degrees, 4326, 0, 0), rel=0.2)
    if name == "tas_Amon":
        assert ask()[0]["area"] == pytest.approx(510_065_621.724e6)


def test_an_image_has_no_areas(real, ask):
    real("nogeoref")
    row = ask(cutline="POLYGON((0.5 0.5,9.5 0.5,9.5 4.5,0.5 4.5,0.5 0.5))")[0]
    assert (row["count"], row["area"], row["area_mean"]) == (36, None, None)


def test_a_point_has_the_cell_of_a_slice(tmp_path, ask, wcs):
    write_cube(tmp_path / "c.nc")
    add(tmp_path / "c.nc")
    places = [(11, 42), (15, 40), (10, 44), (11.9999995, 41.2), (12.3, 43.3)]
    rows = ask(cutline=features(*(point(*each) for each in places), point(50, 50)))
    for index, (lon, lat) in enumerate(places):
        cells = wcs.get(f"Lon({lon})", f"Lat({lat})", format="netcdf").netcdf["v"][:]
        assert [row["value"] for row in rows[index * 6 :][:6]] == cells.ravel().tolist()
    assert (rows[3]["time"][:10], rows[3]["level"], rows[3]["count"]) == ("2020-01-02", 850, 1)
    assert rows[3]["min"] == rows[3]["max"] == rows[3]["mean"] == rows[3]["value"]
    assert (rows[-1]["count"], rows[-1]["value"], rows[-1]["mean"]) == (0, None, None)


def test_classes_have_cells_and_areas_but_no_mean(db, ask, post):
    add(path := archive("classes") / "nlcd.tif", "--id", "c")
    with rasterio.open(path) as file:
        cells, cell_area = file.read(1, masked=True).compressed(), file.res[0] * file.res[1]
    [row] = ask()
    values, counts = np.unique(cells, return_counts=True)
    assert [(each["value"], each["cells"]) for each in row["classes"]] == [
        *zip(values, counts, strict=True)
    ]
    assert [each["area"] for each in row["classes"]] == pytest.approx(counts * cell_area, rel=0.005)
    assert "Forest" in [each["name"] for each in row["classes"]]
    assert (row["count"], row["mean"], row["sum"], row["area_mean"]) == (len(cells), *[None] * 3)
    _, *listed = csv.DictReader(io.StringIO(post(format="csv").getvalue().decode()))
    assert [int(each["class_cells"]) for each in listed] == counts.tolist()
    assert "mix classes" in post(scaleFactor="0.5", interpolation="linear").json()["detail"]


def test_codes_stay_out_of_a_quantity(tmp_path, ask):
    cells = noise((4, 5), "int16")
    cells[0, :2], cells[1, 0] = 254, -1
    flags = {"flag_values": np.int16([254]), "flag_meanings": "land", "_FillValue": -1}
    variables = {"ice": (("lat", "lon"), cells, flags | {"scale_factor": 0.5})}
    add(write_netcdf(tmp_path / "c.nc", {"lat": LAT, "lon": LON}, variables))
    [row] = ask()
    assert_numbers(row, cells[(cells > 0) & (cells < 254)] / 2)
    assert [(each["name"], each["cells"]) for each in row["classes"]] == [("land", 2)]
    land, ice = ask(cutline=features(point(10.5, 43.5), point(14.5, 40.5)))
    assert (land["class"], land["mean"]) == ("land", None)
    assert (ice["class"], ice["mean"]) == (None, cells[3, 4] / 2)


def test_infinity_is_null(tmp_path, ask):
    add(write_tiff(tmp_path / "c.tif", np.array([[[1, np.inf], [np.nan, 2]]])))
    [row] = ask()
    assert [row[name] for name in NUMBERS] == [3, 1, None, None, None, None]


def test_users_text_is_no_formula(tmp_path, ask, post):
    add(write_tiff(tmp_path / "c.tif", -noise()))
    properties = {"=name": " @SUM(A1)", "min": -3.5, "note": 'a,"b"\nü', "list": [1], "no": None}
    shapes = point(*UTM @ (0.5, 0.5)), polygon(UTM, (0, 0), (9, 0), (9, 9))
    order = {"cutline": features(*shapes, id="-1+1", properties=properties), **IN_UTM}
    assert {"feature": "-1+1", "properties": properties}.items() <= ask(**order)[0].items()
    response = post({"Accept": "text/csv"}, **order)
    assert response["Content-Type"] == "text/csv; charset=utf-8"
    text = io.StringIO(response.getvalue().decode(), newline="")
    first, second = csv.DictReader(text)
    expected = {"feature": "'-1+1", "'=name": "' @SUM(A1)", "property_min": "-3.5", "no": ""}
    expected |= {"note": properties["note"], "list": "[1]", "value": str(-noise()[0, 0, 0])}
    assert expected.items() <= first.items()
    assert (None in second, second["value"]) == (False, "")


@pytest.mark.parametrize(
    ("order", "words"),
    [
        ({"format": "image/tiff"}, "text/csv"),
        ({"compression": "LZW"}, "no meaning"),
        ({"mediaType": "multipart/related"}, "no meaning"),
        ({"coverage": "other"}, "another coverage"),
        ({"cutlien": "x"}, "no parameter"),
        ({"aggregate": "mean"}, "no time axis"),
        (point(1, 2), "GeoJSON goes under"),
        ({"cutline": {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}}, "LineString"),
        ({"cutline": features(*[point(15, 45)] * 11)}, "11 rows"),
    ],
)
def test_refusals(tmp_path, post, monkeypatch, order, words):
    add(write_tiff(tmp_path / "c.tif"))
    monkeypatch.setattr(survey, "MAX_ROWS", 1)
    response = post(**order)
    assert (response.status_code, words in response.json()["detail"]) == (400, True)


def test_a_private_coverage_needs_a_token(tmp_path, post, token_for):
    add(write_tiff(tmp_path / "c.tif"))
    coverage = Coverage.objects.get()
    coverage.visibility = "private"
    coverage.save()
    assert post().status_code == post({"Prefer": "respond-async"}).status_code == 404
    assert post({"Authorization": f"Bearer {token_for('a', is_staff=True)}"}).status_code == 200


def test_heavy_requests_run_on_a_worker_or_become_jobs(tmp_path, start):
    path = write_tiff(tmp_path / "c.tif", cells := noise((1, 300, 400)), tiled=True)
    server = start(INLINE_LIMIT=1000, WAITING_LIMIT=200_000).serve(path)
    order = {"cutline": polygon(UTM, (0, 0), (50, 0), (50, 20), (0, 20)), **IN_UTM}
    waited = requests.post(server.url + URL, json=order)
    assert_numbers(waited.json()["results"][0], cells[0, :20, :50])

    def result(accepted):
        assert accepted.status_code == 202, accepted.text
        job = reaches(accepted.headers["Location"], "successful", "failed")
        return requests.get(job["result"])

    prefer = {"Prefer": "respond-async"}
    assert result(requests.post(server.url + URL, json=order, headers=prefer)).text == waited.text
    whole = result(requests.post(server.url + URL, json={"format": "csv"}))
    [row] = csv.DictReader(io.StringIO(whole.text))
    assert int(row["sum"]) == cells.sum()
