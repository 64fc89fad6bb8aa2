"""Clients that send too much, too slowly, or do not read."""

import select
import socket
from contextlib import closing, suppress
from http.client import HTTPResponse

import pytest
import requests

from tests.support import shapes
from tests.support.files import noise, write_tiff
from tests.support.server import Server, until
from tests.support.wcs import query_string, read_raster, same

pytestmark = pytest.mark.xdist_group("connections")

CELLS = noise((1, 2000, 2000))  # 8 MB
TARGET = f"/wcs?{query_string('GetCoverage', coverageId='c')}"
IMPATIENT = """
import socket, sys
from wcsproject.server import web, bridge
bridge.PATIENCE = 1
web.WebServer(socket.create_server(("127.0.0.1", int(sys.argv[1])))).run()
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("connections")
    with closing(Server(folder, INLINE_LIMIT="8MiB", RESULT_SPACE="40MB")) as server:
        server.run("add", write_tiff(folder / "c.tif", CELLS))
        server.token = shapes.staff_token(server)
        yield shapes.run_python(server, "-c", IMPATIENT, server.port)


def connect(server):
    connection = socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**14)
    connection.settimeout(15)
    connection.connect(("127.0.0.1", server.port))
    return connection


def ask(connection, target, headers=""):
    connection.sendall(f"GET {target} HTTP/1.1\r\nHost: a\r\n{headers}\r\n".encode())
    response = HTTPResponse(connection)
    response.begin()
    return response


@pytest.mark.parametrize(
    ("target", "headers", "status"),
    [
        ("/", f"A: {'a' * 60_000}\r\n", 200),
        ("/", f"A: {'a' * 70_000}\r\n", 431),
        ("/", f"A: {'a' * 5_000_000}\r\n", 431),
        ("/", "A: a\r\n" * 100_000, 431),
        (f"/?{'a' * 1_000_000}", "", 414),
    ],
    ids=["fits", "long", "endless", "many", "line"],
)
def test_a_head_has_a_size_limit(server, target, headers, status):
    with connect(server) as connection:
        assert ask(connection, target, headers).status == status
    assert "Traceback" not in server.log


@pytest.mark.parametrize("drip", [b"", b"a"])
@pytest.mark.parametrize("is_second", [False, True])
def test_a_head_has_a_time_limit(server, is_second, drip):
    with connect(server) as connection:
        if is_second:
            assert ask(connection, "/healthz").read()
        connection.sendall(b"GET / HTTP/1.1\r\nA: ")

        def is_closed():
            with suppress(ConnectionError):
                connection.sendall(drip)
                return select.select([connection], [], [], 0)[0] and not connection.recv(1)
            return True

        until(is_closed, 15)


def test_head_makes_no_job(server):
    prefer = {"Prefer": "respond-async"}
    assert requests.head(server.url + TARGET, headers=prefer).status_code == 200
    assert requests.head(f"{server.url}{TARGET}x", headers=prefer).status_code == 404
    assert shapes.scrape(server, server.token)['gridhouse_queue_length{queue="exports"}'] == 0


def test_stalled_readers_pin_only_their_share(server):
    def pinned():
        samples = shapes.scrape(server, server.token)
        return [
            samples[f'gridhouse_pinned_bytes{{place="{place}"}}'] // 8e6
            for place in ("memory", "disk")
        ]

    def stall(address, count):
        forwarded = f"X-Forwarded-For: {address}\r\n"
        connections.extend(connect(server) for _ in range(count))
        return [ask(connection, TARGET, forwarded) for connection in connections[-count:]]

    # Of 67 MB of memory and 40 MB of disk, one address has half and all together seven eighths.
    connections = []
    first = stall("192.0.2.1", 7)
    assert [response.status for response in first] == [200] * 6 + [503]
    assert first[-1].headers["Retry-After"]
    assert pinned() == [4, 2]
    second = stall("192.0.2.2", 6)
    assert [response.status for response in second] == [200] * 5 + [503]
    assert pinned() == [7, 4]
    same(server.get(headers=server.token).raster.cells, CELLS)
    assert server.get("E(400005)").raster.cells.shape == (1, 2000, 1)
    for response in (first[0], first[5]):  # from memory, and from disk
        same(read_raster(response.read()).cells, CELLS)
    for each in (*first, *second, *connections):
        each.close()
    until(lambda: pinned() == [0, 0], 15)
