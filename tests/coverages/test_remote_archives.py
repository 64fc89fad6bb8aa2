"""Adding, syncing and moving files that lie in buckets and on web servers."""

import itertools
import shutil
import threading
from pathlib import Path
from urllib.parse import quote

import pytest
import rasterio.shutil
from affine import Affine

from coverages.models import Coverage, Origin, Sighting, Source
from coverages.raster.remote import objects, s3, web
from coverages.registration import watching
from tests.support import jobs
from tests.support.archives import assert_days, run, write_day, write_days
from tests.support.files import UTM, noise, write_tiff
from tests.support.server import until
from tests.support.stores import SECRET
from tests.support.wcs import add, same

pytestmark = pytest.mark.usefixtures("quick_retries")


@pytest.fixture
def rain(wcs, bucket, tmp_path):
    write_days(tmp_path / "rain", 1, 2, 3)
    add(bucket.put(tmp_path / "rain"), "--id", "c", "--series")
    return tmp_path / "rain"


@pytest.fixture
def served(wcs, web_store, tmp_path):
    """The same series on a web server."""
    days = write_days(tmp_path / "rain", 1, 2, 3)
    add(*(web_store.put(day, f"rain/{day.name}") for day in days), "--id", "c", "--series")
    web_store.fetches.clear()
    return tmp_path / "rain"


@pytest.fixture
def calls(bucket):
    """The requests that this process makes of the bucket from now on, for listings or objects."""
    noted, get = [], web.get

    def note(address, *more):
        noted.append(address)
        return get(address, *more)

    def note_listing(**_):
        noted.append("listing")

    events = s3.client(bucket.name).meta.events
    events.register("before-send.s3.ListObjectsV2", note_listing)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(web, "get", note)
        yield noted
    events.unregister("before-send.s3.ListObjectsV2", note_listing)


def put_text(bucket, key, text=""):
    bucket.client.put_object(Bucket=bucket.name, Key=key, Body=text.encode())


def identifiers():
    return set(Coverage.objects.values_list("identifier", flat=True))


@pytest.mark.parametrize("slash", ["", "/"])
def test_a_prefix_is_read_as_a_folder_is(wcs, bucket, tmp_path, slash):
    file = write_tiff(tmp_path / "a.tif")
    for key in ("maps/a b+%20.tif", "maps/x//deep.tif", "maps/.old/a.tif", "maps2/other.tif"):
        bucket.put(file, key)
    for key in ("maps/", "maps/x", "maps/x/", "maps/x_$folder$", "maps/.keep", "maps/a.json"):
        put_text(bucket, key)
    put_text(bucket, "maps/notes.txt", "no raster")
    put_text(bucket, "maps/all.vrt", "<VRTDataset/>")
    rasterio.shutil.copy(file, tmp_path / "radar.zarr", driver="Zarr")
    bucket.put(tmp_path / "radar.zarr", "maps/radar.zarr")
    printed = add(f"{bucket.url}/maps{slash}")
    assert "3 added, 0 unchanged, 0 refused" in printed
    assert "notes.txt: not in a known" in printed
    assert "A VRT is read only from a disk" in printed
    assert identifiers() == {"a_b_20", "deep", "radar"}
    for name in identifiers():
        same(wcs.get(coverage=name, format="image/tiff").raster.cells, noise())
    assert [each.path for each in Origin.objects.all()] == [f"{bucket.url}/maps"]
    assert "0 added, 3 unchanged" in add(f"{bucket.url}/maps/")
    for spelling in ("", "/", "/.zgroup"):
        assert "1 unchanged" in add(f"{bucket.url}/maps/radar.zarr{spelling}")
    assert Origin.objects.count() == 1


