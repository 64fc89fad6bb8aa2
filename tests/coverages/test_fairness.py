"""No client takes the space for results, or the waiting slots, from the others."""

import shutil
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from django.db.models.functions import Now

from coverages import kept, pinned
from coverages.catalogue import PUBLIC
from coverages.exports import jobs, waiting
from coverages.fairness import Holder
from coverages.models import Export, Worker
from coverages.raster.errors import Refusal
from coverages.retrieval import Client
from tests.support.files import noise, write_tiff
from tests.support.wcs import add, query_string

SIZE = 30 * 40 * 4
ASK = "/wcs?" + query_string("GetCoverage", coverageId="c")


@pytest.fixture(autouse=True)
def _coverage(db, tmp_path, settings):
    settings.RESULT_SPACE, settings.RESULTS_DIR = 8 * SIZE, tmp_path / "results"
    settings.RESULTS_DIR.mkdir()
    add(write_tiff(tmp_path / "c.tif", noise(dtype="float32")))


@pytest.fixture
def export(client):
    def post(address="192.0.2.1", token=None, **order):
        return client.post(
            "/api/exports/",
            {"coverage": "c", **order},
            "application/json",
            headers={"Authorization": f"Bearer {token}"} if token else {},
            REMOTE_ADDR=address,
        )

    return post


@pytest.fixture
def staff(token_for):
    return token_for("curator", is_staff=True)


@pytest.fixture
def wait(client, settings, monkeypatch):
    """Asks for a large answer. One that is admitted is then told that the broker is down."""
    settings.INLINE_LIMIT = 100
    Worker.objects.create(name="idle", queue="waiting", heartbeat=Now())
    monkeypatch.setattr(jobs, "send", lambda job: False)

    def get(address="192.0.2.1", token=None):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return client.get(ASK, REMOTE_ADDR=address, headers=headers).text

    return get


def set_free_space(monkeypatch, free):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(total=0, free=free))


@pytest.mark.parametrize("is_the_disk_small", [False, True])
def test_half_for_one_and_a_reserve_for_staff(
    export, staff, settings, monkeypatch, is_the_disk_small
):
    if is_the_disk_small:
        settings.RESULT_SPACE = 2**40
        set_free_space(monkeypatch, 8 * SIZE)
    assert [export().status_code for _ in range(5)] == [202] * 4 + [429]
    assert "half of the space" in export().json()["detail"]
    assert [export("192.0.2.2").status_code for _ in range(4)] == [202] * 3 + [503]
    assert ("disk" in export("192.0.2.3").json()["detail"]) == is_the_disk_small
    assert [export(token=staff).status_code for _ in range(2)] == [202, 503]


def test_only_staff_get_one_result_past_half(export, staff):
    assert export(scaleFactor="2.5").json()["code"] == "SizeLimitExceeded"
    assert export(token=staff, scaleFactor="2.5").status_code == 202


@pytest.mark.parametrize(
    ("first", "same", "other"),
    [
        ("2001:db8:0:1::1", "2001:db8:0:1:ffff::2", "2001:db8:0:2::1"),
        ("192.0.2.1", "::ffff:192.0.2.1", "::ffff:192.0.2.2"),
    ],
)
def test_one_subscriber_is_one_client(export, first, same, other):
    assert export(first, scaleFactor="2").status_code == 202
    assert (export(same).status_code, export(other).status_code) == (429, 202)


def test_a_retry_counts_for_the_client(export, admin_client):
    first = export(scaleFactor="2").json()
    admin_client.delete(first["url"])
    assert export().status_code == 202
    said = admin_client.post(f"/admin/coverages/export/{first['id']}/retry/", follow=True).text
    assert "half of the space" in said
    assert Export.objects.get(pk=first["id"]).status == "dismissed"


def test_a_removed_result_counts_while_it_is_read(export, tmp_path):
    (path := tmp_path / "result").write_bytes(bytes(7 * SIZE))
    with path.open("rb") as file:
        pin = pinned.pin_file(file, Client(PUBLIC, "", "192.0.2.9"))
        path.unlink()
        assert export().status_code == 503
        del pin
    assert export().status_code == 202


def test_a_waiting_request_needs_free_disk(wait, monkeypatch):
    assert "cannot reach a worker" in wait()
    set_free_space(monkeypatch, SIZE)
    assert "disk has too little free space" in wait()


def test_waiting_slots_are_shared(export, wait, staff, settings):
    settings.WAITING_CLIENTS, settings.RESULT_SPACE = 4, 100 * SIZE

    def occupy(address):
        Export.objects.filter(pk=export(address).json()["id"]).update(queue="waiting")

    occupy("192.0.2.1")
    occupy("192.0.2.1")
    assert "You have 2 large requests waiting" in wait()
    assert "cannot reach a worker" in wait("192.0.2.2")
    occupy("192.0.2.2")
    assert "Too many large requests" in wait("192.0.2.3")
    assert "cannot reach a worker" in wait(token=staff)


def test_the_threads_of_a_process_are_shared():
    with ExitStack() as threads:

        def take_all(holder):
            for count in range(100):
                try:
                    threads.enter_context(waiting._thread(holder))
                except Refusal:
                    return count

        holders = [Holder("a"), Holder("b"), Holder("c"), Holder("curator", is_staff=True)]
        assert list(map(take_all, holders)) == [8, 6, 0, 2]
    assert not waiting._threads


def test_kept_answers_are_shared_and_make_way(export, monkeypatch):
    def keep(key, address):
        kept.keep(key, "tag", [bytes(SIZE)], Holder(address))[1].close()

    keep("oldest", "192.0.2.2")
    for number in range(9):
        keep(f"flood{number}", "192.0.2.1")
    assert kept.size() == (1 + 4) * SIZE
    assert export().status_code == 202
    kept.sweep()
    assert kept.size() == (1 + 3) * SIZE
    monkeypatch.setattr(kept, "MAX_ANSWERS", 2)
    kept.sweep()
    tag, file = kept.find("oldest")
    file.close()
    assert (tag, kept.size()) == ("tag", 2 * SIZE)
    set_free_space(monkeypatch, 0)
    kept.sweep()
    assert kept.size() == SIZE  # the job needs the other's place


@pytest.mark.parametrize(
    "address",
    [
        "/api/exports/{}/",
        "/api/exports/{}/result/",
        "/admin/coverages/export/",
        "/admin/coverages/export/{}/change/",
    ],
)
def test_a_job_whose_result_is_gone_says_so(export, admin_client, address):
    pk = export().json()["id"]
    Export.objects.update(status="successful")
    assert "Its result is gone" in admin_client.get(address.format(pk)).text
    job = admin_client.get(f"/api/exports/{pk}/").json()
    assert (job["status"], job["result"]) == ("failed", None)
