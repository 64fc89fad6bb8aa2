"""Publishing and withdrawing: no restriction is lost, and the history has every change."""

import pytest
from django.contrib.auth.models import Group
from django.test import Client
from lxml import html

from coverages.models import Coverage
from tests.support.files import write_tiff
from tests.support.wcs import add

from .test_admin import LIST, act, page_of, submit


@pytest.fixture
def curator(admin_user, tmp_path):
    add(write_tiff(tmp_path / "c.tif"))
    Group.objects.create(name="lab")
    client = Client()
    client.force_login(admin_user)
    return client


def patch(curator, identifier="c", **changes):
    response = curator.patch(f"/api/coverages/{identifier}/", changes, "application/json")
    assert response.status_code == 200


def history(curator):
    page = html.fromstring(curator.get(f"{LIST}{Coverage.objects.get().pk}/history/").text)
    return [text for text in page.xpath("//tbody/tr/td[2]/text()") if " from " in text]


WITHDRAWALS = {
    "action": lambda curator: act(curator, "withdraw"),
    "form": lambda curator: submit(curator, page_of(), visibility="draft"),
    "api": lambda curator: patch(curator, visibility="draft"),
}


def test_publish_takes_drafts_only_and_says_what_it_left(curator, tmp_path):
    for name, visibility in (("new", "draft"), ("secret", "restricted")):
        add(write_tiff(tmp_path / f"{name}.tif"))
        patch(curator, name, visibility=visibility)
    said = act(curator, "publish").text
    assert "1 published." in said
    assert "1 already public: c." in said
    assert "1 left restricted, since only drafts are published: secret." in said
    assert [each["id"] for each in Client().get("/api/coverages/").json()["results"]] == [
        "c",
        "new",
    ]


@pytest.mark.parametrize("way", WITHDRAWALS)
@pytest.mark.parametrize("groups", [[], ["lab"]])
@pytest.mark.parametrize("visibility", ["restricted", "public"])
def test_publishing_undoes_a_withdrawal(curator, wcs, way, groups, visibility):
    patch(curator, visibility=visibility, groups=groups)
    WITHDRAWALS[way](curator)
    act(curator, "withdraw")  # a second time changes nothing
    said = act(curator, "publish").text
    assert ("Published as restricted" in said) == (visibility == "restricted")
    assert wcs.describe().status == (404 if visibility == "restricted" else 200)
    assert history(curator)[-2:] == [
        f"Changed visibility from {visibility} to draft.",
        f"Changed visibility from draft to {visibility}.",
    ]


@pytest.mark.parametrize("is_stored", [True, False])
def test_a_draft_with_groups_is_published_to_them(curator, is_stored):
    if is_stored:
        Coverage.objects.update(visibility="draft")
        Coverage.objects.get().groups.set(Group.objects.all())
    else:
        act(curator, "withdraw")
        patch(curator, groups=["lab"])
    act(curator, "publish")
    assert Coverage.objects.get().visibility == "restricted"


def test_the_history_has_changes_of_groups(curator):
    lab = Group.objects.get()
    submit(curator, page_of(), visibility="draft", groups=[lab.pk])
    patch(curator, title="No change of access")
    curator.post(f"/admin/auth/group/{lab.pk}/delete/", {"post": "yes"})
    act(curator, "publish")
    assert history(curator) == [
        "Changed visibility from public to draft. Changed groups from none to 'lab'.",
        "Changed groups from 'lab' to none.",
        "Changed visibility from draft to restricted.",
    ]
