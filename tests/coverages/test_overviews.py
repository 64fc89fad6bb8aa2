"""Overviews that a worker builds for a coverage, and requests that bypass them."""

import io
import os

import numpy as np
import pytest
import rasterio
import requests
from affine import Affine
from django.core.management import CommandError, call_command
from rasterio.enums import Resampling

from coverages.exports import tasks, upkeep
from coverages.models import Coverage, Export, Field, Overviews
from coverages.overviews import files as built_files
from coverages.raster.overviews import building
from tests.support import jobs
from tests.support.files import UTM, noise, write_netcdf, write_tiff
from tests.support.server import until
from tests.support.wcs import add, same
from tests.support.xml_requests import envelope, get_coverage, tag

URL = "/api/coverages/c/overviews/"
CELLS = noise((1, 520, 600), "float32")


@pytest.fixture(autouse=True)
def folder(settings, tmp_path):
    settings.OVERVIEWS_DIR = tmp_path / "overviews"
    return settings.OVERVIEWS_DIR


def work():
    """What a worker does with a message."""
    tasks.run(str(Export.objects.get(status="accepted").pk))


def build(curator):
    assert curator.post(URL).status_code == 202
    work()
    state = curator.get(URL).json()
    assert state["status"] == "ready", state
    return state


def quads(cells):
    """The four cells under each of a level's, along a last axis."""
    return np.stack([cells[..., row::2, col::2] for row in (0, 1) for col in (0, 1)], -1)


def half(wcs, *subsets, **more):
    return wcs.get(*subsets, scaleFactor=0.5, **more)


def near(cells, expected):
    np.testing.assert_allclose(cells, expected, rtol=1e-5)


def write_tiles(folder, cells=CELLS, **profile):
    for col in range(0, 600, 200):
        place = UTM @ Affine.translation(col, 0)
        write_tiff(folder / f"{col}.tif", cells[..., col : col + 200], place, **profile)
    return folder


def test_a_mosaic_is_averaged_around_its_nodata(wcs, curator, tmp_path):
    cells = CELLS.copy()
    cells[:, 11:40, 191:220] = cells[cells < 20] = -1
    add(write_tiles(tmp_path / "tiles", cells, nodata=-1), "--mosaic", "--id", "c")
    before, preview = half(wcs).raster, curator.get("/coverages/c/preview.png")
    assert build(curator)["levels"] == [[300, 260], [150, 130]]
    expected = np.ma.masked_equal(quads(cells), -1).mean(-1)
    answer = half(wcs).raster
    near(answer.cells, expected.filled(-1))
    assert (answer.transform, answer.nodata) == (before.transform, -1)
    near(half(wcs, "E(401000,403000)").raster.cells, expected.filled(-1)[..., 50:150])
    coarser = np.ma.masked_equal(quads(expected.filled(-1)), -1).mean(-1)
    near(wcs.get(scaleFactor=0.25).raster.cells, coarser.filled(-1))
    same(half(wcs, overviews="false").raster.cells, before.cells)
    same(wcs.get().raster.cells, cells)
    assert curator.get("/coverages/c/preview.png")["ETag"] != preview["ETag"]


@pytest.mark.parametrize("shape", [(301, 1027), (1031, 259)])
def test_cells_do_not_shift_for_odd_sizes(wcs, curator, tmp_path, shape):
    rows, cols = np.indices(shape) + 0.5
    add(write_tiff(tmp_path / "c.tif", np.stack([cols, rows])))
    for width, height in build(curator)["levels"]:
        cells = wcs.get(scaleSize=f"E({width}),N({height})").raster.cells
        down, across = np.indices((height, width)) + 0.5
        centres = [across * shape[1] / width, down * shape[0] / height]
        assert abs(cells - centres).max() < shape[1] / width / 8
        near(cells.mean((1, 2)), [cols.mean(), rows.mean()])


