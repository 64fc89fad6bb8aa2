"""The admin, through its forms."""

import io
import os
import re
import zipfile

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from lxml import html

from coverages.models import Coverage, Export, Token
from tests.support.files import noise, write_tiff
from tests.support.wcs import add, find, same

LIST, ADD = "/admin/coverages/coverage/", "/admin/coverages/coverage/add/"
VRT = (
    '<VRTDataset rasterXSize="40" rasterYSize="30"><VRTRasterBand dataType="Int16" band="1">'
    "<SimpleSource><SourceFilename>{}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
)


def upload(curator, *files, **fields):
    sent = [
        SimpleUploadedFile(*file)
        if isinstance(file, tuple)
        else SimpleUploadedFile(file.name, file.read_bytes())
        for file in files
    ]
    return curator.post(ADD, {"upload": sent, "visibility": "public", **fields})


def zipped(entries):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in entries.items():
            archive.writestr(name, data)
    return "files.zip", content.getvalue()


def errors(response):
    assert response.status_code == 200
    return " ".join(
        html.fromstring(response.text).xpath("//ul[contains(@class, 'errorlist')]//text()")
    )


def submit(client, url, **changes):
    """Sends a page's form as a browser would, with some values changed."""
    [form] = [
        each
        for each in html.fromstring(client.get(url, follow=True).text).forms
        if each.get("id", "").endswith("_form")
    ]
    return client.post(
        url,
        dict(form.form_values())
        | {name.replace("__", "-"): value for name, value in changes.items()},
    )


def page_of(identifier="c"):
    return f"{LIST}{Coverage.objects.get(identifier=identifier).pk}/change/"


def act(client, action, url=LIST, model=Coverage, **more):
    return client.post(
        url,
        {
            "action": action,
            "_selected_action": list(model.objects.values_list("pk", flat=True)),
            **more,
        },
        follow=True,
    )


@pytest.mark.parametrize("as_zip", [False, True])
def test_uploading_with_sidecars_and_typing_a_missing_crs(curator, wcs, tmp_path, as_zip):
    files = {
        "c.tif": write_tiff(tmp_path / "c.tif", transform=None, crs=None).read_bytes(),
        "c.tfw": b"2\n0\n0\n-2\n101\n199\n",
    }
    archive = zipped(
        {f"My maps/{name}": data for name, data in files.items()} | {"__MACOSX/._c.tif": b"x"}
    )
    response = upload(curator, *([archive] if as_zip else files.items()))
    assert "in the CRS box" in errors(response)
    [staged] = html.fromstring(response.text).xpath("//input[@name='staged']/@value")
    assert upload(curator, staged=staged, crs="EPSG:32633").url == page_of()
    answer = wcs.get().raster
    same(answer.cells, noise())
    assert (answer.transform.c, answer.crs.to_epsg()) == (100, 32633)


def test_a_series_is_uploaded_and_grows(curator, wcs, tmp_path):
    for year in (2020, 2021):
        assert (
            upload(
                curator, write_tiff(tmp_path / f"a_{year}.tif"), identifier="c", join="series"
            ).url
            == page_of()
        )
    assert wcs.get().netcdf["band1"].shape == (2, 30, 40)
    assert html.fromstring(curator.get(page_of()).text).xpath(
        "//select[@data-step]/option/text()"
    ) == ["2020-01-01", "2021-01-01"]


def test_choosing_on_the_server(curator, wcs, root):
    write_tiff(root / "tiles" / "a.tif")
    [folder] = curator.get(f"{LIST}browse/", {"folder": root}).json()["entries"]
    assert upload(curator, path=folder["path"], identifier="c", join="mosaic").status_code == 302
    same(wcs.get().raster.cells, noise())


