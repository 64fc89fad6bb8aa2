"""The admin's forms for many coverages, and its filters."""

import re

import pytest
from django.contrib.auth.models import Group, User
from django.test import Client
from lxml import html

from coverages.models import Collection, Coverage
from tests.support.files import noise, write_tiff
from tests.support.wcs import add, find

from .test_admin import LIST, act, errors, page_of, submit, upload
from .test_collections import collections, seen_by


@pytest.fixture
def three(db, root):
    for name in "abc":
        write_tiff(root / f"{name}.tif")
    add(root)


def send(client, page, **values):
    form = html.fromstring(page.text).get_element_by_id("coverages_form")
    return client.post(form.action, dict(form.form_values()) | values, follow=True)


def grant(client, identifier, **values):
    key = Coverage.objects.get(identifier=identifier).pk
    return send(client, client.get(f"{LIST}grant/", {"coverages": key}), **values)


def column(name):
    return list(Coverage.objects.values_list(name, flat=True))


def listed(client, **query):
    page = html.fromstring(client.get(LIST, query).text)
    names = page.xpath("//*[contains(@class, 'field-identifier')]//text()")
    return dict(zip(names, page.xpath("//td/span[contains(@class, 'health')]/text()"), strict=True))


def test_editing_many(curator, client, wcs, three):
    Coverage.objects.update(keywords="Old, kept", licence="Ours")
    Coverage.objects.filter(identifier="c").update(visibility="draft")
    lab = Group.objects.create(name="Lab")
    page = act(curator, "edit", f"{LIST}?visibility__exact=public", select_across=1)
    done = send(curator, page, add_keywords="new, KEPT", remove_keywords="old", collection="Relief")
    assert "2 of 2 changed" in done.text
    assert done.redirect_chain == [(f"{LIST}?visibility__exact=public", 302)]
    assert column("keywords") == ["kept, new", "kept, new", "Old, kept"]
    assert collections() == {"a": "Relief", "b": "Relief", "c": None}
    assert column("licence") == ["Ours"] * 3
    assert find(wcs.capabilities().xml, "CoverageSummary/Keywords/Keyword") == ["kept", "new"] * 2

    refused = send(curator, page, licence="CC0", add_keywords="x" * 1000)
    assert "more than 1,000 characters" in errors(refused)
    assert column("licence") == ["Ours"] * 3
    assert "Groups count only for restricted" in send(curator, page, add_groups=lab.pk).text
    send(curator, page, visibility="restricted", licence="CC0", clear=["collection", "keywords"])
    assert (column("licence"), column("keywords")[0]) == (["CC0", "CC0", "Ours"], "")
    assert (seen_by(client), collections()["a"]) == ([], None)
    send(curator, page, remove_groups=lab.pk)
    history = curator.get(page_of("a").replace("change", "history")).text
    assert "from public to restricted" in history
    assert "from &#x27;Lab&#x27; to none" in history
    assert curator.get(f"{LIST}edit/", {"coverages": "x,99999999999999999999"}).status_code == 404
    assert client.get(f"{LIST}edit/", {"coverages": "1"}).status_code == 302


def test_names_are_one_whatever_the_case_of_their_accents(curator, three):
    page = act(curator, "edit")
    send(curator, page, collection="Été, <b>", add_keywords="Forêt, FORÊT, île")
    send(curator, page, collection="e\u0301TÉ, <B>", remove_keywords="I\u0302le")
    assert [each.name for each in Collection.objects.all()] == ["Été, <b>"]
    assert column("keywords") == ["Forêt"] * 3


def test_an_old_page_saves_only_what_was_changed_on_it(curator, three):
    gone, ticked, granted = (Group.objects.create(name=name) for name in "xyz")
    row = Coverage.objects.get(identifier="c")
    row.groups.add(gone)
    Coverage.objects.update(abstract="Two\nlines", contact="Me")
    form = html.fromstring(curator.get(page_of()).text).get_element_by_id("coverage_form")
    meanwhile = {"visibility": "restricted", "abstract": "New", "style": {"ramp": "magma"}}
    Coverage.objects.update(**meanwhile)
    row.fields.update(unit="m", nodata="7")
    row.groups.set([granted])
    sent = dict(form.form_values()) | {"abstract": "Two\r\nlines", "groups": [gone.pk, ticked.pk]}
    sent |= {"title": "Mine", "contact": "", "fields-0-description": "Height"}
    assert curator.post(page_of(), sent).status_code == 302
    assert Coverage.objects.get(title="Mine", contact="", **meanwhile) == row
    assert set(row.groups.all()) == {ticked, granted}
    assert row.fields.filter(unit="m", nodata="7", description="Height").exists()


