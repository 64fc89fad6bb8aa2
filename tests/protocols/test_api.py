"""/api/coverages/, and what /api/exports/ does without a worker."""

import json

import pytest
from affine import Affine
from django.core.management import call_command

from coverages.models import Export
from tests.support.files import noise, write_tiff
from tests.support.wcs import add, find, query_string, same


@pytest.fixture(autouse=True)
def _coverages(db, tmp_path, settings):
    settings.ROOTS = [tmp_path / "root"]
    add(
        write_tiff(tmp_path / "c.tif", noise(dtype="float32"), nodata=float("nan")),
        "--title",
        "Alpine heights",
    )
    add(
        write_tiff(
            tmp_path / "fiji.tif", transform=Affine(0.1, 0, 178, 0, -0.1, -16), crs="EPSG:4326"
        )
    )


@pytest.fixture
def api(client):
    def call(method, path, body=None, token=None):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return client.generic(
            method,
            f"/api/{path}",
            "" if body is None else json.dumps(body),
            "application/json",
            headers=headers,
        )

    return call


def listed(api, query):
    return [each["id"] for each in api("GET", f"coverages/?{query}").json()["results"]]


def test_listing_by_page_text_and_box(api):
    first = api("GET", "coverages/?page_size=1").json()
    assert (first["count"], first["next"]) == (
        2,
        "http://testserver/api/coverages/?page=2&page_size=1",
    )
    assert listed(api, "page=2&page_size=1") == ["fiji"]
    assert listed(api, "search=HEIGHTS+alp") == listed(api, "bbox=13,45,14,46") == ["c"]
    assert listed(api, "bbox=-179,-20,-170,0") == listed(api, "bbox=170,-20,-170,0") == ["fiji"]
    assert api("GET", "coverages/?bbox=1,2").json()["locator"] == "bbox"


def test_describing(api):
    coverage = api("GET", "coverages/c/").json()
    assert (coverage["width"], coverage["transform"]) == (40, [10, 0, 400000, 0, -10, 5000000])
    assert (coverage["fields"][0]["type"], coverage["fields"][0]["nodata"]) == ("float32", "NaN")
    assert api("GET", "coverages/x/").status_code == 404


def test_staff_register_edit_and_remove(api, wcs, tmp_path, token_for):
    staff, path = (
        token_for("staff", is_staff=True),
        write_tiff(tmp_path / "root" / "new.tif", crs=None),
    )
    assert "--crs" in api("POST", "coverages/", {"path": "new.tif"}, staff).json()["detail"]
    assert (
        api(
            "POST", "coverages/", {"path": str(path), "id": "n.1", "crs": "EPSG:32633"}, staff
        ).status_code
        == 201
    )
    same(wcs.get(coverage="n.1").raster.cells, noise())
    assert (
        api("PATCH", "coverages/n.1/", {"id": "m", "keywords": ["a", "b"]}, staff).json()["id"]
        == "m"
    )
    assert find(wcs.describe("m").xml, "Keyword") == ["a", "b"]
    for bad in (
        {"id": "1 x"},
        {"id": "c"},
        {"title": "\x01"},
        {"width": 3},
        {"native_format": "image/png"},
    ):
        assert api("PATCH", "coverages/m/", bad, staff).status_code == 400
    assert api("DELETE", "coverages/m/", token=staff).status_code == 204
    assert (wcs.describe("m").status, path.exists()) == (404, True)


def test_the_code_page_of_an_edit_is_never_guessed(client, token_for):
    headers = {"Authorization": f"Bearer {token_for('curator', is_staff=True)}"}
    body = '{"title": "高程"}'.encode("gbk")

    def patch(content_type):
        return client.generic("PATCH", "/api/coverages/c/", body, content_type, headers=headers)

    assert "not UTF-8" in patch("application/json").json()["detail"]
    assert patch("application/json; charset=gbk").json()["title"] == "高程"


def test_others_may_not_change_the_catalogue(api, token_for):
    for token, status in ((None, 401), ("wrong", 401), (token_for("visitor"), 403)):
        for method, path in (
            ("POST", "coverages/"),
            ("PATCH", "coverages/c/"),
            ("DELETE", "coverages/c/"),
        ):
            assert api(method, path, {}, token).status_code == status


