"""`gridhouse move`, and `gridhouse add --replace`."""

import shutil

import numpy as np
import pytest
from affine import Affine
from django.contrib.auth.models import Group

from coverages.models import Coverage, Field, Source
from tests.support.archives import assert_days, run, write_day, write_days
from tests.support.files import UTM, noise, write_cube, write_tiff
from tests.support.wcs import add, same


@pytest.fixture
def old(wcs, tmp_path):
    write_days(tmp_path / "old/rain", 1, 2)
    add(tmp_path / "old/rain", "--id", "c", "--series")
    return tmp_path / "old"


def copy(old, new):
    """The copies have new modification times."""
    return shutil.copytree(old, new, copy_function=shutil.copy)


@pytest.mark.parametrize("carry", [shutil.move, copy])
def test_every_source_below_a_path_is_repointed(wcs, old, tmp_path, carry):
    cube = write_cube(old / "cube.nc")
    add(old / "cube.nc", write_tiff(tmp_path / "older/near.tif"))
    for band, step in ((2, 1), (5, 2)):
        write_tiff(old / f"scene/B{band}.tif", noise(seed=band), UTM @ Affine.scale(step))
    add(old / "scene", "--id", "scene", "--stack", "--resample", "nearest")
    scene = wcs.get(coverage="scene").raster
    assert_days(wcs, 1, 2)
    carry(old, tmp_path / "new")
    assert "Files repointed: 5" in run("move", old, tmp_path / "new")
    shutil.rmtree(old, ignore_errors=True)
    same(np.asarray(wcs.get(coverage="cube").netcdf["v"][:]), cube)
    same(wcs.get(coverage="near").raster.cells, noise())
    same(wcs.get(coverage="scene").raster.cells, scene.cells)
    write_day(tmp_path / "new/rain", 3)
    assert "1 added, 0 unchanged, 0 refused" in run("sync")
    assert_days(wcs, 1, 2, 3)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: path.unlink(),
        lambda path: path.write_text("no raster"),
        lambda path: write_tiff(path, noise(dtype="uint8")),
        lambda path: write_tiff(path, transform=UTM @ Affine.translation(1, 0)),
    ],
)
def test_one_wrong_file_stops_the_whole_move(wcs, old, tmp_path, spoil):
    spoil(copy(old, tmp_path / "new") / "rain/rain_2020-03-02.tif")
    assert "rain_2020-03-02.tif" in run("move", old, tmp_path / "new", fails=True)
    assert not Source.objects.filter(path__contains="/new/").exists()
    assert_days(wcs, 1, 2)


def test_a_file_cannot_be_moved_to_another_date(wcs, old, tmp_path):
    path = old / "rain/rain_2020-03-02.tif"
    assert "not the raster" in run("move", path, write_day(tmp_path, 9), fails=True)
    assert "No coverage" in run("move", tmp_path / "nowhere", old, fails=True)


def test_replacing_keeps_identifier_edits_and_access(wcs, old, tmp_path):
    coverage = Coverage.objects.get()
    coverage.groups.add(Group.objects.create(name="partners"))
    Coverage.objects.update(title="Edited", visibility="restricted")
    Field.objects.update(unit="mm")
    write_days(tmp_path / "final", 2, 5)
    add("--id", "c", "--replace", tmp_path / "final")
    coverage.refresh_from_db()
    assert (coverage.title, coverage.visibility) == ("Edited", "restricted")
    assert (coverage.groups.count(), coverage.fields.get().unit) == (1, "mm")
    assert wcs.describe().status == 404
    coverage.visibility = "public"
    coverage.save()
    write_day(old / "rain", 3)
    write_day(tmp_path / "final", 6)
    run("sync")
    (tmp_path / "final").rename(tmp_path / "moved")
    run("move", tmp_path / "final", tmp_path / "moved")
    assert_days(wcs, 2, 5, 6)


def test_a_bad_replacement_changes_nothing(wcs, old, tmp_path):
    good, bad = write_days(tmp_path / "final", 5, 6)
    write_tiff(bad, noise((2, 5, 5)))
    assert bad.name in add("--id", "c", "--replace", good, bad, fails=True)
    assert_days(wcs, 1, 2)


def test_a_replacement_keeps_its_own_crs(wcs, tmp_path):
    add(write_tiff(tmp_path / "c.tif"), "--crs", "EPSG:32634")
    add(
        "--id", "c", "--replace", write_tiff(tmp_path / "d.tif", noise((2, 5, 6)), crs="EPSG:32631")
    )
    answer = wcs.get().raster
    same(answer.cells, noise((2, 5, 6)))
    assert answer.crs.to_epsg() == 32631
