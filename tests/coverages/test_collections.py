"""Collections and access, as coverages are added."""

import pytest
from django.contrib.auth.models import Group, User
from django.core.management import call_command

from coverages.models import Collection, Coverage
from tests.support.files import write_tiff
from tests.support.wcs import add


def collections():
    return dict(Coverage.objects.values_list("identifier", "collection__name"))


def seen_by(client, token=None):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    return [each["id"] for each in client.get("/api/coverages/", headers=headers).json()["results"]]


@pytest.fixture
def member(db, token_for):
    """The token of somebody in the group Lab."""
    token = token_for("ada")
    Group.objects.create(name="Lab").user_set.add(User.objects.get(username="ada"))
    return token


def test_folders_name_collections_and_undo_no_edit(db, root):
    for name in ("Höhen/a", "Höhen/2020/b", "rain/c", "rain/d", "e"):
        write_tiff(root / f"{name}.tif")
    add(root / "rain/d.tif", "--collection", "Chosen")
    add(root, "--collections-from-folders")
    assert collections() == {"a": "Höhen", "b": "Höhen", "c": "rain", "d": "Chosen", "e": "root"}

    Collection.objects.filter(name="rain").update(name="Rainfall")
    Coverage.objects.filter(identifier="a").update(collection=None)
    write_tiff(root / "rain/f.tif")
    write_tiff(root / "snow/g.tif")
    call_command("sync")
    add(root, "--collections-from-folders")
    assert collections() == {
        **{"a": None, "b": "Höhen", "c": "Rainfall", "d": "Chosen", "e": "root"},
        **{"f": "Rainfall", "g": "snow"},
    }
    add(root / "snow", "--collection", " CHOSEN ")
    assert collections()["g"] == "Chosen"
    assert not Collection.objects.filter(name="rain")


def test_a_joined_coverage_takes_its_folders_name(db, root):
    for year in (2020, 2021):
        write_tiff(root / "rain" / str(year) / f"r_{year}.tif")
    add(root / "rain", "--id", "c", "--series", "--collections-from-folders")
    assert collections() == {"c": "rain"}


def test_restricted_from_the_start(client, root, member, token_for):
    write_tiff(root / "single/a.tif")
    add(root / "single", "--group", "lab")
    add(write_tiff(root / "t_2020.tif"), "--id", "c", "--series", "--group", "Lab")
    add(write_tiff(root / "staff.tif"), "--restricted")
    add(write_tiff(root / "draft.tif"), "--draft", "--group", "Lab")
    write_tiff(root / "single/b.tif")
    call_command("sync")
    write_tiff(root / "single/later/d.tif")
    assert "restricted, since its folder" in add(root)
    assert seen_by(client) == seen_by(client, token_for("bob")) == []
    assert seen_by(client, member) == ["a", "b", "c", "d"]
    assert Coverage.objects.get(identifier="draft").publish_as == "restricted"


def test_a_restriction_that_cannot_apply_is_said(root, member):
    path = write_tiff(root / "t_2020.tif")
    add(path)
    assert "keeps the access" in add(path, "--group", "Lab")
    add(path, "--id", "c", "--series")
    later = write_tiff(root / "t_2021.tif")
    refusal = add(later, "--id", "c", "--series", "--restricted", fails=True)
    assert "is public, and its new files would be too" in refusal
    assert "no group 'Lob'" in add(path, "--group", "Lob", fails=True)
    assert "The collection will not do" in add(path, "--collection", "x" * 201, fails=True)


def test_the_api_takes_groups_and_a_collection(api, client, root, member):
    path = str(write_tiff(root / "a.tif"))
    assert api("post", path=path, groups=["Lab"], visibility="public").status_code == 400
    assert api("post", path=path, groups=["Lob"]).status_code == 400
    assert api("post", path=path, groups=["Lab"], collection="Relief").status_code == 201
    assert (seen_by(client), seen_by(client, member)) == ([], ["a"])
    assert collections() == {"a": "Relief"}
