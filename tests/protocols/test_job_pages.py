"""A job's page, and failures as pages for people only."""

import html
import re
from datetime import timedelta

import pytest
from django.contrib.auth.models import User
from django.db import OperationalError
from django.test import Client
from django.utils import timezone

from coverages import revisions
from coverages.exports import tasks
from coverages.models import Coverage, Export
from tests.support.files import noise, write_tiff
from tests.support.wcs import add, query_string

HTML = "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"
BROWSER = {"Accept": HTML, "Sec-Fetch-Mode": "navigate", "Upgrade-Insecure-Requests": "1"}
OVER_HTTP = {"Accept": HTML, "Upgrade-Insecure-Requests": "1"}
PROGRAMS = [
    {},
    {"Accept": "*/*"},
    {"Accept": "text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2"},  # Java
    {"Accept": HTML, "Sec-Fetch-Mode": "cors"},  # a script
    BROWSER | {"Accept": "application/xml"},
]


@pytest.fixture
def source(db, tmp_path):
    path = write_tiff(tmp_path / "c.tif", noise((1, 20, 30)))
    add(path)
    return path


def order(client, at="/api/exports/", **more):
    body = {"coverage": "c", **more}
    answer = client.post(at, body, "application/json", headers={"Prefer": "respond-async"})
    return answer.json()["id"]


def words(response):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", response.text)).split())


def user(name):
    client = Client()
    client.force_login(User.objects.create_user(name))
    return client


def test_a_job_from_order_to_expiry(client, source):
    job = order(
        client,
        subset=["E(400050,400200)", "N(*,4999950)"],
        scaleSize="E(1500),N(10)",
        outputCrs="http://www.opengis.net/def/crs/EPSG/0/32633",
        compression="DEFLATE",
    )
    page = f"/exports/{job}/"
    waiting = client.get(page)
    assert '<noscript><meta http-equiv="refresh"' in waiting.text
    for said in (
        "Waiting for its turn",
        "Easting 400050 to 400200 Northing Up to 4999950",
        "Easting: 1,500 cells; Northing: 10 cells",
        "Projected to EPSG:32633",
        "GeoTIFF, compressed with DEFLATE",
    ):
        assert said in words(waiting)
    early = client.get(f"/api{page}result/", headers=BROWSER)
    assert (early.status_code, "Waiting for its turn" in early.text) == (404, True)

    tasks.run(job)
    ready = client.post(f"{page}cancel/", follow=True)  # too late, so the file stays
    assert "refresh" not in ready.text
    assert "which is in 23 hours" in words(ready)
    [link] = re.findall(r'href="([^"]+)">Download', ready.text)
    assert client.get(link, headers=BROWSER).getvalue().startswith(b"II")

    Export.objects.update(expires=timezone.now() - timedelta(seconds=1))
    for address in (page, link):
        gone = client.get(address, headers=BROWSER)
        assert (gone.status_code, "removed 1 day after" in words(gone)) == (404, True)
    for headers in PROGRAMS:
        assert client.get(link, headers=headers).json()["code"] == "NotFound"


def test_a_failed_job_says_why(client, source):
    job = order(client)
    source.unlink()
    tasks.run(job)
    cause = client.get(f"/api/exports/{job}/").json()["error"]
    for address in (f"/exports/{job}/", f"/api/exports/{job}/result/"):
        assert cause in words(client.get(address, headers=BROWSER))


def test_statistics_of_a_long_shape(client, source):
    edge = ",".join(f"{400010 + step / 2} 4999990" for step in range(400))
    shape = f"POLYGON(({edge},400100 4999850,400010 4999990))"
    job = order(client, "/api/coverages/c/statistics/", cutline=shape, cutlineCrs="EPSG:32633")
    tasks.run(job)
    said = words(client.get(f"/exports/{job}/"))
    assert all(each in said for each in ("Statistics of c", "Ready", "The shape", "Format JSON"))
    assert "Cancelled" in words(client.post(f"/exports/{job}/cancel/", {"delete": ""}, follow=True))
    assert client.get(f"/api/exports/{job}/result/").status_code == 404


def test_jobs_are_seen_and_cancelled_as_in_the_api(client, source):
    ann, bob = user("ann"), user("bob")
    job = order(ann)
    page = f"/exports/{job}/"
    for listing in ("/exports/", "/accounts/"):
        assert (page in ann.get(listing).text, page in bob.get(listing).text) == (True, False)
    assert page not in client.get("/exports/").text
    assert page in client.get(f"/exports/?id=nonsense&id={job}").text
    assert "Cancel" not in words(bob.get(page))
    assert {each.post(f"{page}cancel/").status_code for each in (bob, client)} == {403}

    coverage = Coverage.objects.get()
    coverage.groups.create(name="members").user_set.set(User.objects.all())
    coverage.visibility = "restricted"
    coverage.save()
    for other in (bob, client):
        assert other.get(page).status_code == other.post(f"{page}cancel/").status_code == 404
        assert page not in other.get(f"/exports/?id={job}").text
    hidden = client.get(page).text
    assert "Sign in and come back" in hidden
    assert Export.objects.get().status == "accepted"
    assert ann.post(f"{page}cancel/", {"back": "account"}).url == "/accounts/"
    assert Export.objects.get().status == "dismissed"
    Export.objects.all().delete()
    assert client.get(page).text == hidden


@pytest.mark.parametrize(
    ("more", "status", "cause"),
    [
        ({"format": "<b>"}, 400, "'<b>' is not a supported format"),
        ({"coverageId": "absent"}, 404, "no coverage 'absent'"),
        ({"coverageId": "a/b"}, 404, "no coverage 'a/b'"),
        ({"scaleFactor": "1000000"}, 400, "the limit"),
        ({"login": "true"}, 401, "Send a token"),
        ({"version": "1.0.0"}, 400, "coverage"),
    ],
)
def test_a_failed_download_is_a_page_for_people_only(client, source, more, status, cause):
    link = "/wcs?" + query_string("GetCoverage", **{"coverageId": "c"} | more)
    for headers in (BROWSER, OVER_HTTP):
        page = client.get(link, headers=headers)
        assert (page.status_code, page["Content-Type"][:9]) == (status, "text/html")
        assert cause in words(page)
        assert "<b>" not in page.text
        assert ('href="/coverages/c/"' in page.text) == bool({"format", "scaleFactor"} & set(more))
        assert ("WWW-Authenticate" in page) == (status == 401)
    for headers in PROGRAMS:
        report = client.get(link, headers=headers)
        assert (report.status_code, report.content[:5]) == (status, b"<?xml")
        assert "Sec-Fetch-Mode" in report["Vary"]


def test_pages_of_failures_need_no_database(source, monkeypatch):
    def fail(error):
        def current():
            raise error

        monkeypatch.setattr(revisions, "current", current)

    client = Client(raise_request_exception=False)
    fail(OperationalError("at /secret/path"))
    away = client.get("/wcs?" + query_string("GetCoverage", coverageId="c"), headers=BROWSER)
    assert (away.status_code, away["Retry-After"], "<h1>" in away.text) == (503, "10", True)
    assert "nothing at this address" in client.get("/nowhere/").text
    fail(ValueError("at /secret/path"))
    broken = client.get("/")
    assert (broken.status_code, "The fault is ours" in broken.text) == (500, True)
    assert "secret" not in away.text + broken.text
