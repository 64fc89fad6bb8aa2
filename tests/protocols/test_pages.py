"""The public pages, without a browser."""

import numpy as np
import pytest
from affine import Affine
from lxml import html

from tests.support.files import CUBES, FLAT, noise, write_cube, write_tiff
from tests.support.wcs import Answer, add, read_raster, same

pytestmark = pytest.mark.django_db


def picture(client, query=""):
    return read_raster(client.get(f"/coverages/c/preview.png{query}").content).cells


def test_an_empty_home_says_how_to_add(client):
    assert "gridhouse add" in client.get("/").text


def test_cards_are_searched_and_paged(client, tmp_path):
    for number in range(30):
        write_tiff(tmp_path / f"map{number:02}.tif")
    add(tmp_path)

    def titles(query):
        return html.fromstring(client.get(f"/?{query}").text).xpath("//ul//h2/text()")

    assert (len(titles("")), titles("page=2")[0], titles("q=P17")) == (24, "map24", ["map17"])


@pytest.mark.parametrize("name", FLAT + CUBES)
def test_every_real_raster_has_a_page_and_a_preview(client, real, name):
    real(name)
    assert "Download" in client.get("/coverages/c/").text
    cells = picture(client)
    assert len(np.unique(cells[0][cells[3] > 0])) > 1


def test_a_preview_is_north_up_in_the_palette_and_clear_over_nodata(client, tmp_path):
    south_up = Affine(10, 0, 0, 0, 10, 0)
    add(
        write_tiff(
            tmp_path / "c.tif",
            np.uint8([[[0, 1], [2, 2]]]),
            south_up,
            nodata=0,
            edit=lambda file: file.write_colormap(1, {1: (255, 0, 0), 2: (0, 0, 255)}),
        )
    )
    cells = picture(client)
    assert (cells[:, 0, 0].tolist(), cells[:, -1, -1].tolist(), cells[3, -1, 0]) == (
        [0, 0, 255, 255],
        [255, 0, 0, 255],
        0,
    )
    assert "#ff0000" in client.get("/coverages/c/legend/").text


def test_a_preview_is_cached_until_the_source_changes(client, tmp_path):
    add(path := write_tiff(tmp_path / "c.tif"))
    first = client.get("/coverages/c/preview.png")
    assert (
        client.get("/coverages/c/preview.png", headers={"If-None-Match": first["ETag"]}).status_code
        == 304
    )
    path.unlink()
    assert client.get("/coverages/c/preview.png").content == first.content
    write_tiff(path, noise(seed=1))
    assert client.get("/coverages/c/preview.png").content != first.content


def test_time_and_level_are_chosen_for_the_legend_and_the_download(client, tmp_path):
    cells = write_cube(tmp_path / "c.nc")
    add(tmp_path)
    assert f">{cells[2, 1].max()}<" in client.get("/coverages/c/legend/?step=2&step=1").text
    assert client.get("/coverages/c/preview.png?step=3&step=0").status_code == 404
    form = {
        "from0": "2020-01-02",
        "to0": "2020-02-01",
        "from1": "850",
        "west": " 11,0 ",
        "east": "13",
    }
    same(
        np.asarray(
            Answer.of(client.get("/coverages/c/download/", form, follow=True)).netcdf["v"][:]
        ),
        cells[1:, 1, :, 1:3],
    )


def test_the_form_estimates_and_explains(client, tmp_path):
    add(write_tiff(tmp_path / "c.tif", noise((3, 30, 40))))

    def estimate(**form):
        return client.get(
            "/coverages/c/download/", form, headers={"Accept": "application/json"}
        ).json()

    order = estimate(has_fields=1, field="band2", scaleFactor=0.5)
    assert order["summary"].startswith("20 \u00d7 15 cells, about 600 bytes")
    assert all(order["url"] in recipe for recipe in order["recipes"].values())
    assert Answer.of(client.get(estimate(outputCrs="4326")["url"])).raster.crs.to_epsg() == 4326
    assert "outside" in estimate(west=1, east=2)["problem"]


def test_every_example_on_the_query_page_works(client, tmp_path):
    write_cube(tmp_path / "cube.nc")
    write_tiff(tmp_path / "c.tif", noise((3, 4, 4), "uint8"))
    add(tmp_path)
    examples = html.fromstring(client.get("/query/").text).xpath("//ul[@class='examples']//a/@href")
    assert examples
    for example in examples:
        assert 'id="result"' in client.get(f"/query/{example}").text
    assert "Nothing matches" in client.get("/query/?query=//absent").text
    assert "InvalidQuery" in client.get("/query/?query=<script>").text
