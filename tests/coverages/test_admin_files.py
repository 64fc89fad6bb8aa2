"""Joining, syncing, moving and replacing files, in the admin and the API."""

import numpy as np
import pytest
from affine import Affine
from lxml import html

from coverages.models import Coverage, Origin, Source, Watch
from tests.support.archives import assert_days, run, write_day, write_days
from tests.support.files import UTM, noise, write_tiff
from tests.support.wcs import same

from .test_admin import LIST, act, errors, page_of, submit, upload

MEMBERS, FOLDERS = "/admin/coverages/source/", "/admin/coverages/origin/"


@pytest.fixture
def rain(curator, wcs, root):
    write_days(root / "rain", 1, 2, 3)
    assert upload(curator, path="rain", identifier="c", join="series").url == page_of()
    curator.get(LIST)  # uses up the messages
    return root / "rain"


def text_of(response, path="//ul[@class='messagelist']"):
    assert response.status_code == 200
    return " ".join(html.fromstring(response.text).xpath(f"{path}//text()"))


@pytest.mark.parametrize("through", ["admin", "api"])
def test_a_resampled_stack_is_added_with_what_was_skipped(curator, api, wcs, root, through):
    fine, coarse = noise((1, 8, 8)), noise((1, 4, 4), seed=1)
    write_tiff(root / "scene/s_B2.tif", fine)
    write_tiff(root / "scene/s_B5.tif", coarse, UTM @ Affine.scale(2))
    (root / "scene/notes.txt").write_text("no raster")
    given = {"path": "scene", "resample": "nearest", "grid_crs": "EPSG:32633", "resolution": 10}
    if through == "admin":
        refused = errors(upload(curator, path="scene", identifier="c", join="stack", resolution=10))
        assert "Choose a resampling" in refused
        added = upload(curator, identifier="c", join="stack", watch="on", **given)
        said = text_of(curator.get(added.url))
    else:
        [said] = api("post", id="c", stack=True, watch=True, **given).json()["notes"]
    assert "notes.txt: Skipped" in said
    answer = wcs.get().raster
    same(answer.cells, np.concatenate([fine, coarse.repeat(2, 1).repeat(2, 2)]))
    assert (answer.transform, Watch.objects.count()) == (UTM, 1)


def test_an_upload_of_no_raster_names_it(curator):
    assert "notes.txt" in errors(upload(curator, ("notes.txt", b"no raster")))


def test_the_missing_file_is_named_and_a_sync_drops_it(curator, wcs, rain):
    (rain / "rain_2020-03-02.tif").unlink()
    shown = text_of(curator.get(page_of()), "//div[@class='overview']")
    assert ("03-02.tif" in shown, "03-01.tif" in shown) == (True, False)
    listed = text_of(curator.get(MEMBERS, {"state": "missing"}), "//td[@class='field-file']")
    assert listed == str(rain / "rain_2020-03-02.tif")
    said = text_of(act(curator, "read_again"))
    assert ("03-02.tif" in said, "read again" in said) == (True, False)
    write_day(rain, 4)
    assert "1 added, 1 dropped" in text_of(act(curator, "sync"))
    assert_days(wcs, 1, 3, 4)


def test_a_sync_follows_no_link_out_of_the_allowed_folders(curator, wcs, rain, tmp_path, settings):
    outside = write_day(tmp_path, 4)
    (rain / outside.name).symlink_to(outside)
    (rain / "rain_2020-03-05.tif.ovr").symlink_to(outside)
    write_days(rain, 5, 6)
    assert "1 added, 0 unchanged, 2 refused" in run("sync")
    assert_days(wcs, 1, 2, 3, 6)
    settings.ROOTS = []
    write_day(rain, 7)
    assert "no longer open" in run("sync")
    assert Source.objects.count() == 4


def test_a_removed_member_stays_out_until_it_is_added(curator, wcs, rain):
    url = f"{MEMBERS}?coverage={Coverage.objects.get().pk}&q=03-02"
    [row] = html.fromstring(curator.get(url).text).xpath("//input[@name='_selected_action']/@value")
    curator.post(url, {"action": "remove", "_selected_action": row})
    assert "Nothing has changed" in run("sync")
    assert_days(wcs, 1, 3)
    assert "no file" in text_of(act(curator, "remove", MEMBERS, Source))
    upload(curator, path="rain/rain_2020-03-02.tif", identifier="c", join="series")
    assert_days(wcs, 1, 2, 3)


def test_moving_stays_within_the_allowed_folders(curator, wcs, rain, root, tmp_path):
    rain.rename(tmp_path / "outside")
    assert "allowed" in errors(submit(curator, f"{LIST}move/", old=rain, new=tmp_path / "outside"))
    (tmp_path / "outside").rename(root / "moved")
    assert submit(curator, f"{LIST}move/", old=rain, new="moved").url == LIST
    assert_days(wcs, 1, 2, 3)


def test_an_upload_replaces_the_files(curator, wcs, rain, tmp_path):
    sent = write_days(tmp_path, 7, 8)
    assert upload(curator, *sent, identifier="c", replace="on", visibility="draft").url == page_of()
    assert "Nothing has changed" in text_of(act(curator, "sync"))
    assert_days(wcs, 7, 8)


def test_an_empty_folder_is_watched_synced_and_forgotten(curator, wcs, root):
    (root / "inbox").mkdir()
    assert upload(curator, path="inbox", watch="on").url == FOLDERS
    write_tiff(root / "inbox/c.tif")
    assert "1 added" in text_of(act(curator, "sync", FOLDERS, Origin))
    assert Watch.objects.exists()
    act(curator, "forget", FOLDERS, Origin)
    assert not Watch.objects.exists()
    same(wcs.get().raster.cells, noise())


def test_the_api_syncs_lists_removes_and_replaces(api, client, wcs, rain, root):
    write_day(rain, 4)
    assert api("post", "c/sync/", watch=True).json() == {
        "files": [{"path": "rain/rain_2020-03-04.tif", "verdict": "added", "notes": []}],
        "watch": True,
        "notes": [],
    }
    [member] = api("get", "c/members/?search=03-02").json()["results"]
    assert (member["path"], member["missing"]) == ("rain/rain_2020-03-02.tif", False)
    address = f"c/members/{member['id']}/"
    for method, path in (("get", "c/members/"), ("post", "c/sync/"), ("delete", address)):
        assert client.generic(method, f"/api/coverages/{path}").status_code in (401, 403)
    assert [api("delete", address).status_code for _ in range(2)] == [204, 404]
    assert api("post", "c/sync/").json() == {"files": [], "watch": True, "notes": []}
    assert_days(wcs, 1, 3, 4)
    write_days(root / "final", 8, 9)
    assert api("post", path="final", id="c", replace=True).status_code == 200
    assert_days(wcs, 8, 9)