def test_deleting_more_than_a_request_has_fields(curator, three, root, settings):
    page = act(curator, "delete_selected", select_across=1)
    add(write_tiff(root / "later.tif"))
    settings.DATA_UPLOAD_MAX_NUMBER_FIELDS = 3
    assert "3 deleted" in send(curator, page).text
    assert column("identifier") == ["later"]


def test_collections_are_edited_and_deleted_without_their_coverages(curator, three, root):
    add(root / "a.tif", "--collection", "Relief")
    url = "/admin/coverages/collection/"
    assert "There is a collection" in errors(submit(curator, f"{url}add/", name=" relief"))
    [link] = html.fromstring(curator.get(url).text).xpath("//a[.='1 coverage']/@href")
    assert curator.get(link).text.count("thumbnail.png") == 1
    act(curator, "delete_selected", url, Collection, post="yes")
    assert collections() == dict.fromkeys("abc")


def test_the_filter_by_source_looks_at_every_file(curator, three, root):
    for year in range(2000, 2012):
        last = write_tiff(root / "years" / f"{year}.tif")
    add(root / "years", "--id", "series", "--series")
    last.unlink()
    write_tiff(root / "b.tif", noise((1, 5, 6)))
    assert listed(curator, source="missing") == {"series": "missing"}
    assert listed(curator, source="ailing") == {"b": "changed", "series": "missing"}
    assert listed(curator, source="fine") == {"a": "fine", "c": "fine"}


def test_restricted_when_adding(curator, client, token_for, tmp_path):
    token = token_for("ada")
    groups = [User.objects.get(username="ada").groups.create(name=name).pk for name in "AB"]
    path = write_tiff(tmp_path / "c.tif")
    refused = upload(curator, path, groups=groups)
    assert "open to everyone" in errors(refused)
    assert len(html.fromstring(refused.text).xpath("//input[@name='groups'][@checked]")) == 2
    upload(curator, path, visibility="restricted", groups=groups, collection="Relief")
    assert (seen_by(client), seen_by(client, token), collections()) == ([], ["c"], {"c": "Relief"})


def test_granting_an_outsider(admin_client, client, three):
    Coverage.objects.exclude(identifier="c").update(visibility="draft")
    letter = grant(admin_client, "a", person="ada@example.org", token="on").text
    token = re.search(r"grid_\w+", letter)[0]
    assert (seen_by(client), seen_by(client, token)) == (["c"], ["a", "c"])
    guest = Client()
    page = guest.get(re.search(r"http://testserver(/accounts/\S+)", letter)[1]).url
    guest.post(page, {"new_password1": "seven hills 7", "new_password2": "seven hills 7"})
    assert guest.get("/coverages/a/").status_code == 200

    again = grant(admin_client, "c", person="ADA@example.org").text
    assert "Choose a password" not in again
    assert "Everyone else still sees" in again
    grant(admin_client, "c", person="ada@example.org", restrict="on")
    assert (seen_by(client), seen_by(client, token)) == ([], ["a", "c"])
    assert Group.objects.count() == 1

    User.objects.get(username="ada@example.org").delete()
    letter = grant(admin_client, "b", person="ada@example.org", token="on").text
    assert seen_by(client, re.search(r"grid_\w+", letter)[0]) == ["b"]
    assert "valid username" in errors(grant(admin_client, "b", person="Ada Lovelace"))


def test_granting_gives_a_curator_no_power_over_accounts(curator, client, token_for, three):
    Coverage.objects.update(visibility="draft")
    assert "may not add users" in errors(grant(curator, "a", person="nobody"))
    token = token_for("ada")  # and no password
    letter = send(curator, act(curator, "grant"), person="ada", token="on").text
    assert not re.search("grid_|Choose a password", letter)
    assert seen_by(client, token) == ["a", "b", "c"]
    User.objects.filter(username="ada").update(is_active=False)
    assert "inactive" in errors(grant(curator, "a", person="ada"))