def test_no_way_leads_out_of_the_allowed_folders(curator, root, tmp_path, settings):
    outside = write_tiff(tmp_path / "outside.tif")
    whole = outside.read_bytes()
    (root / "link.tif").symlink_to(outside)
    (root / "up").symlink_to(tmp_path)
    (root / "disguised.tif").write_text(VRT.format(outside))
    (root / "linked.tif").write_bytes(whole)
    (root / "linked.tif.ovr").symlink_to(outside)
    for path in (
        outside,
        "../outside.tif",
        "link.tif",
        "up/outside.tif",
        "disguised.tif",
        "linked.tif",
        root,
        f"/vsisubfile/0_9999,{outside}",
        f"GTIFF_DIR:1:{outside}",
    ):
        assert errors(upload(curator, path=path)), path
    pam = (
        f'<PAMDataset><Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{outside}</MDI>'
        "</Metadata></PAMDataset>"
    )
    link = zipfile.ZipInfo("a.tif")
    link.external_attr = 0o120777 << 16
    for files, said in [
        ([("a.tif", VRT.format(outside).encode())], "VRT"),
        ([("a.tif", whole), ("a.tif.ovr", VRT.format(outside).encode())], "sidecar"),
        ([("a.tif", whole), ("a.tif.aux.xml", pam.encode())], "another file"),
        ([zipped({"../a.tif": whole})], "leads out"),
        ([zipped({str(tmp_path / "a.tif"): whole})], "leads out"),
        ([zipped({link: str(outside)})], "leads out"),
        ([("a.zip", b"PK")], "damaged"),
    ]:
        assert said in errors(upload(curator, *files))
    assert errors(upload(curator, staged="../.."))
    assert not Coverage.objects.exists()
    assert not (tmp_path / "a.tif").exists()
    listing = curator.get(f"{LIST}browse/", {"folder": root}).json()["entries"]
    assert [entry["name"] for entry in listing] == ["disguised.tif", "linked.tif"]
    assert [
        entry["path"]
        for entry in curator.get(f"{LIST}browse/", {"folder": root / "up"}).json()["entries"]
    ] == [str(root)]


def test_a_root_above_the_data_folder_does_not_open_it(curator, settings):
    settings.ROOTS = [settings.DATA_DIR.parent]
    assert errors(upload(curator, path=write_tiff(settings.DATA_DIR / "results" / "theirs.tif")))


def test_edits_reach_every_document_and_file(curator, wcs, tmp_path):
    add(write_tiff(tmp_path / "c.tif"))
    assert (
        wcs.get().status
        == wcs.capabilities().status
        == wcs.describe().status
        == wcs.query("1").status
        == 200
    )
    changes = {"fields__0__name": "height", "fields__0__unit": "m", "fields__0__nodata": "7.0"}
    assert (
        submit(
            curator, page_of(), title="<i>New</i>", attribution="© Survey", **changes
        ).status_code
        == 302
    )
    assert find(wcs.capabilities().xml, "CoverageSummary/Title") == ["<i>New</i>"]
    assert find(wcs.describe().xml, "nilValue") == ["7"]
    assert wcs.query("//field/@name", format="text/plain").text == "height\n"
    answer = wcs.get().raster
    assert (answer.descriptions, answer.units, answer.nodata) == (("height",), ("m",), 7)
    assert wcs.get(format="netcdf").netcdf.acknowledgment == "© Survey"
    for url in (LIST, page_of(), "/", "/coverages/c/"):
        assert "<i>New" not in curator.get(url).text


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"identifier": "my map"}, "my_map"),
        ({"abstract": "a\x0bb"}, "control character"),
        ({"fields__0__name": "1st"}, "_1st"),
        ({"fields__0__name": "band2"}, "already exists|duplicate"),
        ({"fields__0__name": "x", "fields__1__name": "x"}, "duplicate"),
        *(
            ({"fields__0__nodata": text}, "cannot hold")
            for text in ("40000", "1.5", "nan", "x", "inf")
        ),
        ({"native_format": "image/jpeg"}, "uint8"),
    ],
)
def test_nothing_is_saved_that_would_break_a_document(curator, wcs, tmp_path, change, said):
    add(write_tiff(tmp_path / "c.tif", noise((2, 3, 3))))
    before = wcs.describe().ok
    assert re.search(said, errors(submit(curator, page_of(), **change)))
    assert wcs.describe().ok == before