def test_hidden_cells_count_for_nothing(wcs, curator, tmp_path):
    cells, shown = noise((4, 520, 600), "uint8"), noise((520, 600), seed=1) > 60
    masked = write_tiff(tmp_path / "c.tif", cells[:3], edit=lambda file: file.write_mask(shown))
    add(masked)
    build(curator)
    answer, count = half(wcs).raster, quads(shown).sum(-1)
    same(answer.mask[0] > 0, count > 0)
    expected = quads(cells[:3] * shown).sum(-1) / count.clip(1)
    assert abs(answer.cells - expected).max() <= 0.5

    cells[3] = shown * 255
    add(
        write_tiff(tmp_path / "a.tif", cells, photometric="RGB", alpha="YES"), "--id=c", "--replace"
    )
    build(curator)
    assert abs(half(wcs).raster.cells - [*expected, count * 255 / 4]).max() <= 0.5
    same(half(wcs, rangeSubset=Field.objects.first().name).raster.mask[0] > 0, count > 0)


def test_a_mean_is_never_taken_for_nodata(wcs, curator, tmp_path):
    cells = np.tile(np.array([-1, 1], "int16"), (1, 300, 150))
    add(write_tiff(tmp_path / "c.tif", cells, nodata=0))
    build(curator)
    assert (abs(half(wcs).raster.cells) == 1).all()


@pytest.mark.parametrize(
    "edit",
    [
        lambda file: file.write_colormap(1, {10: (255, 0, 0), 20: (0, 0, 255)}),
        lambda file: file.update_tags(1, flag_values="10 20", flag_meanings="wood water"),
        lambda file: file.update_tags(1, flag_masks="2 4", flag_meanings="cloud snow"),
    ],
)
def test_classes_get_the_commonest(wcs, curator, tmp_path, edit):
    cells = (noise((1, 300, 300), "uint8") % 2 + 1) * 10
    add(write_tiff(tmp_path / "c.tif", cells, edit=edit))
    build(curator)
    answer = half(wcs).raster.cells
    assert ((quads(cells) == answer[..., None]).sum(-1) >= 2).all()


def test_each_step_and_variable_of_a_cube_has_its_own(wcs, curator, tmp_path):
    cells = noise((3, 2, 300, 360), "float32")
    axes = {
        "time": ([0.0, 1, 2], {"units": "days since 2020-01-01"}),
        "level": ([1000.0, 850], {"units": "hPa"}),
        "lat": (np.arange(300) / 2 - 74.75, {"units": "degrees_north"}),
        "lon": (np.arange(360) + 0.5, {"units": "degrees_east"}),
    }
    packed = (cells * 4).astype("int16")
    variables = {"a": (axes, cells, {}), "b": (axes, packed, {"scale_factor": 0.25})}
    add(write_netcdf(tmp_path / "c.nc", axes, variables))
    build(curator)
    for subsets in ((), ('ansi("2020-01-02","2020-01-03")', "Long(-20,20)")):
        whole = wcs.get(*subsets).netcdf
        halved = half(wcs, *subsets, unpack="true").netcdf
        for name in "ab":
            near(halved[name][:], quads(whole["a"][:]).mean(-1))


def test_a_masked_series_is_built_in_many_patches(wcs, curator, tmp_path, monkeypatch):
    monkeypatch.setattr(building, "PATCH_BYTES", 1)
    cells, shown = noise((2, 3, 520, 600), "uint8"), noise((2, 520, 600), seed=2) > 80
    for day in (0, 1):
        path = tmp_path / f"days/2020-01-0{day + 1}.tif"
        write_tiff(path, cells[day], edit=lambda file, day=day: file.write_mask(shown[day]))
    add(tmp_path / "days", "--series", "--id=c")
    build(curator)
    answer, count = (
        half(wcs, 'ansi("2020-01-02")', format="image/tiff").raster,
        quads(shown[1]).sum(-1),
    )
    same(answer.mask[0] > 0, count > 0)
    assert abs(answer.cells - quads(cells[1] * shown[1]).sum(-1) / count.clip(1)).max() <= 0.5


def write_with_overviews(path, cells, place=UTM):
    def edit(file):
        file.build_overviews([2], Resampling.average)

    return write_tiff(path, cells, place, edit=edit)