def test_the_schema_is_valid_and_its_page_needs_no_cdn(client, tmp_path):
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "schema")
    assert "/api/exports/{id}/result/" in client.get("/api/schema/").content.decode()
    assert "https://" not in client.get("/api/").text


@pytest.mark.parametrize(
    ("order", "code"),
    [
        ({}, "MissingParameterValue"),
        ({"coverage": "x"}, "NoSuchCoverage"),
        ({"coverage": "c", "subset": ["E(1,2)"]}, "InvalidSubsetting"),
        ({"coverage": "c", "subset": "E("}, "InvalidEncodingSyntax"),
        ({"coverage": "c", "compression": "Huffman"}, "CompressionNotSupported"),
        ({"coverage": "c", "compresion": "LZW"}, "InvalidParameterValue"),
        ({"coverage": {"a": 1}}, "InvalidParameterValue"),
        ({"coverage": "c", "scaleFactor": 1e5}, "SizeLimitExceeded"),
        ([], "InvalidEncodingSyntax"),
    ],
)
def test_a_bad_order_is_refused_before_it_is_queued(api, order, code):
    response = api("POST", "exports/", order)
    assert (response.status_code, response.json()["code"]) == (400, code)
    assert not Export.objects.exists()


def test_prefer_respond_async(wcs, client):
    answer = wcs.raw(query_string("GetCoverage", coverageId="c"), Prefer="respond-async, wait=5")
    job = client.get(answer.headers["Location"]).json()
    assert (answer.status, job["status"], job["progress"], job["result"]) == (
        202,
        "accepted",
        0,
        None,
    )
    assert client.get(f"{job['url']}result/").status_code == 404


def test_only_signed_in_users_list_jobs_and_only_their_own(api, token_for):
    ann, bob = token_for("ann"), token_for("bob")
    job = api("POST", "exports/", {"coverage": "c"}, ann).json()
    api("POST", "exports/", {"coverage": "c"})
    assert [each["id"] for each in api("GET", "exports/", token=ann).json()["results"]] == [
        job["id"]
    ]
    assert (
        api("GET", "exports/", token=bob).json()["count"],
        api("GET", "exports/").status_code,
    ) == (0, 401)
    assert api("DELETE", f"exports/{job['id']}/", token=bob).status_code == 403
    assert api("DELETE", f"exports/{job['id']}/", token=ann).json()["status"] == "dismissed"


def test_limits_on_jobs_and_on_space(api, settings, token_for):
    settings.JOBS_PER_CLIENT, settings.RESULT_SPACE = 2, 4 * 30 * 40 * 4
    answers = [
        api("POST", "exports/", {"coverage": "c"}, token)
        for token in (None, None, None, token_for("a"), token_for("b"))
    ]
    assert [answer.status_code for answer in answers] == [202, 202, 429, 202, 503]
    assert all("Retry-After" in answer for answer in answers[2::2])
    api("DELETE", f"exports/{answers[0].json()['id']}/")
    assert api("POST", "exports/", {"coverage": "c"}).status_code == 202


def test_the_cost_decides_where_a_request_runs(wcs, settings):
    settings.INLINE_LIMIT, settings.WAITING_LIMIT = 10_000, 100_000
    assert wcs.get().status == 200
    without_worker = wcs.get(scaleFactor=2)
    assert (without_worker.exception[:2], without_worker.headers["Retry-After"]) == (
        (503, "ServerBusy"),
        "10",
    )
    refused = wcs.get(scaleSize="E(200),N(200)")
    assert refused.exception[:2] == (400, "SizeLimitExceeded")
    assert all(word in refused.text for word in ("160000 bytes", "100000 bytes", "respond-async"))
    assert "limit for an export" in wcs.get(scaleFactor=1e5).text


def test_cells_read_count_as_much_as_cells_written(wcs, settings, tmp_path):
    settings.INLINE_LIMIT = settings.WAITING_LIMIT = 10_000
    add(write_tiff(tmp_path / "large.tif", noise((1, 100, 100))))
    assert "20000 bytes" in wcs.get(coverage="large", scaleFactor=0.1).text
