"""One fault at a time, and nothing after it: the service must mend itself."""

import os
import signal
import socket
import subprocess
import sys
import time

import psutil
import psycopg
import pytest
import requests

from tests.support.faults import DEAFEN, WEDGE, allow_wedging, frozen_postgresql, restart_postgresql
from tests.support.files import program, write_tiff
from tests.support.jobs import (
    CELLS,
    ENDLESS,
    SLOW,
    assert_slow_result,
    export,
    files,
    reaches,
    result_of,
    rows,
)
from tests.support.server import Redis, is_running, postgresql, until
from tests.support.shapes import gunicorn
from tests.support.wcs import query_string, same
from wcsproject.server import vitals

SMALL = {"coverage": "c"}


@pytest.fixture
def source(tmp_path):
    return write_tiff(tmp_path / "c.tif", CELLS, nodata=5)


def health(server):
    return requests.get(f"{server.url}/healthz", timeout=90).json()


def with_celery(server, source, *arguments, waiting=1, exports=1):
    """No supervisor, so nothing but Celery's own command looks after the jobs."""
    server.run("add", source)
    celery = psutil.Process(server.celery(*arguments).pid)
    gunicorn(server, "--threads=4")
    until(lambda: health(server)["workers"] == {"waiting": waiting, "exports": exports})
    return celery


def runner(server):
    """The process of the one running job, once it has begun to write."""
    until(lambda: files(server))
    [name] = [worker for status, worker in rows(server, "status, worker") if status == "running"]
    return psutil.Process(int(name.rpartition(":")[2]))


@pytest.mark.parametrize("shape", ["serve", "celery"])
def test_a_worker_goes_on_after_redis_was_down_as_its_job_ended(start, source, redis, shape):
    server = start(BROKER_URL=redis.url)
    if shape == "serve":
        server.serve(source)
    else:
        with_celery(server, source, "--concurrency=1")
    url = export(server, SLOW)
    worker = runner(server)
    redis.stop()
    assert_slow_result(url)
    redis.start()
    same(result_of(export(server, SMALL)).cells, CELLS)
    assert (is_running(worker), rows(server, "attempt")) == (True, [(1,), (1,)])


def test_a_job_goes_on_while_postgresql_restarts(start, source):
    with postgresql() as database:
        server = start(DATABASE_URL=database).serve(source)
        url = export(server, SLOW)
        until(lambda: files(server))
        restart_postgresql(database, 3)
        assert_slow_result(url)
        with psycopg.connect(database) as connection:
            assert connection.execute("SELECT attempt FROM coverages_export").fetchall() == [(1,)]
        same(result_of(export(server, SMALL)).cells, CELLS)
        server.close()


def test_the_supervisor_needs_no_database_to_restart_and_to_stop(start, source):
    with postgresql() as database:
        server = start(DATABASE_URL=database).serve(source)
        with frozen_postgresql(database):
            time.sleep(1.5)  # until the keeper's next query hangs
            [web] = server.children("web")
            web.kill()
            answer = requests.get(f"{server.url}/static/admin/css/base.css", timeout=90)
            assert answer.status_code == 200
            children = psutil.Process(server.process.pid).children()
            server.process.terminate()
            assert server.process.wait(60) == 0
            assert not any(map(is_running, children))


def test_a_frozen_worker_is_replaced_and_its_job_runs_again(start, source):
    server = start().serve(source)
    url = export(server, SLOW)
    worker = runner(server)
    worker.suspend()
    assert_slow_result(url)
    assert not is_running(worker)
    assert rows(server, "attempt") == [(2,)]


@pytest.mark.parametrize("fault", [signal.SIGSTOP, WEDGE], ids=["frozen", "wedged"])
def test_a_hung_web_process_is_replaced(start, source, fault):
    server = allow_wedging(start()).serve(source, "--no-worker")
    [web] = server.children("web")
    web.send_signal(fault)
    until(lambda: not is_running(web))
    same(server.get().raster.cells, CELLS)


def test_a_worker_that_takes_no_jobs_is_reported_and_replaced(start, source):
    server = allow_wedging(start()).serve(source)
    [worker] = server.workers("exports")
    worker.send_signal(WEDGE)
    url = export(server, SMALL)
    until(lambda: health(server)["stuck_workers"] == 1)
    same(result_of(url).cells, CELLS)
    assert not is_running(worker)
    assert health(server)["stuck_workers"] == 0


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("sum(range(10**12))", None),  # holds the GIL, and reports nothing
        ("import time; time.sleep(99)", "has gone to sleep over its job"),
    ],
)
def test_a_slow_job_is_told_from_a_hung_one(monkeypatch, code, expected):
    monkeypatch.setattr(vitals, "ASLEEP_AFTER", 1)
    monkeypatch.setattr(vitals, "IDLE_TICKS", 0)
    with subprocess.Popen([sys.executable, "-c", code]) as process:
        try:
            watched = vitals.Vitals(process.pid)
            for _ in range(25):
                time.sleep(0.1)
                fault = watched.fault(has_work=True)
            assert (fault, watched.fault(has_work=False)) == (expected, None)
        finally:
            process.kill()