def test_files_on_other_grids_are_in_them_and_can_be_bypassed(wcs, curator, tmp_path):
    fine = noise((1, 1040, 600), "float32")
    write_tiff(tmp_path / "tiles/a.tif", CELLS)
    write_tiff(tmp_path / "tiles/b.tif", CELLS, UTM @ Affine.translation(600, 0))
    beside = UTM @ Affine.translation(1200, 0) @ Affine.scale(0.5)
    write_with_overviews(tmp_path / "tiles/c.tif", fine, beside)
    add(tmp_path / "tiles", "--mosaic", "--id=c", "--resample=nearest", "--resolution=10")
    near(wcs.get().raster.cells[..., 1200:], quads(fine).mean(-1))
    true = wcs.get(overviews="false").raster.cells
    same(true[..., 1200:], fine[:, 1::2, 1::2])
    build(curator)
    near(half(wcs).raster.cells, quads(true).mean(-1))


def test_every_binding_can_bypass_a_files_own(wcs, tmp_path):
    add(write_with_overviews(tmp_path / "c.tif", CELLS))
    near(half(wcs, overviews="TRUE").raster.cells, quads(CELLS).mean(-1))
    true = half(wcs, overviews="False")
    same(true.raster.cells, CELLS[:, 1::2, 1::2])
    old = (
        "service=WCS&version=1.0.0&request=GetCoverage&coverage=c&crs=EPSG:32633&format=GeoTIFF"
        "&bbox=400000,4994800,406000,5000000&width=300&height=260&overviews="
    )
    same(wcs.raw(old + "false").raster.cells, true.raster.cells)

    def body(value):
        scaling = tag("ScaleByFactor", tag("scaleFactor", 0.5))
        return get_coverage(tag("Extension", scaling, tag("overviews", value)))

    assert wcs.post(body("false")).ok == true.ok
    assert wcs.post(envelope(body("0"))).parts[1].get_payload(decode=True) == true.ok
    for bad in (half(wcs, overviews="no"), wcs.post(body("2")), wcs.raw(old + "none")):
        assert bad.exception[1:] == ("InvalidParameterValue", "overviews")
    assert "overviews=false" in wcs.capabilities(overviews="false").text


@pytest.mark.parametrize("change", ["rewritten", "added", "removed", "moved", "nodata", "classes"])
def test_they_go_with_what_they_were_built_from(wcs, curator, tmp_path, folder, change):
    tiles = write_tiles(tmp_path / "tiles")
    add(tiles, "--mosaic", "--id", "c")
    build(curator)
    field = Field.objects.get()
    if change == "rewritten":
        write_tiff(tiles / "0.tif", CELLS[..., :200] + 1)
    elif change == "added":
        add(write_tiff(tiles / "z.tif", CELLS[..., :50] + 1), "--mosaic", "--id", "c")
    elif change == "removed":
        (tiles / "200.tif").unlink()
        call_command("sync", "c", stdout=io.StringIO())
    elif change == "moved":
        call_command("move", tiles, tiles.rename(tmp_path / "new"), stdout=io.StringIO())
    else:
        setattr(field, change, {"nodata": "7", "classes": [{"value": 7, "name": "sea"}]}[change])
        field.classes = [each | {"colour": ""} for each in field.classes]
        field.save()
    same(half(wcs).raster.cells, half(wcs, overviews="false").raster.cells)
    upkeep.sweep()
    assert (Overviews.objects.count(), os.listdir(folder)) == (0, [])


def test_they_outlast_other_edits_but_not_their_files(wcs, curator, tmp_path, folder):
    add(write_tiff(tmp_path / "c.tif", CELLS))
    build(curator)
    curator.patch("/api/coverages/c/", {"title": "New"}, "application/json")
    upkeep.sweep()
    near(half(wcs).raster.cells, quads(CELLS).mean(-1))
    assert curator.post(URL).status_code == 200
    min(folder.iterdir()).unlink()
    same(half(wcs).raster.cells, CELLS[:, 1::2, 1::2])
    assert curator.get(URL).json()["status"] == "none"


@pytest.mark.parametrize("is_noticed", [True, False])
def test_a_source_that_changes_during_the_build(wcs, curator, tmp_path, monkeypatch, is_noticed):
    path = write_tiff(tmp_path / "c.tif", CELLS)
    add(path)
    put = built_files.put

    def change_first(*arguments):
        monkeypatch.undo()
        write_tiff(path, CELLS * 2)
        assert not is_noticed or wcs.get().ok
        return put(*arguments)

    monkeypatch.setattr(built_files, "put", change_first)
    curator.post(URL)
    work()
    expected = quads(CELLS).mean(-1) if is_noticed else CELLS[:, 1::2, 1::2]
    near(half(wcs).raster.cells, expected * 2)


