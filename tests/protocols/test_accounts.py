"""Any user signs in, and manages what is theirs and nothing else."""

import re

import pytest
from django.contrib.auth.models import Group, User
from django.contrib.auth.tokens import default_token_generator
from django.test import Client
from django.urls import reverse
from django.utils.http import urlsafe_base64_encode

from coverages.models import Coverage, Export, Service, Token
from tests.support.files import write_tiff
from tests.support.wcs import Wcs, add

PASSWORD, NEW = "a long pass phrase", "another long one"


@pytest.fixture
def ann(db):
    return User.objects.create_user("ann", password=PASSWORD)


@pytest.fixture
def granted(ann, tmp_path):
    add(write_tiff(tmp_path / "secret.tif"))
    coverage = Coverage.objects.get()
    coverage.groups.add(ann.groups.create(name="members"))
    coverage.visibility, coverage.title = "restricted", "Nests <of> eagles"
    coverage.save()
    return coverage


def sign_in(client, password=PASSWORD, name="ann", at="/accounts/login/", **more):
    return client.post(at, {"username": name, "password": password, **more})


def signed_in(user, **options):
    client = Client(**options)
    client.force_login(user)
    return client


def is_signed_in(client):
    return client.get("/accounts/").status_code == 200


def test_a_hidden_coverage_looks_absent_and_offers_a_way_back(client, granted):
    address = "/coverages/secret/?a=1&b=2"
    hidden = client.get(address)
    [link] = re.findall(r'href="([^"]+)">Sign in and come back', hidden.text)
    assert sign_in(client, at=link).url == address
    assert client.get(address).status_code == Wcs(client).get(coverage="secret").status == 200
    assert "Nests &lt;of&gt; eagles" in client.get("/accounts/").text
    bob = User.objects.create_user("bob")
    bob.groups.add(Group.objects.create(name="others"))
    assert "Nests" not in signed_in(bob).get("/accounts/").text
    granted.delete()
    absent = Client().get(address)
    assert (hidden.status_code, hidden.text) == (404, absent.text)
    assert absent.status_code == 404


def test_a_download_starts_from_a_page_that_shows_who_signed_in(client, ann):
    assert sign_in(client, next="/wcs?a=1&b=2").url == "/accounts/"
    assert '"refresh" content="0; url=/wcs?a=1&amp;b=2"' in client.get("/accounts/").text
    assert '"refresh"' not in client.get("/accounts/").text


@pytest.mark.parametrize("next", ["", "//a.invalid/", "https://a.invalid", "/\\a", "javascript:1"])
def test_next_stays_on_this_site(client, ann, next):
    assert sign_in(client, next=next).url == "/accounts/"


def test_both_forms_share_one_count_of_failures(client, ann):
    client.force_login(User.objects.create_user("bob"))  # which must not pass for ann's success
    forms = ["/accounts/login/", "/admin/login/"] * 3
    names = ["ann", " ann", "\uff41nn"] * 2  # all one user to Django
    tries = [sign_in(client, "wrong", name, at) for name, at in zip(names, forms, strict=True)]
    assert [each.status_code for each in tries] == [200] * 5 + [429]
    refused = sign_in(client)
    assert (refused.status_code, refused["Retry-After"]) == (429, "600")
    assert sign_in(Client(REMOTE_ADDR="127.0.0.2")).status_code == 302


def test_only_a_post_signs_out(ann):
    client = signed_in(ann)
    client.get("/accounts/logout/")
    assert ">ann</a>" in client.get("/").text
    assert client.post("/accounts/logout/").url == "/"
    assert client.get("/accounts/").url == "/accounts/login/?next=/accounts/"


def test_a_user_is_no_curator(granted, ann, admin_client):
    client = signed_in(ann)
    assert ">Admin<" in admin_client.get("/").text
    assert ">Admin<" not in client.get("/").text
    assert client.get("/admin/coverages/coverage/").url.startswith("/admin/login/")
    assert client.delete("/api/coverages/secret/").status_code == 403
    assert client.get("/api/coverages/secret/members/").status_code == 403
    assert client.get("/metrics").status_code == 403


