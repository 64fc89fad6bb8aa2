"""The fields, steps and colours of tiles, previews and legends."""

import numpy as np
import pytest
from affine import Affine
from lxml import html

from coverages.models import Field
from tests.support.files import UTM, noise, write_cube, write_tiff
from tests.support.tiles import fetch
from tests.support.wcs import add, read_raster, same

pytestmark = pytest.mark.django_db

RED, BLUE = [255, 0, 0, 255], [0, 0, 255, 255]
DARK, BRIGHT = [0x44, 0x01, 0x54, 255], [0xFD, 0xE7, 0x25, 255]  # the ends of viridis


def cells(client, query="", tile=(0, 0, 0)):
    """A small coverage's pixels, one for each cell."""
    return fetch(client, tile, f"grid=native&{query}")


def greys(values, low, high):
    return np.floor(((values - low) / (high - low)).clip(0, 1) * 255 + 0.5).astype("uint8")


def legend(client, query=""):
    answer = client.get(f"/coverages/c/legend/?{query}")
    assert answer.status_code == 200
    return [each.text_content() for each in html.fromstring(f"<p>{answer.text}</p>")]


def packed(file):
    file.scales, file.offsets, file.units = [-0.5] * 3, [100] * 3, ["K"] * 3


def test_fields_and_expressions_are_drawn_over_a_range_in_real_units(client, tmp_path):
    stored = noise((3, 30, 40))
    stored[:, 0, 0] = stored[1, 0, 1] = -1
    add(write_tiff(tmp_path / "c.tif", stored, nodata=-1, edit=packed))
    real, has_data = stored * -0.5 + 100, stored != -1

    one = cells(client, "field=band2&ramp=grey&range=50,91")[:30, :40]
    same(one[..., 0], greys(real[1], 50, 91) * has_data[1])
    same(one[..., 3] == 255, has_data[1])
    backwards = cells(client, "field=band2&ramp=grey_r&range=50,91")[1:30, :40, 0]
    same(backwards, 255 - one[1:, :, 0])
    assert legend(client, "field=band2&range=50,91") == ["band2 (K)", "5091"]

    three = cells(client, "field=band3,band1,band2&range=50,91")[:30, :40]
    same(np.moveaxis(three[..., :3], -1, 0), (greys(real, 50, 91) * has_data)[[2, 0, 1]])
    assert three[0, :2, 3].tolist() == [0, 255]

    for query in ("expression=band1-band3", "expression=a=band2%3Bb=band1-band3&field=b"):
        difference = cells(client, f"{query}&ramp=grey&range=-20,21")[1:30, :40, 0]
        same(difference, greys(real[0] - real[2], -20, 21)[1:])


def test_the_default_range_is_that_of_the_whole_coverage_but_its_extremes(client, tmp_path):
    slope = np.tile(np.arange(500, dtype="float32"), (1, 20, 1))
    slope[0, 10, 250], slope[0, 11, 250] = 1e30, np.inf
    add(write_tiff(tmp_path / "c.tif", slope))
    low, high = np.percentile(slope[np.isfinite(slope)], (1, 99), method="nearest")
    row = np.concatenate([cells(client, "ramp=grey", (1, x, 0))[0, :, 0] for x in (0, 1)])
    same(row[:500], greys(np.arange(500), low, high))
    assert legend(client) == ["band1", f"{low:g}{high:g}"]


def test_a_few_cells_that_differ_from_all_the_rest_still_show(client, tmp_path):
    dry = np.zeros((1, 30, 40), "float32")
    dry[0, 3, 4] = 0.002
    add(write_tiff(tmp_path / "c.tif", dry))
    assert cells(client)[3, 3:5].tolist() == [DARK, BRIGHT]


def test_a_step_is_chosen_by_its_index_or_its_value(client, tmp_path):
    cube = write_cube(tmp_path / "c.nc")
    add(tmp_path)
    for query, step in {
        "": (0, 0),
        "step=2&step=1": (2, 1),
        "time=2020-02&level=850": (2, 1),
        "ansi=2020-01-02T00:00:00Z": (1, 0),
        "level=850": (0, 1),
    }.items():
        same(cells(client, f"ramp=grey&range=0,255&{query}")[:4, :5, 0], cube[step].astype("uint8"))
    assert cells(client, "step=2&step=1")[[0, 3], [0, 4]].tolist() == [DARK, BRIGHT]
    for query, (status, said) in {
        "step=1": (404, "0 to 2 for time, then 0 to 1 for level"),
        "step=3&step=0": (404, "no such step"),
        "step=-1&step=0": (404, "no such step"),
        "time=2020-01": (404, "holds 2 steps"),
        "time=2021": (404, "nearest"),
        "level=high": (404, "not a position"),
        "time=2020-02&step=0&step=0": (400, "twice"),
        "time=2020-02&ansi=2020-02": (400, "twice"),
    }.items():
        refused = client.get(f"/coverages/c/tiles/5/0/0.png?{query}")
        assert (refused.status_code, said in refused.text) == (status, True), query


