"""With GRIDHOUSE_STORAGE_URL. A change of the data folder stands for another machine."""

import io
import os
from datetime import timedelta

import numpy as np
import pytest
import rasterio.shutil
from django.core.management import call_command
from django.utils import timezone

from coverages import catalogue, kept, storage
from coverages.demo.island import add_demo
from coverages.exports import tasks, upkeep
from coverages.models import Coverage, Export, Overviews, StoredFolder, placement
from coverages.storage import calls, transfers

from ..protocols.test_uneven_requests import GRIDS
from ..support.files import noise, write_netcdf, write_tiff
from ..support.wcs import add, read_raster, same
from .test_admin import errors, upload, zipped
from .test_overviews import build

CELLS = noise((1, 520, 600), "float32")
ASK = "service=WCS&version=2.0.1&request=GetCoverage&coverageId=c"


@pytest.fixture
def machine(settings, tmp_path):
    def go_to(name):
        settings.DATA_DIR = tmp_path / name
        for folder in ("results", "uploads", "meshes", "previews", "overviews"):
            setattr(settings, f"{folder.upper()}_DIR", settings.DATA_DIR / folder)
        settings.RESULTS_DIR.mkdir(parents=True, exist_ok=True)
        catalogue._described.clear()
        catalogue._catalogue = catalogue.Catalogue("")
        placement._quads.cache_clear()
        return settings.DATA_DIR

    go_to("first")
    return go_to


@pytest.fixture(autouse=True)
def _stored(db, settings, bucket, machine, monkeypatch):
    settings.STORAGE_URL = f"{bucket.url}/site"
    monkeypatch.setattr(calls, "REST", 0)


@pytest.fixture
def outage(monkeypatch, web_store):
    """Calling it begins one, and returns what ends it."""
    web_store.before = lambda name, byte_range: 503

    def begin():
        endpoint = os.environ["AWS_ENDPOINT_URL"]
        monkeypatch.setenv("AWS_ENDPOINT_URL", web_store.url)
        monkeypatch.setattr(calls, "REST", 60)
        return lambda: (monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint), calls._failures.clear())

    return begin


def export(client, **more):
    order = client.post("/api/exports/", {"coverage": "c", **more}, "application/json")
    tasks.run(order.json()["id"])
    return f"/api/exports/{order.json()['id']}/"


def body(response):
    return b"".join(response.streaming_content)


def transfers_in(bucket):
    listed = bucket.client.list_multipart_uploads(Bucket=bucket.name)
    return sorted(each["Key"] for each in listed.get("Uploads", ()))


def test_a_large_result_goes_up_in_parts_and_down_by_ranges(client, bucket, machine, tmp_path):
    add(write_tiff(tmp_path / "c.tif", CELLS))
    url = export(client, scaleSize="E(1800),N(1560)")
    [key] = bucket.keys()
    assert bucket.client.head_object(Bucket=bucket.name, Key=key)["ETag"].endswith('-2"')
    assert not any((tmp_path / "first/results").iterdir())
    machine("second")
    whole = client.get(f"{url}result/")
    same(read_raster(content := body(whole)).cells, CELLS.repeat(3, 1).repeat(3, 2))
    asked = {"Range": "bytes=8000000-10999999", "If-Range": whole["ETag"]}
    assert body(client.get(f"{url}result/", headers=asked)) == content[8_000_000:11_000_000]
    bucket.delete(key)
    assert client.get(url).json()["status"] == "failed"


def test_a_cancelled_transfer_leaves_nothing(bucket, settings, tmp_path):
    def cancel():
        raise KeyboardInterrupt

    (path := tmp_path / "large").write_bytes(bytes(transfers.PART + 1))
    with pytest.raises(KeyboardInterrupt):
        storage.at(settings.RESULTS_DIR).put("large", path, cancel)
    assert (bucket.keys(), transfers_in(bucket)) == ([], [])


