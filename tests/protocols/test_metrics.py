"""/metrics."""

import psutil
import requests

from coverages.models import Coverage, Export
from tests.support import shapes
from tests.support.files import noise, write_tiff
from tests.support.wcs import add


def test_metrics_are_for_staff(db, client, token_for):
    def status(token):
        return client.get("/metrics", headers={"Authorization": f"Bearer {token}"}).status_code

    assert client.get("/metrics").status_code == status("wrong") == 401
    assert status(token_for("reader")) == 403
    assert status(token_for("boss", is_staff=True)) == 200


def test_counts_cover_all_processes_and_outlast_them(start, tmp_path):
    server = start()
    server.run("add", write_tiff(tmp_path / "c.tif", noise((1, 256, 256)), tiled=True))
    token = shapes.staff_token(server)
    shapes.gunicorn(server, "--workers", "2", "--preload")
    sizes = [len(server.get().body) for _ in range(10)]
    for process in psutil.Process(server.process.pid).children():
        process.kill()
    sizes += [len(server.get().body) for _ in range(10)]
    requests.get(f"{server.url}/made-up")
    samples = shapes.scrape(server, token)
    for name in (
        'requests_total{operation="GetCoverage",status="200"}',
        'request_duration_seconds_count{operation="GetCoverage"}',
        'request_duration_seconds_bucket{operation="GetCoverage",le="+Inf"}',
    ):
        assert samples[f"gridhouse_{name}"] == 20
    assert samples['gridhouse_response_bytes_total{operation="GetCoverage"}'] == sum(sizes)
    assert samples['gridhouse_requests_total{operation="page",status="404"}'] == 1
    assert 2 <= samples["gridhouse_cache_misses_total"] <= 4
    assert samples["gridhouse_cache_hits_total"] + samples["gridhouse_cache_misses_total"] == 20


def test_job_outcomes_outlast_their_rows(
    db, client, token_for, tmp_path, django_capture_on_commit_callbacks
):
    token = {"Authorization": f"Bearer {token_for('boss', is_staff=True)}"}

    def failed():
        text = client.get("/metrics", headers=token).text
        return int(text.partition('{queue="exports",outcome="failed"} ')[2].split()[0])

    def fail():
        failure = {"status": "failed", "error_code": "NoApplicableCode", "queue": "exports"}
        return Export.objects.create(coverage=Coverage.objects.get(), request={}, size=1, **failure)

    add(write_tiff(tmp_path / "c.tif"))
    before = failed()
    with django_capture_on_commit_callbacks(execute=True):
        fail().delete()
    fail()
    assert failed() == before + 2
    Export.objects.update(status="accepted", error_code="")  # tried again
    assert failed() == before + 2