@pytest.mark.parametrize("folder", ["", "/v1.0"])
def test_a_zarr_store_needs_no_such_name(wcs, bucket, tmp_path, folder):
    rasterio.shutil.copy(write_tiff(tmp_path / "a.tif"), tmp_path / "z", driver="Zarr")
    for file in filter(Path.is_file, (tmp_path / "z").rglob("*")):
        bucket.put(file, f"{folder}/{file.relative_to(tmp_path / 'z')}"[1:])
    add(bucket.url + folder, "--id", "c")
    same(wcs.get(format="image/tiff").raster.cells, noise())
    assert "Nothing has changed" in run("sync")
    assert not Origin.objects.exists()


def test_a_listing_is_paged(wcs, bucket, tmp_path):
    def shorten(params, **_):
        params["MaxKeys"] = 2

    write_days(tmp_path / "rain", 1, 2, 3, 4, 5)
    events = s3.client(bucket.name).meta.events
    events.register("provide-client-params.s3.ListObjectsV2", shorten)
    try:
        add(bucket.put(tmp_path / "rain"), "--id", "c", "--series")
        assert "Nothing has changed" in run("sync")
    finally:
        events.unregister("provide-client-params.s3.ListObjectsV2", shorten)
    assert_days(wcs, 1, 2, 3, 4, 5)


def test_names_and_dates_are_read_without_their_percent_signs(wcs, web_store, tmp_path):
    def put(name, seed):
        web_store.put(write_tiff(tmp_path / "a.tif", noise(seed=seed)), name)
        return f"{web_store.url}/{quote(name)}"

    add(put("Höhe 5.tif", 1))
    add(put("rain 20200301.tif", 1), put("rain 20200302.tif", 2), "--id", "c", "--series")
    add(put("s red.tif", 1), put("s nir.tif", 2), "--id", "stack", "--stack")
    assert identifiers() == {"Hohe_5", "c", "stack"}
    assert_days(wcs, 1, 2)
    same(wcs.get(coverage="stack", rangesubset="nir").raster.cells, noise(seed=2))


def test_a_disk_a_bucket_and_a_web_server_share_a_coverage(wcs, bucket, web_store, tmp_path):
    whole = noise((1, 8, 24))
    west, middle, east = (
        write_tiff(tmp_path / f"{at}.tif", whole[..., at : at + 8], UTM @ Affine.translation(at, 0))
        for at in (0, 8, 16)
    )
    add(west, bucket.put(middle), "--id", "c", "--mosaic")
    assert "1 added, 1 unchanged" in add(
        bucket.put(middle), web_store.put(east), "--id", "c", "--mosaic"
    )
    same(wcs.get().raster.cells, whole)
    coarse = noise((1, 4, 4), seed=1)
    other = bucket.put(write_tiff(tmp_path / "coarse.tif", coarse, UTM @ Affine.scale(2)))
    add(web_store.put(west), other, "--id", "c", "--replace", "--stack", "--resample", "nearest")
    same(wcs.get(rangesubset="coarse").raster.cells, coarse.repeat(2, 1).repeat(2, 2))


def test_what_is_wrong_with_an_address_is_said(db, bucket, web_store):
    web_store.before = lambda name, _: 503 if name == "down.tif" else None
    for address, cause in {
        f"{bucket.url}/no.tif": "no such file",
        f"{bucket.url}/nothing": "no such file",
        f"{bucket.url}/nothing/": "No raster file",
        f"{bucket.url}x/a/": "no such bucket",
        f"{bucket.url}x/a.tif": "no such bucket",
        f"{web_store.url}/folder/": "cannot be listed",
        f"{web_store.url}/down.tif": "does not answer",
        f"{web_store.url}/a.tif?signature=hush": "a password or a query",
        "gs://bucket/a.tif": "s3://, https:// or http://",
    }.items():
        printed = add(address, fails=True)
        assert cause in printed
        assert "hush" not in printed
    assert not (identifiers())
    assert not (Origin.objects.exists())


