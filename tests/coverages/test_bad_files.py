"""A file that is damaged, rewritten or swapped costs its own requests only."""

import os
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import netCDF4
import numpy as np
import pytest
import requests

from coverages.raster.sources import ranges, scanner
from tests.support.files import LAT, LON, noise, write_cube, write_tiff
from tests.support.server import until
from tests.support.wcs import add, same


def write_with_heap(path, **storage):
    """A netCDF-4 file whose global heap is read as it opens."""
    with netCDF4.Dataset(path, "w") as file:
        for name, (values, attributes) in (("lat", LAT), ("lon", LON)):
            file.createDimension(name, len(values))
            coordinate = file.createVariable(name, "f8", (name,))
            coordinate[:], coordinate.units = values, attributes["units"]
        file.createVariable("v", "i2", ("lat", "lon"), **storage)[:] = noise((4, 5))
    return path


def make_endless(path, *, keep_stamp=False):
    status, content = path.stat(), bytearray(path.read_bytes())
    heap = content.index(b"GCOL")
    content[heap + 16 : heap + 32] = bytes(16)
    path.write_bytes(content)
    if keep_stamp:
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def health(admin_client):
    return admin_client.get("/admin/coverages/coverage/").text


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(scanner, "SECONDS", 2)


@pytest.mark.parametrize("keep_stamp", [False, True])
def test_an_endless_file_is_shown_as_damaged_until_it_is_mended(
    wcs, admin_client, tmp_path, impatient, keep_stamp
):
    add(path := write_with_heap(tmp_path / "c.nc"))
    make_endless(path, keep_stamp=keep_stamp)
    for _ in range(3):
        answer = wcs.get()
        assert (answer.status, "never ends" in answer.text) == (500, True)
    assert "health damaged" in health(admin_client)
    write_with_heap(path)
    same(np.asarray(wcs.get().netcdf["v"][:]), noise((4, 5)))
    assert "health fine" in health(admin_client)


def test_damaged_files_stop_no_other_in_a_folder(wcs, tmp_path, impatient):
    make_endless(write_with_heap(tmp_path / "a.nc"))
    content = write_with_heap(tmp_path / "c.nc").read_bytes()
    for number, start in enumerate(range(48, 6000, 150)):
        damaged = content[:start] + b"\xff" * 8 + content[start + 8 :]
        (tmp_path / f"b{number}.nc").write_bytes(damaged)
    printed = add(tmp_path)
    assert "a.nc: The file is damaged: reading it never ends" in printed
    same(np.asarray(wcs.get().netcdf["v"][:]), noise((4, 5)))


def test_a_damaged_step_costs_only_itself(wcs, tmp_path):
    paths = [write_tiff(tmp_path / f"{year}.tif") for year in (2020, 2021)]
    add(tmp_path, "--id", "c", "--series")
    paths[0].write_bytes(b"II*\0 and no more")
    write_tiff(paths[1], noise(seed=1))
    same(wcs.get("t(2021)", format="tif").raster.cells, noise(seed=1))
    assert wcs.get("t(2020)", format="tif").status == 500


def test_a_hung_read_takes_no_other_request_and_happens_once(start, tmp_path):
    server = start()
    write_cube(tmp_path / "cube.nc")
    path = write_with_heap(tmp_path / "c.nc", compression="szip")  # only the library reads it
    server.serve(path, tmp_path / "cube.nc", "--no-worker")
    server.run("add", write_tiff(tmp_path / "flat.tif"))
    make_endless(tmp_path / "c.nc", keep_stamp=True)
    with closing(sqlite3.connect(server.data / "gridhouse.sqlite3")) as database, database:
        database.execute("UPDATE coverages_source SET scanned = 0")  # as if the disk had rotted

    def status():
        try:
            return server.get().status
        except requests.ConnectionError:
            return None

    with ThreadPoolExecutor(40) as threads:
        statuses = [threads.submit(status) for _ in range(40)]
        until(lambda: any(each.done() for each in statuses))
        assert requests.get(f"{server.url}/healthz").ok
        same(server.get(coverage="flat").raster.cells, noise())
    assert 200 not in [each.result() for each in statuses]
    assert "never ends" in server.get().text
    assert server.get(coverage="cube").status == 200
    assert server.log.count("hangs, so this process ends") == 1


@pytest.mark.parametrize("tiled", [False, True])
def test_a_file_that_changes_under_a_read_is_read_again(wcs, tmp_path, monkeypatch, tiled):
    layout = {"tiled": True, "blockxsize": 64, "blockysize": 64} if tiled else {}
    old, new = (np.full((1, 128, 128), value, "int16") for value in (1, 2))
    content = write_tiff(tmp_path / "new.tif", new, **layout).read_bytes()
    add(path := write_tiff(tmp_path / "c.tif", old, **layout))
    writes = [content]

    def overwritten(*arguments):
        found = fetch(*arguments)
        if writes:
            with path.open("r+b") as file:
                file.write(writes.pop())
        return found

    fetch = ranges.fetch
    monkeypatch.setattr(ranges, "fetch", overwritten)
    same(wcs.get().raster.cells, new)


def test_answers_are_whole_while_a_file_is_overwritten_again_and_again(wcs, tmp_path):
    versions = [
        write_tiff(tmp_path / f"{value}.tif", np.full((1, 500, 500), value, "int16")).read_bytes()
        for value in (1, 2)
    ]
    path = tmp_path / "c.tif"
    path.write_bytes(versions[0])
    add(path)
    done = threading.Event()

    def overwrite():
        for content in versions * 1000:
            with path.open("r+b", buffering=0) as file:
                file.write(content[:250_000])
                done.wait(0.05)
                file.write(content[250_000:])
            if done.wait(0.15):
                return

    with ThreadPoolExecutor() as threads:
        threads.submit(overwrite)
        try:
            answers = [wcs.get() for _ in range(150)]
        finally:
            done.set()
    assert {answer.status for answer in answers} <= {200, 503}
    assert {len(np.unique(each.raster.cells)) for each in answers if each.status == 200} == {1}


@pytest.mark.parametrize("swapped", ["file", "header", "folder", "same stamp"])
def test_what_came_through_the_web_stays_inside_the_roots(
    wcs, admin_client, settings, tmp_path, swapped
):
    settings.ROOTS = [tmp_path / "root"]
    ours, secret = tmp_path / "root" / "sub" / "c.bil", tmp_path / "secret" / "c.bil"
    write_tiff(ours, driver="EHdr")
    write_tiff(secret, noise(seed=9), driver="EHdr")
    response = admin_client.post("/api/coverages/", {"path": "sub/c.bil"}, "application/json")
    assert response.status_code == 201
    same(wcs.get().raster.cells, noise())
    if swapped == "same stamp":
        os.utime(secret, ns=(0, ours.stat().st_mtime_ns))
    inside, outside = {
        "header": (ours.with_suffix(".hdr"), secret.with_suffix(".hdr")),
        "folder": (ours.parent, secret.parent),
    }.get(swapped, (ours, secret))
    inside.rename(tmp_path / "root" / "aside")
    inside.symlink_to(outside)
    answer = wcs.get()
    assert (answer.status, "link out of the allowed folders" in answer.text) == (500, True)
    inside.unlink()
    inside.symlink_to(tmp_path / "root" / "aside")
    same(wcs.get().raster.cells, noise())