def test_a_range_that_breaks_off_goes_on(web_store, settings, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", web_store.url)
    settings.STORAGE_URL = "s3://bucket"
    web_store.files["bucket/results/r"] = content = CELLS.tobytes()
    web_store.before = lambda name, byte_range: "cut" if byte_range.startswith("bytes=0-") else None
    with storage.at(settings.RESULTS_DIR).open("r") as file:
        assert file.read() == content
    assert len(web_store.fetches) > 2


def test_the_upkeep_removes_only_our_orphans(client, bucket, tmp_path):
    add(write_tiff(tmp_path / "c.tif"))
    export(client)
    Export.objects.update(expires=timezone.now())
    client.post("/api/exports/", {"coverage": "c"}, "application/json")
    job = Export.objects.get(status="accepted")
    Export.objects.filter(pk=job.pk).update(status="running", attempt=10, heartbeat=None)
    killed, running = f"uploads/{'a' * 32}", f"uploads/{'b' * 32}"
    for name, age in ((killed, 61), (running, 1)):
        then = timezone.now() - timedelta(seconds=age)
        StoredFolder.objects.create(name=name, files={}, state="arriving", renewed=then)
    staying = [f"site/results/{job.pk}.10", f"site/{running}/c.tif", f"site2/results/{job.pk}.1"]
    staying += [f"site/uploads/{'c' * 32}/of-another-database.tif", "site/results/notes.txt"]
    orphans = f"results/{job.pk}.1", f"overviews/{job.pk}.1.0.tif", f"{killed}/c.tif"
    for key in (*staying, *(f"site/{name}" for name in orphans)):
        bucket.client.create_multipart_upload(Bucket=bucket.name, Key=key)
        bucket.put(tmp_path / "c.tif", key)
    Export.objects.exclude(pk=job.pk).update(expires=timezone.now() - timedelta(seconds=1))
    upkeep.sweep()
    upkeep.sweep_storage()
    assert bucket.keys() == transfers_in(bucket) == sorted(staying)


def test_an_outage_loses_nothing(client, curator, wcs, outage, tmp_path):
    add(path := write_tiff(tmp_path / "c.tif", CELLS))
    done = export(client)
    end = outage()
    assert client.get(f"{done}result/").status_code == 503
    assert client.get(done).json()["status"] == "successful"
    waiting = export(client)
    assert client.get(waiting).json()["status"] == "accepted"
    assert client.get("/coverages/c/preview.png")["Content-Type"] == "image/png"
    assert wcs.raw(ASK, Range="bytes=100-999").body == wcs.raw(ASK).ok[100:1000]
    assert client.get("/healthz").json()["storage"] == "unreachable"
    refused = upload(curator, path, identifier="d")
    assert (refused.status_code, "storage does not answer" in refused.text) == (503, True)
    end()
    Export.objects.update(turn=timezone.now() - timedelta(seconds=1))
    tasks.run(waiting.split("/")[-2])
    for url in (done, waiting):
        same(read_raster(body(client.get(f"{url}result/"))).cells, CELLS)
    upkeep.sweep_storage()
    assert not StoredFolder.objects.exists()


def test_caches_are_shared(client, wcs, bucket, machine, monkeypatch, tmp_path):
    add(path := write_tiff(tmp_path / "c.tif", CELLS))
    whole, picture = wcs.raw(ASK).ok, client.get("/coverages/c/preview.png").content
    assert wcs.raw(ASK, Range="bytes=0-99").body == whole[:100]
    machine("second")
    monkeypatch.setattr("coverages.raster.store.store._read", None)  # no cell can be read now
    assert wcs.raw(ASK, Range="bytes=100-").body == whole[100:]
    assert client.get("/coverages/c/preview.png").content == picture
    monkeypatch.setattr(kept, "MAX_IDLE", -9)
    upkeep.sweep_storage()
    assert (bucket.keys("site/results"), path.exists()) == ([], True)


def as_zip(tmp_path, driver, name):
    (folder := tmp_path / "made").mkdir()
    rasterio.shutil.copy(write_tiff(tmp_path / "c.tif", CELLS[:, :30, :40]), folder / name, driver)
    if driver == "VRT":
        (tmp_path / "c.tif").rename(folder / "part.tif")
        rasterio.shutil.copy(folder / "part.tif", folder / name, driver)
    files = filter(os.path.isfile, folder.rglob("*"))
    return zipped({str(file.relative_to(folder)): file.read_bytes() for file in files})


@pytest.mark.parametrize(
    "kind", ["AAIGrid c.asc", "EHdr c.bil", "VRT c.vrt", "Zarr c.zarr", "netCDF c.nc"]
)
def test_an_upload_serves_from_any_machine(
    curator, wcs, bucket, machine, tmp_path, kind, django_capture_on_commit_callbacks
):
    answer = upload(curator, as_zip(tmp_path, *kind.split()))
    assert answer.status_code == 302, errors(answer)
    revision = Coverage.objects.get(identifier="c").revision
    second = machine("second")
    call_command("sync", stdout=(said := io.StringIO()))
    assert "missing" not in said.getvalue()
    assert "health missing" not in curator.get("/admin/coverages/coverage/").text
    assert not (second / "uploads").exists()
    np.testing.assert_allclose(wcs.get(format="image/tiff").raster.cells, CELLS[:, :30, :40], 1e-6)
    assert Coverage.objects.get(identifier="c").revision == revision
    machine("third")
    with django_capture_on_commit_callbacks(execute=True):
        Coverage.objects.all().delete()
    assert bucket.keys() == []
    for name in ("first", "second"):
        uploads = machine(name) / "uploads"
        upkeep.sweep_storage()
        assert not any(uploads.iterdir())


def test_the_demo_is_made_once(wcs, machine):
    add_demo()
    revisions = set(Coverage.objects.values_list("revision"))
    before = wcs.get(coverage="demo_elevation", scaleFactor=0.1).ok
    machine("second")
    add_demo()
    assert wcs.get(coverage="demo_elevation", scaleFactor=0.1).ok == before
    assert set(Coverage.objects.values_list("revision")) == revisions


def write_mesh(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    return write_netcdf(path, *GRIDS["polar"].content)


def test_what_was_on_disk_opens_and_is_brought_in(curator, wcs, settings, machine, tmp_path):
    url, settings.STORAGE_URL = settings.STORAGE_URL, ""
    upload(curator, write_tiff(tmp_path / "c.tif", CELLS))
    add(write_mesh(tmp_path / "mesh.nc"))
    build(curator)
    job = export(curator)

    def answers():
        mesh = wcs.get(coverage="mesh", format="text/csv").ok
        return body(curator.get(f"{job}result/")), wcs.get(scaleFactor=0.5).ok, mesh

    before = answers()
    settings.STORAGE_URL = url
    machine("second")  # which must not take them for lost
    upkeep.sweep_storage()
    assert curator.get(job).json()["status"] == "successful"
    machine("first")
    assert answers() == before
    call_command("store", stdout=io.StringIO())
    machine("second")
    assert answers() == before
    assert Overviews.objects.get().is_in_bucket


def test_built_overviews_serve_everywhere_and_go(curator, wcs, bucket, machine, tmp_path):
    add(write_tiff(tmp_path / "c.tif", CELLS))
    build(curator)
    machine("second")
    means = CELLS.reshape(1, 260, 2, 300, 2).mean((2, 4))
    np.testing.assert_allclose(wcs.get(scaleFactor=0.5).raster.cells, means, rtol=1e-5)
    assert len(bucket.keys("site/overviews/")) == 2
    curator.delete("/api/coverages/c/overviews/")
    upkeep.sweep_storage()
    assert bucket.keys() == []


def test_a_backup_is_whole_and_fills_a_new_bucket(start, bucket, tmp_path):
    database = f"sqlite:///{tmp_path}/shared.sqlite3"
    first, second = (start(DATABASE_URL=database, STORAGE_URL=f"{bucket.url}/a") for _ in "12")
    first.run("add", write_mesh(first.data / "uploads" / ("a" * 32) / "mesh.nc"))
    first.run("store")
    second.run("backup", backup := tmp_path / "backup")
    start(STORAGE_URL=f"{bucket.url}/b").run("restore", backup, "--no-input")
    assert len(bucket.keys("a/")) == 2
    assert [f"a{key[1:]}" for key in bucket.keys("b/")] == bucket.keys("a/")


@pytest.mark.parametrize(
    ("url", "cure"),
    [("s3://key:secret@bucket/x", "AWS_ENDPOINT_URL"), ("s3://absent/x", "Make the bucket")],
)
def test_a_bad_url_is_explained(start, url, cure):
    done = start(STORAGE_URL=url).run("check", "--deploy", check=False)
    assert (done.returncode, cure in done.stderr, "secret@" in done.stderr) == (1, True, False)