def test_a_session_orders_jobs_only_with_its_csrf_token(granted, ann):
    client = signed_in(ann, enforce_csrf_checks=True)
    order = "/api/exports/", {"coverage": "secret"}, "application/json"
    assert client.post(*order).status_code == 403
    stale = client.post("/accounts/tokens/")
    assert (stale.status_code, "reload the page" in stale.text) == (403, True)
    client.get("/")
    csrf = {"X-CSRFToken": client.cookies["csrftoken"].value}
    assert client.post(*order, headers=csrf).status_code == 202
    assert (Export.objects.get().owner, Token.objects.count()) == (ann, 0)


def test_a_token_is_shown_once_and_is_its_owners_alone(granted, ann):
    client, bob = signed_in(ann), signed_in(User.objects.create_user("bob", is_staff=True))
    made = client.post("/accounts/tokens/", {"name": " <i>QGIS\x00 " + "x" * 200})
    secret = re.search(r"grid_\w+", made.text)[0]
    assert "no-store" in made["Cache-Control"]
    assert "<i>" not in made.text
    assert secret not in client.get("/accounts/").text
    program = Client(headers={"Authorization": f"Bearer {secret}"})
    assert program.post("/accounts/tokens/").url.startswith("/accounts/login/")

    address = f"/accounts/tokens/{Token.objects.get().pk}"
    assert "xxx" not in bob.get("/accounts/").text
    assert {bob.post(f"{address}/{act}/").status_code for act in ("rename", "revoke")} == {404}
    client.get(f"{address}/revoke/")
    assert "Laptop" in client.post(f"{address}/rename/", {"name": "Laptop"}, follow=True).text
    assert Wcs(program).describe("secret").status == 200
    assert "Laptop" not in client.post(f"{address}/revoke/", follow=True).text
    assert Wcs(program).describe("secret").status == 401


def test_a_new_password_needs_the_old_and_ends_other_sessions(ann):
    client, elsewhere = signed_in(ann), signed_in(ann)

    def change(old, new):
        form = {"old_password": old, "new_password1": new, "new_password2": new}
        return client.post("/accounts/password/", form, follow=True).text

    assert "entered incorrectly" in change("wrong", NEW)
    assert "too common" in change(PASSWORD, "password")
    assert "Your password is set" in change(PASSWORD, NEW)
    assert (is_signed_in(client), is_signed_in(elsewhere)) == (True, False)
    assert sign_in(Client(), NEW).status_code == 302


def test_a_link_sets_a_first_password_once_and_stays_out_of_the_log(client, db, capsys):
    user = User.objects.create_user("ann")
    token = default_token_generator.make_token(user)
    link = reverse("password_reset_confirm", args=[urlsafe_base64_encode(b"%d" % user.pk), token])
    client.post(client.get(link).url, {"new_password1": NEW, "new_password2": NEW})
    assert is_signed_in(client)
    assert sign_in(Client(), NEW).status_code == 302
    for dead in (link, "/accounts/reset/x/y/"):
        assert "no longer works" in Client().get(dead).text
    log = capsys.readouterr().err
    assert "/accounts/reset/" in log
    assert token not in log


@pytest.mark.parametrize(
    ("tiles", "admitted"),
    [
        ("", ""),
        ("https://{s}.tile.example.org/{z}/{x}/{y}.png?key=k", " https://*.tile.example.org"),
        ("https://mt{s}.example.org/?x={x}&y={y}&z={z}", " https://*.example.org"),
        ("http://127.0.0.1:81/{z}/{x}/{y}", " http://127.0.0.1:81"),
        ("http://[::1]:81/{z}/{x}/{y}", " http:"),
        ("https://bücher.example/{z}/{x}/{y}", " https://xn--bcher-kva.example"),
        ("https://a;script-src */{z}/{x}/{y}", ""),
    ],
)
def test_pages_admit_the_base_maps_images_alone(client, db, tiles, admitted):
    service = Service.load()
    service.base_map = tiles
    service.save()
    policy = client.get("/")["Content-Security-Policy"]
    assert policy.startswith("default-src 'self';")
    assert policy.endswith(f"img-src 'self' data:{admitted}")
