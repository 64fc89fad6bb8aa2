"""`gridhouse sync`, and watching."""

import os
import shutil

import pytest
from affine import Affine

from coverages.models import Coverage, Origin, Watch
from coverages.registration import files, watching
from tests.support.archives import assert_days, run, write_day, write_days
from tests.support.files import UTM, noise, write_tiff
from tests.support.server import until
from tests.support.wcs import add, same


@pytest.fixture
def folder(wcs, tmp_path):
    write_days(tmp_path / "rain", 1, 2, 3)
    add(tmp_path / "rain", "--id", "c", "--series")
    return tmp_path / "rain"


@pytest.fixture
def scanned(monkeypatch):
    """The names of the files that are scanned from here on."""
    names, scan = [], files.scan

    def counted(path, *more):
        names.append(path.rpartition("/")[2])
        return scan(path, *more)

    monkeypatch.setattr(files, "scan", counted)
    return names


def test_only_what_changed_is_read(wcs, folder, scanned):
    assert_days(wcs, 1, 2, 3)
    (folder / "rain_2020-03-01.tif").unlink()
    write_day(folder, 2, seed=20)
    write_day(folder / "later", 4)
    (folder / "notes.txt").write_text("no raster")
    (folder / "rain_2020-03-09.tif").write_text("no raster")
    assert "1 added, 1 updated, 0 unchanged, 1 refused, 1 dropped" in run("sync", "c")
    assert_days(wcs, 2, 3, 4, seeds=(20, 3, 4))
    assert "rain_2020-03-03.tif" not in scanned
    scanned.clear()
    assert "rain_2020-03-09.tif" in run("sync")
    assert not scanned
    write_day(folder, 9)
    run("sync", folder)
    assert_days(wcs, 2, 3, 4, 9, seeds=(20, 3, 4, 9))


@pytest.mark.parametrize("overlaps", [False, True])
def test_a_provisional_file_gives_way_to_the_final_one(wcs, folder, overlaps):
    write_day(folder, 3, "_final", seed=30)
    if overlaps:
        assert "1 refused" in run("sync")
    (folder / "rain_2020-03-03.tif").unlink()
    run("sync")
    assert_days(wcs, 1, 2, 3, seeds=(1, 2, 30))


def test_a_half_written_file_waits(wcs, folder, tmp_path):
    whole = write_day(tmp_path, 4).read_bytes()
    with open(folder / "rain_2020-03-04.tif", "wb", buffering=0) as file:
        file.write(whole[:1500])
        assert "still being written" in run("sync")
        assert_days(wcs, 1, 2, 3)
    assert "1 refused" in run("sync")  # its writer has paused
    assert_days(wcs, 1, 2, 3)
    (folder / "rain_2020-03-04.tif").write_bytes(whole)
    run("sync")
    assert_days(wcs, 1, 2, 3, 4)


@pytest.mark.parametrize("left", [None, (), ("README.txt",)])
def test_a_missing_or_empty_folder_drops_nothing(wcs, folder, tmp_path, left):
    folder.rename(tmp_path / "away")
    if left is not None:
        folder.mkdir()
        for name in left:
            (folder / name).write_text("The disk goes here.")
    assert "mounted" in run("sync")
    shutil.rmtree(folder, ignore_errors=True)
    (tmp_path / "away").rename(folder)
    assert "Nothing has changed" in run("sync")
    assert_days(wcs, 1, 2, 3)


def test_a_mosaic_shrinks_and_grows(wcs, tmp_path):
    cells = noise((1, 8, 30))

    def tile(col):
        part, place = cells[:, :, col : col + 10], UTM @ Affine.translation(col, 0)
        return write_tiff(tmp_path / f"{col}.tif", part, place)

    first, _ = tile(0), tile(10)
    add(tmp_path, "--id", "c", "--mosaic")
    first.unlink()
    tile(20)
    run("sync")
    answer = wcs.get().raster
    same(answer.cells, cells[:, :, 10:])
    assert answer.transform == UTM @ Affine.translation(10, 0)


def test_a_new_sidecar_is_a_change(wcs, tmp_path):
    add(write_tiff(tmp_path / "c.tif", transform=None))
    (tmp_path / "c.tfw").write_text("2\n0\n0\n-2\n101\n199\n")
    assert "1 updated" in run("sync")
    assert "Nothing has changed" in run("sync")
    assert wcs.get().raster.transform == Affine(2, 0, 100, 0, -2, 200)


def test_a_coverage_with_no_folder_drops_files_and_learns_its_folder(wcs, tmp_path):
    paths = write_days(tmp_path, 1, 2, 3)
    add(*paths, "--id", "c", "--series")
    paths[0].unlink()
    write_day(tmp_path, 4)
    assert "remembers no folder" in run("sync")
    assert_days(wcs, 2, 3)
    add(tmp_path, "--id", "c", "--series")
    write_day(tmp_path, 5)
    assert "remembers no folder" not in run("sync")
    assert_days(wcs, 2, 3, 4, 5)


def test_a_folder_of_single_files_gains_coverages_but_not_deleted_ones(wcs, tmp_path):
    for name in "ab":
        write_tiff(tmp_path / f"{name}.tif")
    add(tmp_path, "--draft")
    Coverage.objects.filter(identifier="a").delete()
    (tmp_path / "b.tif").unlink()
    write_tiff(tmp_path / "c.tif")
    assert "Move, replace or delete" in run("sync")
    assert dict(Coverage.objects.values_list("identifier", "visibility")) == {
        "b": "draft",
        "c": "draft",
    }


def test_a_watch_lets_a_new_file_settle(wcs, folder, monkeypatch):
    run("sync", "c", "--watch")
    [turn] = until(watching.due)  # SQLite's clock counts whole milliseconds
    assert (watching.claim(turn), watching.claim(turn)) == (True, False)
    write_day(folder, 4)
    monkeypatch.setattr(watching, "SETTLING", 600)
    watching.take_turn(turn)
    assert_days(wcs, 1, 2, 3)
    monkeypatch.setattr(watching, "SETTLING", 0)
    watching.take_turn(turn)
    assert_days(wcs, 1, 2, 3, 4)
    run("sync", "c", "--no-watch")
    assert (Watch.objects.count(), Origin.objects.count()) == (0, 1)


@pytest.mark.parametrize("command", ["sync", "add"])
def test_renaming_a_restricted_file_does_not_publish_it(wcs, tmp_path, command):
    paths = [write_tiff(tmp_path / f"{name}.tif") for name in ("open", "secret")]
    os.utime(paths[1], (0, 0))
    add(tmp_path)
    Coverage.objects.filter(identifier="secret").update(visibility="restricted")
    for path in paths:
        path.rename(path.with_stem(f"{path.stem}2"))
    assert "the file of secret" in run(command, tmp_path)
    assert wcs.get(coverage="open2").status == 200
    assert wcs.get(coverage="secret2").status == 404


def test_an_unknown_name_is_refused(db):
    assert "no coverage" in run("sync", "nothing", fails=True)


def test_a_server_keeps_up_with_a_watched_folder(start, tmp_path):
    (tmp_path / "inbox").mkdir()
    server = start().serve("--no-worker", "--watch", tmp_path / "inbox")
    write_tiff(tmp_path / "inbox/c.tif")
    until(lambda: server.get().status == 200)
    same(server.get().raster.cells, noise())
