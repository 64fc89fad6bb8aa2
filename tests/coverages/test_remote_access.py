"""Which addresses the admin and the API take, and who may learn them."""

import threading

import pytest
from django.apps import apps

from coverages.models import Coverage, Source
from coverages.raster.remote import objects
from coverages.registration import stores
from tests.support.archives import assert_days, write_day, write_days
from tests.support.files import noise, write_cube, write_tiff
from tests.support.stores import SECRET
from tests.support.wcs import add, same

from .test_admin import LIST, page_of, upload
from .test_admin_files import MEMBERS, text_of

pytestmark = pytest.mark.usefixtures("quick_retries")


@pytest.fixture
def allow(monkeypatch):
    return lambda *roots: monkeypatch.setenv("GRIDHOUSE_REMOTE_ROOTS", " ".join(roots))


def move(curator, old, new):
    return curator.post(f"{LIST}move/", {"old": old, "new": new})


def test_a_prefix_is_added_synced_and_moved_with_no_local_root(
    curator, api, wcs, bucket, allow, tmp_path
):
    write_days(tmp_path / "rain", 1, 2)
    old, new = bucket.put(tmp_path / "rain"), bucket.put(tmp_path / "rain", "copy")
    allow(f"{old}/", new)
    assert 'name="path"' in curator.get(f"{LIST}add/").text
    assert "several files" in api("post", path=old).json()["detail"]
    assert (
        upload(curator, path=old, identifier="c", join="series", visibility="public").url
        == page_of()
    )
    assert move(curator, old, new).status_code == 302
    bucket.put(write_day(tmp_path, 3), "copy/rain_2020-03-03.tif")
    assert [each["verdict"] for each in api("post", "c/sync/").json()["files"]] == ["added"]
    assert_days(wcs, 1, 2, 3)
    allow(old)
    bucket.put(write_day(tmp_path, 4), "copy/rain_2020-03-04.tif")
    assert "GRIDHOUSE_REMOTE_ROOTS" in api("post", "c/sync/").text
    assert_days(wcs, 1, 2, 3)


def test_nothing_is_fetched_from_outside_the_roots(curator, api, web_store, root, allow):
    file, site = write_tiff(root / "a.tif"), web_store.url
    add(file)
    for name in ("open/a.tif", "opener/a.tif", "shut/a.tif"):
        web_store.put(file, name)
    outside = ("opener/a.tif", "open/../shut/a.tif", "open/%2e%2e/shut/a.tif", "open/a.tif?k=hush")
    addresses = [f"{site}/{each}" for each in outside] + [site.replace("//", "//me:hush@")]
    for roots in ("", f"{site}/open"):
        allow(roots)
        for address in addresses:
            answers = (
                api("post", path=address),
                upload(curator, path=address),
                move(curator, file, address),
            )
            assert [each.status_code for each in answers] == [400, 200, 200]
            assert not any("hush" in each.text for each in answers)
    (root / "list.vrt").write_text(
        '<VRTDataset rasterXSize="40" rasterYSize="30"><VRTRasterBand><SimpleSource>'
        f"<SourceFilename>{site}/shut/a.tif</SourceFilename>"
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )
    assert "reads a URL" in api("post", path="list.vrt").json()["detail"]
    assert (web_store.fetches, Source.objects.get().path) == ([], str(file))
    assert api("post", path=f"{site}/open/a.tif", id="c").status_code == 201


def test_the_api_tells_an_outage_from_a_missing_object(api, web_store, allow, tmp_path):
    allow(web_store.url)
    address = web_store.put(write_tiff(tmp_path / "c.tif"))
    missing = api("post", path=f"{web_store.url}/no.tif")
    assert (missing.status_code, "no such file" in missing.text) == (400, True)
    assert api("post", path=address).status_code == 201
    web_store.before = lambda *_: 500
    for body in ({}, {"id": "other"}, {"id": "joined", "mosaic": True}):
        assert api("post", path=address, **body).status_code == 503
    assert api("post", "c/sync/").status_code == 503
    assert Coverage.objects.count() == 1