def test_the_result_of_a_waiting_client_whose_web_process_died_is_removed(start, source):
    server = start().serve(source)
    query = query_string("GetCoverage", coverageId="c", **SLOW)
    with socket.create_connection(("127.0.0.1", server.port)) as client:
        client.sendall(f"GET /wcs?{query} HTTP/1.1\r\nHost: a\r\n\r\n".encode())
        until(lambda: files(server))
        server.children("web")[0].kill()
    until(lambda: not files(server) and not rows(server, "id"))


def test_clients_take_turns(start, source):
    server = start().serve(source, "--no-worker")
    for client in "1112231":
        headers = {"X-Forwarded-For": f"192.0.2.{client}"}
        assert requests.post(f"{server.url}/api/exports/", json=SMALL, headers=headers).ok
    server.celery("--pool=solo", "-Q", "exports")
    until(lambda: rows(server, "status") == [("successful",)] * 7)
    assert "".join(client[-1] for _, client in sorted(rows(server, "started, client"))) == "1231211"
    until(lambda: health(server)["workers"] == {"waiting": 0, "exports": 1})


@pytest.mark.parametrize("broker", ["embedded", "redis"])
def test_celery_s_own_command_serves_both_queues_and_outlives_its_pool(
    start, source, broker, request
):
    url = request.getfixturevalue("redis").url if broker == "redis" else ""
    server = start(BROKER_URL=url, INLINE_LIMIT=0)
    celery = with_celery(server, source, "--concurrency", "2", waiting=2, exports=2)
    job = export(server, SLOW)
    runner(server)
    for child in set(celery.children()) - set(server.children("companion")):  # the idle one too
        child.kill()
    assert_slow_result(job)
    assert rows(server, "attempt") == [(2,)]
    same(server.get().raster.cells, CELLS)

    requests.delete(job)
    job = export(server, ENDLESS)
    worker = runner(server)
    worker.suspend()  # so it cannot stop by itself
    requests.delete(job)
    until(lambda: not is_running(worker) and not files(server))
    same(server.get().raster.cells, CELLS)

    children = celery.children()
    celery.terminate()
    until(lambda: not any(map(is_running, [celery, *children])))
    assert health(server)["workers"] == {"waiting": 0, "exports": 0}


def test_celery_without_flags_expires_results_although_its_companion_was_killed(start, source):
    server = start(RESULT_HOURS=3 / 3600)
    with_celery(server, source, waiting=os.cpu_count(), exports=os.cpu_count())
    server.children("companion")[0].kill()
    reaches(export(server, SMALL), "successful")
    until(lambda: not files(server) and not rows(server, "id"))


def test_celery_replaces_a_frozen_pool_process(start, source):
    server = start()
    with_celery(server, source, "--concurrency=1")
    url = export(server, SLOW)
    worker = runner(server)
    worker.suspend()
    assert_slow_result(url)
    assert not is_running(worker)


def test_celery_connects_again_when_it_takes_no_jobs(start, source, redis):
    server = allow_wedging(start(BROKER_URL=redis.url))
    celery = with_celery(server, source, "--concurrency=1")
    celery.send_signal(DEAFEN)
    time.sleep(2)  # until its last request for a message has run out
    url = export(server, SMALL)
    until(lambda: health(server)["stuck_workers"] == 1)
    same(result_of(url).cells, CELLS)


def test_rediss_verifies_the_certificate_and_the_name_unless_told_otherwise(start, tmp_path):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    make = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [program("openssl"), *make.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    redis = Redis(certificate, key)
    misnamed = redis.url.replace("127.0.0.1", "localhost")
    code = "from coverages.exports.health import *; print(broker_is_reachable())"
    try:
        server = start()
        for url, expected in {
            redis.url: "False",
            f"{redis.url}?ssl_ca_certs={certificate}": "True",
            f"{misnamed}?ssl_ca_certs={certificate}": "False",
            f"{misnamed}?ssl_cert_reqs=none": "True",
        }.items():
            server.environment["GRIDHOUSE_BROKER_URL"] = url
            assert server.run("shell", "-v0", "-c", code).stdout.strip() == expected, url
    finally:
        redis.stop()
