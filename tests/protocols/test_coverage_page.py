"""A coverage's page and what its form asks for, without a browser."""

import json
import re

import numpy as np
import pyproj
import pytest
import rasterio
from affine import Affine
from lxml import html

from coverages.models import Coverage
from tests.support.files import noise, write_cube, write_netcdf, write_tiff
from tests.support.wcs import Answer, add, same

pytestmark = pytest.mark.django_db

UTM = pyproj.Proj("EPSG:32633")


@pytest.fixture
def download(client):
    return lambda **form: Answer.of(client.get("/coverages/c/download/", form, follow=True))


@pytest.fixture
def estimate(client):
    def ask(shape="", **form):
        address = "/coverages/c/estimate/"
        return client.post(address, shape, "text/plain", query_params=form).json()

    return ask


def test_the_page_says_first_that_files_are_missing_and_has_no_jargon(client, tmp_path):
    write_cube(path := tmp_path / "c.nc")
    add(path)
    row = Coverage.objects.get()
    row.abstract = "<i>Rain</i>, see https://example.org/rain."
    row.save()

    def main():
        page = html.fromstring(client.get("/coverages/c/").text)
        for script in page.xpath("//main//script"):
            script.drop_tree()
        return page.find(".//main")

    text = main().text_content()
    assert "<i>Rain</i>" in text
    assert not re.search("ansi|slice|offering|missing", text)
    assert "https://example.org/rain" in main().xpath(".//a/@href")
    path.unlink()
    assert main().text_content().strip().startswith("Files of this coverage are missing.")


def test_a_box_in_degrees_keeps_uneven_cells_as_they_are(download, tmp_path):
    x = ([400_000.0, 400_100, 400_300, 400_700], {"standard_name": "projection_x_coordinate"})
    y = ([5_000_100.0, 5_000_000], {"standard_name": "projection_y_coordinate"})
    cells = noise((2, 4))
    x[1]["units"] = y[1]["units"] = "m"
    path = write_netcdf(tmp_path / "c.nc", {"y": y, "x": x}, {"v": (("y", "x"), cells, {})})
    add(path, "--crs", "EPSG:32633")
    (west, east), _ = UTM([400_100, 400_300], [5_000_050] * 2, inverse=True)
    answer = download(units="degrees", west=west, east=east).netcdf
    assert answer["x"][:].tolist() == [400_100, 400_300]
    same(np.asarray(answer["v"][:]), cells[:, 1:3])


def test_statistics_of_a_box_in_degrees_leave_out_the_rest_of_its_window(
    client, estimate, tmp_path
):
    add(
        write_tiff(tmp_path / "c.tif", noise((1, 40, 40)), Affine(5e4, 0, -1e6, 0, -5e4, 1e6), 3413)
    )
    body = estimate(units="degrees", south=85, scaleFactor=0.5)["statistics"]["body"]
    answer = Answer.of(client.post("/api/coverages/c/statistics/", body, "application/json"))
    [row] = json.loads(answer.body)["results"]
    radius = np.hypot(*pyproj.Proj("EPSG:3413")(0, 85))
    nearest = np.abs(np.arange(-19.5, 20)) * 5e4 - 2.5e4  # of each cell's sides to the pole
    assert row["count"] == (np.hypot(*np.meshgrid(nearest, nearest)) < radius).sum()


def test_the_outline_is_where_the_map_has_the_coverage(estimate, tmp_path):
    add(write_tiff(tmp_path / "c.tif", noise(), Affine(0.5, 0, 170, 0, -0.5, 10), "EPSG:4326"))
    for found in (
        estimate(units="degrees", west=-178, east=-175, south=1, north=2),
        estimate("POLYGON((182 1, 185 1, 185 2, 182 1))"),
    ):
        [[ring]] = found["area"]["outline"]
        assert [*np.min(ring, axis=0), *np.max(ring, axis=0)] == [182, 1, 185, 2]
    assert estimate(units="degrees", west=175, east=-175)["file"]["summary"].startswith("20 ")
    points = estimate(json.dumps({"type": "MultiPoint", "coordinates": [[171, 1], [172, 2]]}))
    assert points["area"]["outline"] == [[[[171, 1]]], [[[172, 2]]]]


def test_an_empty_side_is_the_one_that_the_form_shows(download, tmp_path):
    cells = noise((1, 2, 90))
    add(write_tiff(tmp_path / "c.tif", cells, Affine(1, 0, 225, 0, -1, 10), "EPSG:4326"))
    for form, expected in (
        ({"west": -100}, cells[..., 35:]),
        ({"west": 260}, cells[..., 35:]),
        ({"east": -100}, cells[..., :35]),
    ):
        same(download(units="degrees", **form).raster.cells, expected)


def test_compression_is_only_what_the_form_asks_for(download, tmp_path):
    add(write_tiff(tmp_path / "c.tif"))
    for form, expected in (({}, None), ({"compression": "DEFLATE"}, "deflate")):
        with rasterio.MemoryFile(download(**form).body) as memory, memory.open() as file:
            assert file.profile.get("compress") == expected
    assert download(compression="DEFLATE", format="text/csv").status == 200
    assert (
        download(compression="DEFLATE", format="application/netcdf")
        .netcdf["band1"]
        .filters()["zlib"]
    )


def test_steps_follow_the_map_unless_they_are_chosen(download, tmp_path):
    cells = write_cube(tmp_path / "c.nc")
    add(tmp_path)
    shown = {"at0": "2020-01-02", "at1": "850"}
    for form, expected in (
        ({}, cells[1, 1]),
        ({"to0": "*"}, cells[1:, 1]),
        ({"from0": "*", "to0": "2020-01-02"}, cells[:2, 1]),
        ({"from0": "2020-02-01", "from1": "*"}, cells[2]),
    ):
        same(np.asarray(download(**shown, **form).netcdf["v"][:]), expected)


def test_problems_are_in_the_words_of_the_form(client, estimate, tmp_path):
    write_cube(tmp_path / "c.nc")
    add(tmp_path)
    for form, words in (
        ({"format": "image/tiff"}, "only one time and level"),
        ({"from0": "2020-02-01", "to0": "2020-01-01"}, "before the first"),
        ({"west": "east"}, "or leave it empty"),
        ({"south": 42, "north": 41}, "South must be less than north"),
        ({"west": "(1"}, "not two numbers"),
        ({"west": 50, "east": 60}, "The area is outside"),
        ({"shape": "POLYGON((50 1, 60 1, 60 2, 50 1))"}, "The polygon, within"),
        ({"shape": "POLYGON((10 40, 10.1 40, 10 40.1, 10 40))"}, "Enlarge it"),
        ({"shape": '{"type": '}, "The polygon is unusable"),
        ({"has_fields": 1}, "Tick at least one"),
    ):
        problem = estimate(**form)["file"]["problem"]
        assert words in problem
        assert not re.search("ansi|[Ss]lice|subset|cutline|allTouched", problem)
    assert "subset=time(" in estimate(at0="2020-01-02")["file"]["recipes"]["curl"]
    for box in ("", "1,2,3", "nan,1,2,3"):
        assert client.get("/coverages/c/degrees/", {"box": box}).status_code == 400


def test_a_hidden_coverage_has_no_estimate_or_places(client, tmp_path):
    add(write_tiff(tmp_path / "c.tif"), "--restricted")
    assert client.post("/coverages/c/estimate/", "", "text/plain").status_code == 404
    assert client.get("/coverages/c/degrees/?box=0,0,1,1").status_code == 404
