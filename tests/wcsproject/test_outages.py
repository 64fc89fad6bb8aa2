"""One fault of PostgreSQL or Redis at a time, as the web processes meet it."""

import socket
from contextlib import closing, contextmanager
from pathlib import Path

import psutil
import psycopg
import pytest
import requests

from tests.support import shapes
from tests.support.files import write_tiff
from tests.support.server import Server, postgresql, until
from tests.support.wcs import query_string

pytestmark = pytest.mark.xdist_group("outages")

TRIM = f"/wcs?{query_string('GetCoverage', coverageId='c')}"
FORMATS = {
    TRIM: 'exceptionCode="ServerBusy"',
    "/": "<html",
    "/coverages/c/": "<html",
    "/admin/": "<html",
    "/api/coverages/": '"code": "ServerBusy"',
    "/healthz": '"database": "unreachable"',
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outages")
    with postgresql() as url, closing(Server(folder, DATABASE_URL=url)) as server:
        server.serve(write_tiff(folder / "c.tif"), "--no-worker")
        with psycopg.connect(url.replace("/postgres", "/template1"), autocommit=True) as control:
            server.control, server.database = control, url
            yield server


def get(server, path, timeout=30):
    cookies = {"sessionid": "a" * 32} if path == "/admin/" else {}  # so that it is looked up
    return requests.get(server.url + path, cookies=cookies, timeout=timeout)


def close_connections(server):
    server.control.execute(
        "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = 'postgres'"
    )


@contextmanager
def frozen(server):
    [folder] = server.control.execute("SHOW data_directory").fetchone()
    parent = psutil.Process(int(Path(folder, "postmaster.pid").read_text().split()[0]))
    parent.suspend()
    processes = [*parent.children(), parent]
    try:
        for process in processes:
            process.suspend()
        yield
    finally:
        for process in processes:
            process.resume()


def test_an_outage_is_503_in_each_format(server):
    server.control.execute("ALTER DATABASE postgres ALLOW_CONNECTIONS false")
    try:
        close_connections(server)
        answers = {path: get(server, path) for path in FORMATS}
    finally:
        server.control.execute("ALTER DATABASE postgres ALLOW_CONNECTIONS true")
    for path, answer in answers.items():
        assert (answer.status_code, answer.headers["Retry-After"]) == (503, "10"), path
        assert FORMATS[path] in answer.text
    assert [get(server, path).status_code for path in FORMATS] == [200] * len(FORMATS)


@pytest.mark.parametrize("path", FORMATS)
def test_the_first_request_succeeds_after_its_connection_was_closed(server, path):
    assert get(server, path).ok
    close_connections(server)
    assert get(server, path).status_code == 200


def test_a_frozen_database_is_503_with_every_thread_stuck(server):
    assert get(server, TRIM).ok
    with frozen(server):
        stuck = [socket.create_connection(("127.0.0.1", server.port), 60) for _ in range(40)]
        for connection in stuck:
            connection.sendall(f"GET {TRIM} HTTP/1.1\r\nHost: a\r\n\r\n".encode())
        assert get(server, "/healthz", timeout=10).status_code == 503
        for connection in stuck:
            with connection:
                assert connection.recv(12) == b"HTTP/1.1 503"
    assert get(server, TRIM).status_code == 200


def test_a_slow_query_is_left_to_finish(server):
    code = "from django.db import connection as c; c.cursor().execute('SELECT pg_sleep(1.5)')"
    assert server.run("shell", "-c", code).returncode == 0


def test_health_reports_the_broker(start, redis):
    server = start(BROKER_URL=redis.url)
    server.run("migrate")
    shapes.gunicorn(server)
    assert get(server, "/healthz").json()["broker"] == "ok"
    redis.stop()
    until(lambda: get(server, "/healthz").json()["broker"] == "unreachable", 15)
    assert get(server, "/healthz").status_code == 200
