"""Uploading a file again, and deleting uploads."""

import os

import numpy as np
from affine import Affine
from lxml import html

from coverages.models import Coverage, Source
from tests.support.files import DAYS, LAT, LON, UTM, noise, write_netcdf, write_tiff
from tests.support.wcs import add, same

from .test_admin import ADD, LIST, act, errors, page_of, upload, zipped

OLD, NEW = noise(), noise(seed=1)


def offer(response):
    return " ".join(
        html.fromstring(response.text).get_element_by_id("repeats").text_content().split()
    )


def answer(curator, response, choice, **changes):
    form = html.fromstring(response.text).get_element_by_id("add-form")
    return curator.post(ADD, dict(form.form_values()) | {"repeats": choice} | changes)


def identifiers():
    return list(Coverage.objects.values_list("identifier", flat=True))


def test_replacing_keeps_edits_and_access_and_frees_the_old_upload(curator, wcs, tmp_path):
    upload(curator, path := write_tiff(tmp_path / "c.tif", OLD), title="Mine")
    earlier = Source.objects.get().frozen().path
    assert "c.tif is served as c. It is identical to" in offer(upload(curator, path))
    asked = upload(curator, write_tiff(path, NEW), visibility="draft")
    assert "It differs from" in offer(asked)
    same(wcs.get().raster.cells, OLD)
    assert answer(curator, asked, "replace").url == page_of()
    same(wcs.get().raster.cells, NEW)
    assert [each.title for each in Coverage.objects.all()] == ["Mine"]
    assert not os.path.exists(earlier)

    answer(curator, upload(curator, write_tiff(path, OLD)), "keep")
    same(wcs.get().raster.cells, NEW)
    assert identifiers() == ["c", "c_2"]
    assert "served as c. It is identical" in offer(upload(curator, write_tiff(path, NEW)))


def test_nothing_is_replaced_unseen_or_by_a_bad_file(curator, wcs, tmp_path):
    add(path := write_tiff(tmp_path / "c.tif", OLD))
    asked = upload(curator, ("c.tif", path.read_bytes()[:100]))
    assert "c.tif" in errors(answer(curator, asked, "replace"))
    asked = upload(curator, other := write_tiff(tmp_path / "new" / "c.tif", NEW))
    assert "is public" in errors(answer(curator, asked, "replace", visibility="restricted"))
    upload(curator, other, identifier="other")
    assert "served as other" in offer(answer(curator, asked, "replace"))
    same(wcs.get().raster.cells, OLD)


def test_another_name_and_a_forgotten_sidecar_are_noticed(curator, tmp_path):
    content = write_tiff(tmp_path / "c.tif", OLD).read_bytes()
    sidecar = "c.tif.aux.xml", b"<PAMDataset/>"
    upload(curator, ("c.tif", content), sidecar)
    assert "lacks" not in offer(upload(curator, ("c.tif", content), sidecar))
    asked = upload(curator, ("copy.tif", content))
    assert "served as c. It is identical to c.tif. Your upload lacks c.tif.aux.xml" in offer(asked)
    answer(curator, asked, "replace")
    assert Source.objects.get(coverage__identifier="c").path.endswith("/copy.tif")
    upload(curator, ("other.tif", content[:-1] + bytes([content[-1] ^ 1])))
    assert identifiers() == ["c", "other"]


def test_a_corrected_crs_holds_for_the_same_file(curator, wcs, tmp_path):
    upload(curator, path := write_tiff(tmp_path / "c.tif"), crs="EPSG:32634")
    assert answer(curator, upload(curator, path), "replace").status_code == 302
    assert wcs.get().raster.crs.to_epsg() == 32634


def test_a_zip_replaces_by_folder_and_adds_the_rest(curator, wcs, tmp_path):
    old, new = (write_tiff(tmp_path / "c.tif", cells).read_bytes() for cells in (OLD, NEW))
    upload(curator, zipped({"2021/c.tif": old}))
    archive = zipped({"2020/c.tif": old, "2021/c.tif": new})
    asked = upload(curator, archive, collections_from_folders="on", crs="EPSG:32634")
    assert "2020" not in offer(asked)
    answer(curator, asked, "replace")
    same(wcs.get().raster.cells, NEW)
    found = Coverage.objects.values_list("identifier", "collection__name", "crs")
    assert list(found) == [("c", "2021", "EPSG:32633"), ("c_2", "2020", "EPSG:32633")]


def test_each_coverage_of_a_file_follows(curator, wcs, tmp_path):
    def write(value):
        variables = {
            "rain": (("time", "lat", "lon"), np.full((3, 4, 5), value, "f4"), {}),
            "height": (("lat", "lon"), np.full((4, 5), -value, "f4"), {}),
        }
        return write_netcdf(tmp_path / "c.nc", {"time": DAYS, "lat": LAT, "lon": LON}, variables)

    upload(curator, write(1))
    answer(curator, upload(curator, write(2)), "replace")
    assert identifiers() == ["c", "c_height"]
    assert wcs.get().netcdf["rain"][:].mean() == 2
    assert wcs.get(coverage="c_height").netcdf["height"][:].mean() == -2


def test_one_member_is_replaced(curator, wcs, tmp_path):
    east = UTM @ Affine.translation(40, 0)
    tiles = write_tiff(tmp_path / "w.tif", OLD), write_tiff(tmp_path / "e.tif", OLD, east)
    upload(curator, *tiles, identifier="c", join="mosaic")
    asked = upload(curator, write_tiff(tiles[1], NEW, east), identifier="c", join="mosaic")
    answer(curator, asked, "replace")
    same(wcs.get().raster.cells, np.concatenate([OLD, NEW], axis=2))

    bands = [write_tiff(tmp_path / f"s_{name}.tif", OLD) for name in ("B2", "B3")]
    upload(curator, *bands, identifier="s", join="stack")
    asked = upload(curator, write_tiff(bands[0], NEW), identifier="s", join="stack")
    answer(curator, asked, "replace")
    stack = wcs.get(coverage="s").raster
    same(stack.cells, np.concatenate([NEW, OLD]))
    assert stack.descriptions == ("B2", "B3")


def test_deleting_several_takes_their_files_and_no_others(
    curator, tmp_path, settings, django_capture_on_commit_callbacks
):
    for seed, name in enumerate("abc"):
        upload(curator, write_tiff(tmp_path / f"{name}.tif", noise(seed=seed)))
        curator.get(f"/coverages/{name}/thumbnail.png")
    rows = list(Source.objects.all())
    with django_capture_on_commit_callbacks(execute=True):
        curator.post(
            f"{LIST}delete/", {"coverages": f"{rows[0].coverage_id},{rows[2].coverage_id}"}
        )
    assert [os.path.exists(each.frozen().path) for each in rows] == [False, True, False]
    pictures = [settings.PREVIEWS_DIR / str(each.coverage_id) for each in rows]
    assert [each.exists() for each in pictures] == [False, True, False]


def test_deleting_warns_of_uploads_only(curator, tmp_path):
    add(write_tiff(tmp_path / "c.tif"))
    upload(curator, write_tiff(tmp_path / "sent.tif", NEW))
    warning = "cannot be brought back:</strong> sent.tif ("
    assert warning in act(curator, "delete_selected").text
    kept, sent = (f"{LIST}{each.pk}/delete/" for each in Coverage.objects.all())
    assert warning in curator.get(sent).text
    assert "No source file is deleted" in curator.get(kept).text
