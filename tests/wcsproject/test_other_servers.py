"""gunicorn, runserver, collectstatic and systemd."""

import email
import re
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
import requests

from tests.support import shapes
from tests.support.files import TOP, noise, program, write_tiff
from tests.support.server import until
from tests.support.wcs import query_string, read_raster, same
from tests.support.xml_requests import get_coverage

CELLS = noise((1, 1500, 1500))


@pytest.mark.parametrize("serve", [shapes.gunicorn, shapes.runserver])
def test_everything_works_under_another_server(start, tmp_path, serve):
    server = start(INLINE_LIMIT="3MiB")
    server.environment["DJANGO_SUPERUSER_PASSWORD"] = "a long password"
    server.run("add", write_tiff(tmp_path / "c.tif", CELLS[:, :1000, :1000]))
    server.run("add", write_tiff(tmp_path / "heavy.tif", CELLS))
    server.celery("--concurrency", "1")
    token = shapes.staff_token(server)
    assert "static files copied" in server.run("collectstatic", "--no-input").stdout
    assert (server.data / "static/pages/site.css").is_file()
    serve(server)
    until(lambda: requests.get(f"{server.url}/healthz").json()["status"] == "ok")

    for name, cells in (("c", CELLS[:, :1000, :1000]), ("heavy", CELLS)):
        url = f"{server.url}/wcs?{query_string('GetCoverage', coverageId=name)}"
        whole = requests.get(url).content
        same(read_raster(whole).cells, cells)
        assert requests.head(url).headers["Content-Length"] == str(len(whole))
        assert requests.get(url, headers={"Range": "bytes=9-"}).content == whole[9:]
        parts = requests.get(f"{url}&mediaType=multipart/related")
        head = f"Content-Type: {parts.headers['Content-Type']}\r\n\r\n".encode()
        attached = email.message_from_bytes(head + parts.content).get_payload(1)
        assert attached["Content-Type"] == "image/tiff"
        assert whole in parts.content

    chunked = requests.post(f"{server.url}/wcs", iter([get_coverage().encode()]))
    same(read_raster(chunked.content).cells, CELLS[:, :1000, :1000])
    too_long = requests.post(f"{server.url}/api/exports/", b" " * (2**25 + 1))
    assert too_long.status_code == 413
    job = requests.post(
        f"{server.url}/api/exports/",
        iter([b'{"coverage": "heavy"}']),
        headers={"Content-Type": "application/json", "X-Forwarded-For": "192.0.2.9, 192.0.2.1"},
    ).headers["Location"]
    until(lambda: requests.get(job).json()["status"] == "successful")
    same(read_raster(requests.get(f"{job}result/").content).cells, CELLS)

    for path in ("", "static/pages/site.css", "static/admin/css/base.css", "api/coverages/"):
        assert requests.get(f"{server.url}/{path}").ok, path
    curator, login = requests.Session(), f"{server.url}/admin/login/"
    form = {"username": "boss", "password": "a long password"}
    form["csrfmiddlewaretoken"] = curator.get(login).cookies["csrftoken"]
    curator.post(login, form)
    assert "heavy" in curator.get(f"{server.url}/admin/coverages/coverage/").text

    with closing(sqlite3.connect(server.data / "gridhouse.sqlite3")) as database:
        clients = database.execute("SELECT client FROM coverages_export WHERE queue = 'exports'")
        assert clients.fetchall() == [("192.0.2.1",)]

    samples = shapes.scrape(server, token)
    assert samples['gridhouse_requests_total{operation="GetCoverage",status="206"}'] == 2
    assert samples['gridhouse_jobs_total{queue="exports",outcome="successful"}'] == 1
    assert samples['gridhouse_jobs_total{queue="waiting",outcome="successful"}'] >= 2
    assert samples['gridhouse_pinned_bytes{place="memory"}'] == 0
    assert "Traceback" not in server.log


def test_the_systemd_unit_is_valid(tmp_path):
    [unit] = re.findall(r"```ini\n(.*?)```", (TOP / "docs/deployment.md").read_text(), re.DOTALL)
    path = tmp_path / "gridhouse.service"
    path.write_text(unit.replace("/opt/gridhouse/.venv/bin/gridhouse", sys.executable))
    done = subprocess.run(
        [program("systemd-analyze"), "verify", path], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "gridhouse.service" not in done.stderr  # a misspelt key is only a warning