def test_actions(curator, wcs, tmp_path):
    add(path := write_tiff(tmp_path / "c.tif"))
    act(curator, "withdraw")
    assert wcs.describe().status == 404
    act(curator, "publish")
    write_tiff(path, noise((1, 5, 6)))
    assert "health changed" in curator.get(LIST).text
    assert "6 \u00d7 5" in act(curator, "read_again").text
    assert "accepted" in act(curator, "export").text
    job = Export.objects.get()
    assert (
        ">dismissed<" in curator.post(f"/admin/coverages/export/{job.pk}/cancel/", follow=True).text
    )
    assert "<progress" in curator.post(f"/admin/coverages/export/{job.pk}/retry/", follow=True).text
    assert curator.get(f"/admin/coverages/export/{job.pk}/change/").status_code == 200
    path.unlink()
    assert "health missing" in act(curator, "read_again").text
    assert "health missing" in curator.get(page_of()).text


def test_the_list_makes_as_many_queries_for_many_as_for_few(
    curator, tmp_path, django_assert_max_num_queries
):
    for number in range(30):
        write_tiff(tmp_path / f"c{number}.tif")
    add(tmp_path)
    with django_assert_max_num_queries(10):
        assert curator.get(LIST).text.count("thumbnail.png") == 30


def test_a_slow_source_is_pointed_out(curator, tmp_path):
    add(write_tiff(tmp_path / "c.tif", noise((1, 2, 5000))), write_tiff(tmp_path / "small.tif"))
    assert "no tiles" in curator.get(page_of()).text
    assert "no tiles" not in curator.get(page_of("small")).text


def test_removing_deletes_an_upload_but_never_a_file_in_place(
    curator, tmp_path, django_capture_on_commit_callbacks
):
    add(in_place := write_tiff(tmp_path / "c.tif"))
    upload(curator, in_place, identifier="uploaded")
    uploaded = Coverage.objects.get(identifier="uploaded").sources.get().frozen().path
    form = html.fromstring(act(curator, "delete_selected").text).get_element_by_id("coverages_form")
    with django_capture_on_commit_callbacks(execute=True):
        curator.post(form.action, dict(form.form_values()))
    assert (Coverage.objects.count(), in_place.exists(), os.path.exists(uploaded)) == (
        0,
        True,
        False,
    )


def test_service_metadata_is_one_form(curator, wcs):
    submit(
        curator, curator.get("/admin/coverages/service/").url, title="Our data", provider="Survey"
    )
    assert find(wcs.capabilities().xml, "ProviderName") == ["Survey"]


def test_tokens_are_issued_and_revoked(admin_client, admin_user, curator, wcs):
    assert curator.get("/admin/coverages/token/add/").status_code == 403
    [token] = html.fromstring(
        submit(admin_client, "/admin/coverages/token/add/", user=admin_user.pk).text
    ).xpath("//*[@id='secret']/@value")
    wcs.headers["Authorization"] = f"Bearer {token}"
    assert wcs.capabilities().status == 200
    assert token not in act(admin_client, "revoke", "/admin/coverages/token/", Token).text
    assert wcs.capabilities().status == 401


def test_failed_logins_are_throttled(client, admin_user):
    def sign_in(password, **more):
        return client.post(
            "/admin/login/", {"username": "admin", "password": password}, **more
        ).status_code

    assert [sign_in("wrong") for _ in range(6)] == [200] * 5 + [429]
    assert sign_in("password") == 429
    assert sign_in("password", REMOTE_ADDR="127.0.0.2") == 302