def test_what_would_be_dropped_is_refused_even_for_an_empty_tile(client, tmp_path):
    add(write_tiff(tmp_path / "c.tif", noise((3, 4, 4), "uint8"), photometric="rgb"))
    for query, said in {
        "colormap=grey": "no parameter 'colormap'",
        "time=2020": "no parameter 'time'",
        "x=3": "no parameter 'x'",
        "step=0": "Leave step out",
        "field=<b>": "no field '<b>'",
        "field=red,green": "one field, or three",
        "field=red&field=green": "one value",
        "field=": "one value",
        "ramp=grey": "Drop the ramp",
        "field=red&ramp=jet": "viridis",
        "range=1": "two numbers",
        "range=2,1": "lower first",
        "range=0,nan": "finite",
        "style=dark": "style=none",
        "expression=red-nothing": "no field 'nothing'",
        "expression=a=red%3Bb=green": "Choose one or three",
    }.items():
        for address in ("tiles/5/0/0.png", "legend/"):
            refused = client.get(f"/coverages/c/{address}?{query}")
            assert refused.status_code in (400, 404), query
            assert (said in refused.text, refused["Content-Type"][:10]) == (True, "text/plain"), (
                query
            )
    assert client.get("/coverages/c/tiles/5/0/0.png?grid=utm").status_code == 400
    assert client.get("/coverages/c/preview.png?range=2,1").status_code == 400
    assert client.get("/coverages/c/preview.png?v=2")["Content-Type"] == "image/png"


def test_a_palette_shows_until_a_ramp_is_asked_for(client, tmp_path):
    def colour(file):
        file.write_colormap(1, {1: RED, 2: BLUE})

    add(write_tiff(tmp_path / "c.tif", np.uint8([[[0, 1, 2]]]), nodata=0, edit=colour))
    assert cells(client)[0, :3].tolist() == [[0, 0, 0, 0], RED, BLUE]
    assert legend(client) == ["band1", "1", "2"]
    assert cells(client, "ramp=viridis")[0, 1:3].tolist() == [DARK, BRIGHT]


def test_a_code_keeps_its_colour_and_its_place_in_the_legend_however_rare(client, tmp_path):
    depth = np.tile(np.uint8([10, 10, 20, 20]), (1, 2, 512))
    depth[0, 0, 0] = 250
    add(write_tiff(tmp_path / "c.tif", depth))
    field = Field.objects.get()
    field.classes = [{"value": 250, "name": "cloud", "colour": "#ff0000"}]
    field.save()
    assert cells(client, "range=10,20", (3, 0, 0))[0, :3].tolist() == [RED, DARK, BRIGHT]
    assert "250 cloud" in legend(client)


def test_a_file_on_another_grid_shows_as_the_coverages_own_cells(wcs, client, tmp_path):
    write_tiff(tmp_path / "a.tif", noise((1, 12, 12), "float32"))
    coarse = UTM @ Affine.translation(12, 0) @ Affine.scale(3)
    write_tiff(tmp_path / "b.tif", noise((1, 3, 4), "float32"), coarse)
    add(tmp_path, "--mosaic", "--resample", "linear", "--id", "c")
    served = wcs.get().raster.cells[0].repeat(8, 0).repeat(8, 1)
    pixels = cells(client, "ramp=grey&range=0,121.3", (3, 0, 0))[:96, :192]
    same(pixels[..., 0], greys(np.nan_to_num(served).astype(float), 0, 121.3))
    same(pixels[..., 3] == 0, np.isnan(served))


def test_a_curators_style_is_the_default_for_its_own_fields(client, tmp_path, token_for):
    stored = noise((3, 30, 40))
    add(write_tiff(tmp_path / "c.tif", stored))
    headers = {"Authorization": f"Bearer {token_for('curator', is_staff=True)}"}

    def patch(style):
        return client.patch(
            "/api/coverages/c/", {"style": style}, "application/json", headers=headers
        )

    def corner():
        return (
            read_raster(client.get("/coverages/c/thumbnail.png").content).cells[:3, 0, 0].tolist()
        )

    automatic, style = corner(), {"fields": ["band2"], "ramp": "grey", "range": [0, 255]}
    assert patch(style).json()["style"] == style
    same(cells(client)[:30, :40, 0], stored[1].astype("uint8"))
    assert corner() == [stored[1, 0, 0]] * 3 != automatic
    same(cells(client, "range=0,127.5")[:30, :40, 0], stored[1].astype("uint8") * 2)
    same(cells(client, "field=band1"), cells(client, "style=none"))

    for wrong in (
        {"fields": ["x"]},
        {"ramp": "jet"},
        {"range": [1]},
        {"range": [2, 1]},
        {"a": 1},
        3,
    ):
        assert patch(wrong).status_code == 400, wrong
    field = Field.objects.get(name="band2")
    field.name = "height"
    field.save()
    assert client.get("/api/coverages/c/").json()["style"] == style | {"fields": ["height"]}
    assert (patch({}).json()["style"], corner()) == ({}, automatic)