def test_a_sync_lists_once_and_fetches_only_what_changed(wcs, bucket, rain, calls, tmp_path):
    put_text(bucket, "rain/notes.txt", "no raster")
    put_text(
        bucket, "rain/rain_2020-03-03.tfw", "1\n0\n0\n-1\n0\n0\n"
    )  # the file's own place holds
    (tmp_path / "z").mkdir()
    rasterio.shutil.copy(write_tiff(tmp_path / "a.tif"), tmp_path / "z/a.zarr", driver="Zarr")
    add(bucket.put(tmp_path / "z"))
    assert "1 updated" in run("sync")
    calls.clear()
    assert "Nothing has changed" in run("sync")
    assert calls == ["listing", "listing"]
    bucket.put(write_day(rain, 4), "rain/rain_2020-03-04.tif")
    bucket.put(write_day(rain, 2, seed=9), "rain/rain_2020-03-02.tif")
    bucket.delete("rain/rain_2020-03-01.tif")
    assert "1 added, 1 updated, 0 unchanged, 0 refused, 1 dropped" in run(
        "sync", f"{bucket.url}/rain/"
    )
    assert not any("03-03" in each for each in calls)
    assert_days(wcs, 2, 3, 4, seeds=(9, 3, 4))


@pytest.mark.parametrize("fault", ["outage", "denial", "empty"])
def test_a_listing_that_fails_drops_nothing(wcs, bucket, rain, web_store, fault):
    with pytest.MonkeyPatch.context() as patch:
        if fault == "empty":
            for day in rain.iterdir():
                bucket.delete(f"rain/{day.name}")
        else:
            web_store.before = lambda *_: 403 if fault == "denial" else 503
            patch.setenv("AWS_ENDPOINT_URL", web_store.url)
        assert "dropped." in run("sync")
    bucket.put(rain)
    assert "Nothing has changed" in run("sync")
    assert_days(wcs, 1, 2, 3)


def test_members_on_a_web_server_are_checked_side_by_side(wcs, web_store, served):
    together = threading.Barrier(3, timeout=5)
    web_store.before = lambda *_: None if together.wait() >= 0 else 500
    assert "Nothing has changed" in run("sync")
    assert len(web_store.fetches) == 3
    for status in (503, 403, 404):
        web_store.before = lambda *_, status=status: status
        assert "1 refused" in run("sync")
    web_store.before = lambda name, _: 503 if "03-02" in name else None
    del web_store.files["rain/rain_2020-03-01.tif"]
    assert "1 refused, 1 dropped" in run("sync")
    web_store.before = lambda *_: None
    assert "Nothing has changed" in run("sync")
    assert_days(wcs, 2, 3)


def test_a_file_that_could_not_be_fetched_is_tried_again(wcs, web_store, served):
    web_store.put(write_day(served, 2, seed=9), "rain/rain_2020-03-02.tif")
    web_store.before = lambda _, asked: None if asked == "bytes=0-0" else 503
    assert "1 refused" in run("sync")
    web_store.before = lambda *_: None
    assert "1 updated" in run("sync")
    assert not (Sighting.objects.exists())
    assert not (Source.objects.exclude(damage=None).exists())
    assert_days(wcs, 1, 2, 3, seeds=(1, 9, 3))


def test_a_replaced_member_is_read_again_without_the_others(wcs, web_store, served, monkeypatch):
    monkeypatch.setattr(objects, "_seen", type(objects._seen)())  # as after some seconds
    web_store.put(write_day(served, 2, seed=9), "rain/rain_2020-03-02.tif")
    same(wcs.get('time("2020-03-02")', format="image/tiff").raster.cells, noise(seed=9))
    assert all("03-02" in name for name, _ in web_store.fetches)


def test_a_new_member_is_added_without_asking_for_the_others(wcs, web_store, served):
    add(web_store.put(write_day(served, 4)), "--id", "c", "--series")
    assert all("03-04" in name for name, _ in web_store.fetches)
    assert_days(wcs, 1, 2, 3, 4)