def test_lists_do_not_wait_for_a_store(curator, api, web_store, tmp_path, monkeypatch):
    add(*map(web_store.put, write_days(tmp_path, 1, 2, 3)), "--id", "c", "--series")

    def states(page):
        return text_of(curator.get(page), "//*[contains(@class, 'health')]").split()

    def missing():
        return [each["missing"] for each in api("get", "c/members/").json()["results"]]

    del web_store.files["rain_2020-03-01.tif"]
    web_store.put(write_day(tmp_path, 2, seed=9))
    assert (states(MEMBERS), missing()) == (["missing", "changed", "fine"], [True, False, False])
    assert "missing" in states(LIST)
    release = threading.Event()
    monkeypatch.setattr(stores, "GLANCE", 0.05)
    web_store.before = lambda *_: release.wait(60) and 404
    assert (states(MEMBERS), missing()) == (["unchecked"] * 3, [None] * 3)
    assert "unchecked" in states(LIST)
    assert "unchecked" in states(page_of())
    release.set()


@pytest.mark.parametrize(
    "value", ["maps/", "s3://a,s3://b", "s3://a/x:s3://b", "https://me:hush@127.0.0.1/"]
)
def test_bad_roots_stop_the_start(start, value):
    done = start(REMOTE_ROOTS=value).run("check", check=False)
    assert done.returncode
    assert "GRIDHOUSE_REMOTE_ROOTS is not usable" in done.stderr
    assert "hush" not in done.stderr
    assert "Traceback" not in done.stderr


def all_that_clients_see(wcs, client):
    pages = ["/", "/api/coverages/", "/api/schema/", "/healthz", "/metrics"]
    answers = [wcs.capabilities(), wcs.query("/"), wcs.query("//*")]
    for name in Coverage.objects.values_list("identifier", flat=True):
        pages += [
            f"/coverages/{name}/",
            f"/coverages/{name}/preview.png",
            f"/api/coverages/{name}/",
            f"/api/coverages/{name}/members/",
        ]
        answers += (
            wcs.describe(name),
            wcs.raw(f"service=WCS&version=1.0.0&request=DescribeCoverage&coverage={name}"),
        )
        for format in ("image/tiff", "application/netcdf", "application/gml+xml"):
            answers.append(wcs.get(coverage=name, format=format, mediaType="multipart/related"))
    bodies = [each.body + repr(each.headers).encode() for each in answers]
    return b"".join(bodies + [client.get(page).getvalue() for page in pages]).decode("latin-1")


def test_addresses_and_credentials_stay_private(
    wcs, client, curator, bucket, web_store, tmp_path, caplog, monkeypatch
):
    write_cube(tmp_path / "cube.nc", 2)
    file = write_tiff(tmp_path / "a.tif")
    add(bucket.put(file, "vault/c.tif"), bucket.put(tmp_path / "cube.nc", "vault/cube.nc"))
    add(bucket.put(file, "a/a.tif"), web_store.put(file, "b/a.tif"), "--id", "stack", "--stack")
    same(wcs.get().raster.cells, noise())
    seen = all_that_clients_see(wcs, client)
    staff_seen = "".join(curator.get(page).text for page in (LIST, MEMBERS, page_of()))
    bucket.client.put_object(Bucket=bucket.name, Key="vault/c.tif", Body=b"II*\0 cut")
    bucket.delete("vault/cube.nc")
    for fault in (403, 503):
        web_store.before = lambda *_, fault=fault: fault
        monkeypatch.setattr(objects, "_seen", type(objects._seen)())  # as after some seconds
        assert all(wcs.get(coverage=name).status >= 500 for name in ("c", "cube", "stack"))
        seen += all_that_clients_see(wcs, client)
    assert bucket.name in staff_seen
    for private in (bucket.name, "vault", str(web_store.server_port), "s3://", "/vsi"):
        assert private not in seen, seen[max(seen.find(private) - 200, 0) :][:400]
    rows = repr([list(model._base_manager.values_list()) for model in apps.get_models()])
    for secret in (SECRET, "gridhouse-tests", "X-Amz-"):
        assert secret not in seen + staff_seen + rows + caplog.text