def test_the_admin_builds_shows_and_removes_them(curator, tmp_path):
    path = write_tiff(tmp_path / "c.tif", np.ones((1, 70, 5000), "uint8"))
    add(path)
    pk = Coverage.objects.get().pk

    def press(action):
        form = {"action": f"{action}_overviews", "_selected_action": pk, "on_page": ""}
        return curator.post("/admin/coverages/coverage/", form, follow=True).text

    page = f"/admin/coverages/coverage/{pk}/change/"
    assert "has no overviews" in curator.get(page).text
    assert "No worker is running" in press("build")
    assert curator.get("/api/exports/").json()["results"] == []
    assert "<progress" not in press("remove")
    press("build")
    path.rename(tmp_path / "aside")
    work()
    assert "Its file is missing" in curator.get(page).text
    (tmp_path / "aside").rename(path)
    press("build")
    work()
    assert "ready: 5 levels" in (text := curator.get(page).text)
    assert "has no overviews" not in text
    assert "Build overviews" in press("remove")


def test_refusals_name_their_cause(curator, client, tmp_path, settings):
    add(write_tiff(tmp_path / "c.tif", CELLS), write_tiff(tmp_path / "small.tif"))
    axes = {
        "lat": (np.linspace(1, 8, 300) ** 2, {"units": "degrees_north"}),
        "lon": (np.arange(300.0), {"units": "degrees_east"}),
    }
    add(write_netcdf(tmp_path / "uneven.nc", axes, {"v": (axes, noise((300, 300)), {})}))
    assert {send(URL).status_code for send in (client.get, client.post, client.delete)} == {401}
    assert curator.post("/api/coverages/other/overviews/").status_code == 404
    assert "uneven" in curator.post("/api/coverages/uneven/overviews/").text
    settings.RESULT_SPACE = 1000
    assert "GRIDHOUSE_RESULT_SPACE" in curator.post(URL).text
    with pytest.raises(CommandError, match="1 of 1"):
        call_command("overviews", "small", stdout=(printed := io.StringIO()))
    assert "too small" in printed.getvalue()


def test_a_real_worker_builds_them_after_a_kill_and_leaves_nothing_else(start, tmp_path):
    large = tmp_path / "large.tif"
    profile = {"crs": "EPSG:32633", "transform": UTM, "tiled": True, "sparse_ok": True}
    rasterio.open(large, "w", "GTiff", 100_000, 100_000, 1, dtype="uint8", **profile).close()
    server = start().serve(write_tiff(tmp_path / "c.tif", CELLS), large)
    server.run("overviews", "large", "--no-wait")
    until(lambda: jobs.files(server))
    server.workers("exports")[0].kill()
    until(lambda: [name for name in jobs.files(server) if name.endswith(".2.0")])
    assert "large: none" in server.run("overviews", "large", "--remove").stdout

    assert "c: ready: 2 levels" in server.run("overviews", "c").stdout
    until(lambda: not jobs.files(server))
    assert len(os.listdir(server.data / "overviews")) == 2
    near(server.get(scaleFactor=0.5).raster.cells, quads(CELLS).mean(-1))
    order = {"coverage": "c", "scaleFactor": 0.5}
    near(jobs.result_of(jobs.export(server, order)).cells, quads(CELLS).mean(-1))
    bypassing = jobs.export(server, order | {"overviews": False})
    same(jobs.result_of(bypassing).cells, CELLS[:, 1::2, 1::2])
    refused = requests.post(f"{server.url}/api/exports/", json=order | {"overviews": "never"})
    assert refused.status_code == 400

    server.run("backup", tmp_path / "backup.zip")
    server.close()
    server.run("restore", tmp_path / "backup.zip", "--no-input")
    assert os.listdir(server.data / "overviews") == []
    assert server.run("overviews", "c", "--status").stdout == "c: none\n"


def test_they_go_with_the_coverage(curator, tmp_path, folder, django_capture_on_commit_callbacks):
    add(write_tiff(tmp_path / "c.tif", CELLS))
    assert build(curator)["size"] == sum(file.stat().st_size for file in folder.iterdir())
    with django_capture_on_commit_callbacks(execute=True):
        curator.delete("/api/coverages/c/")
    assert os.listdir(folder) == []