def test_a_watch_waits_for_sidecars_to_follow(wcs, bucket, rain, monkeypatch):
    run("sync", "c", "--watch")
    [turn] = until(watching.due)  # SQLite's clock counts whole milliseconds
    bucket.put(write_day(rain, 4), "rain/rain_2020-03-04.tif")
    for settling, days in ((600, (1, 2, 3)), (0, (1, 2, 3, 4))):
        monkeypatch.setattr(watching, "SETTLING", settling)
        watching.take_turn(turn)
        assert_days(wcs, *days)


def test_an_archive_moves_in_every_direction(wcs, bucket, web_store, tmp_path):
    disk = tmp_path / "rain"
    for day in (1, 2):
        file = write_day(disk, day, ending=" é#%41")
        web_store.put(file, f"rain/{file.name}")
    add(disk, "--id", "c", "--series")
    in_bucket, on_web = bucket.put(disk), f"{web_store.url}/rain/"
    places = [disk, in_bucket, bucket.put(disk, "copy"), on_web, disk, on_web, in_bucket, disk]
    for old, new in itertools.pairwise(places):
        assert "Files repointed: 2. Remembered folders repointed: 1" in run("move", old, new)
        assert all(row.path.startswith(str(new)) for row in Source.objects.all())
        assert "Nothing has changed" in run("sync")
        assert_days(wcs, 1, 2)


def test_a_move_keeps_which_tile_lies_on_top(wcs, web_store, tmp_path):
    for seed, name in enumerate(("z.tif", "é.tif")):
        web_store.put(write_tiff(tmp_path / "tiles" / name, noise(seed=seed)))
    add(tmp_path / "tiles", "--id", "c", "--mosaic")
    run("move", tmp_path / "tiles", web_store.url)
    same(wcs.get().raster.cells, noise(seed=1))


@pytest.mark.parametrize("cause", ["no such file", "not the raster", "by ranges"])
def test_a_wrong_object_stops_the_whole_move(wcs, bucket, tmp_path, cause):
    write_days(tmp_path / "old", 1, 2)
    write_tiff(tmp_path / "old/map.png", noise(dtype="uint8"), driver="PNG")
    add(tmp_path / "old")
    copy = shutil.copytree(tmp_path / "old", tmp_path / "new")
    if cause != "by ranges":
        Coverage.objects.filter(identifier="map").delete()
        (copy / "rain_2020-03-02.tif").unlink()
    if cause == "not the raster":
        write_tiff(copy / "rain_2020-03-02.tif", noise(dtype="uint8"))
    assert cause in run("move", tmp_path / "old", bucket.put(copy), fails=True)
    assert not Source.objects.filter(path__startswith="s3:").exists()


def test_a_server_watches_a_prefix_while_other_stores_hang(start, bucket, web_store, tmp_path):
    file = write_tiff(tmp_path / "a.tif")
    server = start()
    server.run("add", *(web_store.put(file, f"{name}.tif") for name in "defg"), "--watch")
    server.run("backup", tmp_path / "backup")
    release, hanging = threading.Event(), set()
    web_store.before = lambda name, _: hanging.add(name) or (None if release.wait(60) else 500)
    server.run("restore", "--no-input", tmp_path / "backup")
    server.serve("--watch", f"{bucket.url}/inbox/")
    bucket.put(file, "inbox/c.tif")
    until(lambda: server.get().status == 200 and len(hanging) == 4)
    release.set()
    for name in "cd":
        same(server.get(coverage=name).raster.cells, noise())
    web_store.before = lambda *_: None if jobs.rows(server, "id") == [] else 403
    failed = jobs.reaches(jobs.export(server, {"coverage": "e"}), "failed")
    assert "denies access" in failed["error"]
    assert web_store.url.rpartition("/")[2] not in str(failed)
    assert not any(secret in server.log for secret in (SECRET, "X-Amz-"))
