"""gridhouse serve, as a process."""

import json
import re
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import sysconfig
import venv

import psutil
import pytest
import requests
from lxml import etree

from tests.support.files import TOP, noise, write_tiff
from tests.support.server import is_running, until
from tests.support.wcs import find, query_string, same
from tests.support.xml_requests import get_coverage


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_first_start_and_a_clean_stop(start, tmp_path, number):
    server = start(is_new=True).serve(write_tiff(tmp_path / "c.tif"), workers=2)
    assert requests.get(re.search(r"curl '(.*)'", server.log)[1]).ok
    assert requests.get(f"{server.url}/healthz").json() == {
        "status": "ok",
        "database": "ok",
        "broker": "ok",
        "workers": {"waiting": 1, "exports": 1},
        "stuck_workers": 0,
    }
    assert sqlite3.connect(server.data / "gridhouse.sqlite3").execute(
        "PRAGMA journal_mode"
    ).fetchone() == ("wal",)
    assert (server.data / "secret-key").stat().st_mode & 0o077 == 0
    server.get(headers={"Authorization": "Bearer hush"}, token="hush")
    children = psutil.Process(server.process.pid).children(recursive=True)
    server.process.send_signal(number)
    assert server.process.wait(60) == 0
    assert not any(map(is_running, children))
    assert re.search(
        r"GET /wcs operation=DescribeCoverage coverage=c status=200 bytes=\d+ ms=", server.log
    )
    assert not re.search("Traceback|WARNING|hush", server.log)
    server.serve("--no-worker")
    same(server.get().raster.cells, noise())
    assert server.log.count("password:") == 1


def test_children_end_with_a_supervisor_that_is_killed(start):
    server = start().serve()
    children = psutil.Process(server.process.pid).children()
    assert len(children) == 3
    server.process.kill()
    until(lambda: not any(map(is_running, children)))


def test_behind_a_proxy_with_a_path_prefix(start, tmp_path):
    public = "https://example.org/geo"
    server = start(PUBLIC_URL=f"{public}/").serve(write_tiff(tmp_path / "c.tif"), "--no-worker")
    assert "no issues" in server.run("check", "--deploy", "--fail-level", "WARNING").stdout
    for base in (server.url, f"{server.url}/geo"):  # whether or not the proxy strips the prefix
        root = etree.fromstring(
            requests.get(f"{base}/wcs?service=WCS&request=GetCapabilities").content
        )
        assert {href for element in root.iter("{*}Get") for href in element.values()} == {
            f"{public}/wcs?"
        }
        assert f'location="{public}/wcs"' in requests.get(f"{base}/wcs?wsdl").text
        assert (
            requests.get(f"{base}/admin/", allow_redirects=False)
            .headers["Location"]
            .startswith("/geo/admin/login/")
        )
        assert 'href="/geo/static/pages/site.css"' in requests.get(f"{base}/").text
        assert requests.get(f"{base}/static/pages/site.css").ok
        assert (
            requests.post(f"{base}/api/exports/", json={"coverage": "c"})
            .headers["Location"]
            .startswith(f"{public}/api/exports/")
        )


def test_an_edit_in_one_process_reaches_all_the_others(start, tmp_path):
    server = start().serve(write_tiff(tmp_path / "c.tif"), "--no-worker", workers=2)

    def titles():
        url = f"{server.url}/wcs?{query_string('DescribeCoverage', coverageId='c')}"
        return {find(etree.fromstring(requests.get(url).content), "Title")[0] for _ in range(20)}

    assert titles() == {"c"}
    server.run("add", tmp_path / "c.tif", "--title", "New")
    assert titles() == {"New"}


def test_a_data_folder_can_be_moved_with_its_own_files(start, tmp_path):
    first = start()
    first.run("add", write_tiff(first.data / "uploads" / "mine" / "c.tif"))
    shutil.move(first.data, tmp_path / "restored")
    same(start(DATA=tmp_path / "restored").serve("--no-worker").get().raster.cells, noise())


def test_stalled_clients_take_no_thread_and_bodies_have_a_limit(start, tmp_path):
    server = start().serve(write_tiff(tmp_path / "c.tif", noise((1, 2000, 2000))), "--no-worker")
    stalled = [socket.create_connection(("127.0.0.1", server.port)) for _ in range(80)]
    for connection in stalled[:40]:
        connection.sendall(b"POST /wcs HTTP/1.1\r\nHost: a\r\nContent-Length: 99\r\n\r\n<")
    query = query_string("GetCoverage", coverageId="c")
    for connection in stalled[40:]:
        connection.sendall(f"GET /wcs?{query} HTTP/1.1\r\nHost: a\r\n\r\n".encode())
    assert server.get("E(400005)").raster.cells.shape == (1, 2000, 1)
    for connection in stalled:
        connection.close()
    assert requests.post(f"{server.url}/wcs", iter([get_coverage().encode()])).ok  # chunked
    for body in (b" " * (2**25 + 1), iter([b" " * 2**20] * 33)):
        assert "32 MiB" in requests.post(f"{server.url}/wcs", body).text
    assert (
        requests.post(f"{server.url}/admin/coverages/coverage/add/", b" " * 2**21).status_code
        == 413
    )
    assert requests.head(f"{server.url}/wcs?{query_string('GetCoverage', coverageId='c')}").ok
    assert "Traceback" not in server.log


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ({"INLINE_LIMIT": "lots"}, "such as 32MiB"),
        ({"PUBLIC_URL": "example.org"}, "such as https://"),
        ({"DATABASE_URL": "mysql://x"}, "such as postgres://"),
        ({"BROKER_URL": "localhost"}, "such as redis://"),
        ({"ROOTS": "nowhere"}, "not a folder"),
        ({"PUBLIC_ULR": "x"}, "Did you mean GRIDHOUSE_PUBLIC_URL"),
    ],
)
def test_a_wrong_setting_is_explained(start, setting, said):
    printed = start(**setting).run("check", check=False).stderr
    assert said in printed
    assert "Traceback" not in printed


def test_a_port_in_use_is_explained(start):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert (
            "another --port"
            in start().run("serve", "--port", str(taken.getsockname()[1]), check=False).stderr
        )


def test_the_models_need_no_new_migration(start):
    assert "No changes" in start().run("makemigrations", "--check", "--dry-run").stdout


def test_the_wheel_serves_outside_the_checkout(start, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=TOP,
        check=True,
        capture_output=True,
    )
    venv.create(tmp_path / "venv")
    python = tmp_path / "venv" / "bin" / "python"
    pip = [sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index"]
    subprocess.run([*pip, *tmp_path.glob("*.whl")], check=True, capture_output=True)
    # The dependencies come from here, but not the checkout: a .pth does not lead to other
    # .pth files.
    [packages] = (tmp_path / "venv").glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    server = start(command=[python.with_name("gridhouse")], is_new=True).serve("--demo")
    where = server.run("shell", "-v0", "-c", "import coverages; print(coverages.__file__)").stdout
    assert where.startswith(str(packages))
    for path in (
        "",
        "coverages/demo_imagery/",
        "static/pages/site.css",
        "static/coverages/add.js",
        "admin/login/",
        "wcs?wsdl",
    ):
        assert requests.get(f"{server.url}/{path}").ok, path
    answer = requests.get(
        f"{server.url}/wcs?service=WQS&request=Query&query=count(//coverage)&format=application/json"
    )
    assert json.loads(answer.text) == {"result": 4}
