"""A coverage that you may not see looks absent, everywhere."""

import base64
import json

import pytest
from django.contrib.auth.models import Group, User
from django.core.management import call_command
from django.test import Client

from coverages.catalogue import STAFF
from coverages.exports import jobs, tasks
from coverages.models import Coverage, Token
from coverages.raster.request import CoverageRequest
from coverages.retrieval import Client as Asker
from tests.support.files import write_tiff
from tests.support.wcs import Wcs, add, find, query_string
from tests.support.xml_requests import envelope, get_coverage

WHO = ("staff", "member", "outsider", "nobody")
SEEN_BY = {"public": WHO, "restricted": WHO[:2], "draft": WHO[:1]}


@pytest.fixture
def secret(db, tmp_path):
    add(write_tiff(tmp_path / "secret.tif", crs="+proj=aea +lat_1=29 +lat_2=45"))
    coverage = Coverage.objects.get()
    coverage.groups.add(Group.objects.create(name="members"))
    return coverage


def browser_of(who, way, token_for):
    client = Client()
    if who != "nobody":
        token = token_for(who, is_staff=who == "staff")
        user = User.objects.get(username=who)
        user.groups.set([Group.objects.get_or_create(name=f"{who}s")[0]])
        if way == "session":
            client.force_login(user)
        else:
            client.defaults["HTTP_AUTHORIZATION"] = (
                f"Bearer {token}"
                if way == "bearer"
                else f"Basic {base64.b64encode(f'any:{token}'.encode()).decode()}"
            )
    return client


def sightings(client, job, crs):
    wcs = Wcs(client)
    one = {"version": "1.0.0", "coverage": "secret"}
    frame = {
        "crs": "EPSG:4326",
        "bbox": "-180,-90,180,90",
        "width": 2,
        "height": 2,
        "format": "GeoTIFF",
    }
    order = client.post("/api/exports/", json.dumps({"coverage": "secret"}), "application/json")
    pages = ("", "preview.png", "thumbnail.png", "legend/", "download/")
    statuses = {
        "describe": wcs.describe("secret").status,
        "get": wcs.get(coverage="secret").status,
        "post": wcs.post(get_coverage(coverage="secret")).status,
        "soap": wcs.post(envelope(get_coverage(coverage="secret"))).status,
        "async": wcs.raw(
            query_string("GetCoverage", coverageId="secret"), Prefer="respond-async"
        ).status,
        "describe 1.0": wcs.raw(query_string("DescribeCoverage", **one)).status,
        "get 1.0": wcs.raw(query_string("GetCoverage", **one, **frame)).status,
        **{
            path: client.get(path).status_code
            for path in (
                "/api/coverages/secret/",
                crs,
                f"/api/exports/{job.pk}/",
                f"/api/exports/{job.pk}/result/",
            )
        },
        **{f"page {path}": client.get(f"/coverages/secret/{path}").status_code for path in pages},
    }
    assert set(statuses.values()) <= {200, 202, 302, 404}, statuses
    return {name: status != 404 for name, status in statuses.items()} | {
        "capabilities": "secret" in wcs.capabilities().text,
        "capabilities 1.0": "secret" in wcs.capabilities(version="1.0.0").text,
        "describe all 1.0": "secret"
        in wcs.raw(query_string("DescribeCoverage", version="1.0.0")).text,
        "query": wcs.query("count(//coverage | //CoverageId)", format="text/plain").text != "0\n",
        "query page": "secret" in client.get("/query/?query=//@id").text,
        "list": client.get("/api/coverages/").json()["count"] > 0,
        "home": "secret" in client.get("/").text,
        "order": order.json().get("code") != "NoSuchCoverage",
    }


@pytest.mark.parametrize("way", ["bearer", "basic", "session"])
def test_the_whole_matrix(wcs, secret, token_for, way):
    clients = {who: browser_of(who, way, token_for) for who in WHO}
    job = jobs.submit(CoverageRequest("secret"), Asker(STAFF, "http://testserver"))
    tasks.run(str(job.pk))
    [crs] = find(wcs.describe("secret").xml, "Envelope/@srsName")
    # Staff go first and public comes first, so that every cache is full when it should not answer.
    for visibility, allowed in SEEN_BY.items():
        secret.visibility = visibility
        secret.save()
        for who, client in clients.items():
            seen = sightings(client, job, crs)
            assert seen == dict.fromkeys(seen, who in allowed), (visibility, who)


def test_a_hidden_coverage_gives_the_very_answer_of_an_absent_one(wcs, secret):
    secret.visibility = "draft"
    secret.save()
    hidden = wcs.get("nonsense(1)", coverage="secret").body
    secret.delete()
    assert wcs.get("nonsense(1)", coverage="secret").body == hidden


def test_access_ends_at_once(secret, token_for):
    secret.visibility = "restricted"
    secret.save()
    wcs = Wcs(browser_of("member", "bearer", token_for))
    assert wcs.describe("secret").status == 200
    assert "private" in wcs.describe("secret").headers["Cache-Control"]
    secret.groups.clear()
    assert wcs.describe("secret").status == 404
    User.objects.update(is_active=False)
    assert wcs.describe("secret").exception[:2] == (401, "Unauthorized")


def test_another_member_cannot_fetch_ones_restricted_job(secret, token_for):
    secret.visibility = "restricted"
    secret.save()
    owner, other = (
        browser_of("member", "bearer", token_for),
        browser_of("other", "bearer", token_for),
    )
    User.objects.get(username="other").groups.set(secret.groups.all())
    url = owner.post("/api/exports/", {"coverage": "secret"}, "application/json")["Location"]
    assert (owner.get(url).status_code, other.get(url).status_code) == (200, 404)


def test_the_token_command_stores_only_a_digest(secret, client, capsys):
    User.objects.create_user("ann")
    call_command("token", "ann")
    token = capsys.readouterr().out.strip()
    assert token[5:] not in str(Token.objects.values().get())
    assert (
        client.get("/api/exports/", headers={"Authorization": f"Bearer {token}"}).status_code == 200
    )
