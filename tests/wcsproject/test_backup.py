"""`gridhouse backup` and `gridhouse restore`, with real servers and both databases."""

import json
import shutil
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing

import pytest
import requests

from tests.support.files import TOP, noise, write_tiff
from tests.support.server import Server, postgresql, until
from tests.support.wcs import same

pytestmark = pytest.mark.xdist_group("backup")

CELLS = noise()
UPLOAD = f"uploads/{'a' * 32}/c.tif"


def rows(server, table, columns="*"):
    with closing(sqlite3.connect(server.data / "gridhouse.sqlite3")) as database:
        return database.execute(f"SELECT {columns} FROM {table} ORDER BY 1").fetchall()


def contents(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def altered(path, target, name, change):
    with zipfile.ZipFile(target, "w") as archive:
        for each, content in contents(path).items():
            archive.writestr(each, change(content) if each == name else content)
    return target


@pytest.fixture(scope="module")
def origin(tmp_path_factory):
    """A server with an upload and a finished job, which is backed up while it serves."""
    server = Server(tmp_path_factory.mktemp("origin"))
    try:
        server.serve(write_tiff(server.data / UPLOAD, CELLS))
        server.token = server.run("token", "admin").stdout.strip()
        job = requests.post(f"{server.url}/api/exports/", json={"coverage": "c"}).json()
        until(lambda: requests.get(job["url"]).json()["status"] == "successful")
        server.job, server.backup = job["id"], server.folder / "backup"
        server.run("backup", server.backup)
        yield server
    finally:
        server.close()


def test_restore_refuses_while_the_folder_or_the_database_is_served(origin, start):
    elsewhere = start(DATABASE_URL=f"sqlite:///{origin.data}/gridhouse.sqlite3")
    for server in (origin, elsewhere):
        refused = server.run("restore", origin.backup, "--no-input", check=False)
        assert (refused.returncode, "Stop them all" in refused.stderr) == (1, True)
    same(origin.get().raster.cells, CELLS)


def test_from_sqlite_to_postgresql_and_back(origin, start, tmp_path):
    assert origin.backup.stat().st_mode & 0o777 == 0o600
    with postgresql() as url:
        grown = start(DATABASE_URL=url)
        grown.run("restore", origin.backup, "--no-input")
        grown.run("add", write_tiff(tmp_path / "later.tif"))  # takes the next of each sequence
        grown.serve("--no-worker", tmp_path / "unmounted")
        assert "Warning: there is no file or folder" in grown.log
        same(grown.get(headers={"Authorization": f"Bearer {origin.token}"}).raster.cells, CELLS)
        assert "is gone" in requests.get(f"{grown.url}/api/exports/{origin.job}/").json()["error"]
        grown.run("backup", tmp_path / "second")
        refused = start(DATABASE_URL=url).run("restore", origin.backup, "--no-input", check=False)
        assert "Stop them all" in refused.stderr
        grown.close()

        cut = altered(
            origin.backup,
            tmp_path / "cut",
            "tables/coverages.coverage.jsonl",
            lambda text: text.splitlines()[0],
        )
        assert "Nothing was changed" in grown.run("restore", cut, "--no-input", check=False).stderr
        grown.run("backup", tmp_path / "third")
    assert b'"later"' in contents(tmp_path / "third")["tables/coverages.coverage.jsonl"]

    back = start()
    back.run("restore", tmp_path / "second", "--no-input")
    for table in ("auth_user", "auth_permission", "coverages_token"):
        assert rows(back, table) == rows(origin, table)
    assert rows(back, "coverages_coverage", "identifier") == [("c",), ("later",)]
    assert (back.data / UPLOAD).stat().st_mtime_ns == (origin.data / UPLOAD).stat().st_mtime_ns
    assert (back.data / "secret-key").read_text() == (origin.data / "secret-key").read_text()


def test_only_a_sound_backup_and_a_yes_replace_anything(origin, start, tmp_path):
    server = start()
    server.run("add", own := write_tiff(server.data / "uploads" / ("b" * 32) / "own.tif"))
    key, whole = (server.data / "secret-key").read_text(), origin.backup.read_bytes()
    (tmp_path / "flipped").write_bytes(whole.replace(CELLS.tobytes()[:16], bytes(16)))

    def manifest(name, **changes):
        return altered(
            origin.backup,
            tmp_path / name,
            "manifest.json",
            lambda text: json.dumps(json.loads(text) | changes),
        )

    for path, said in (
        (own, "did not make it"),
        (tmp_path / "flipped", "damaged"),
        (manifest("newer", migrations=[["coverages", "9999_future"]]), "later release"),
        (manifest("escaping", files={"../outside": 0}), "leads out"),
    ):
        assert said in server.run("restore", path, "--no-input", check=False).stderr

    def answer(word):
        command = [sys.executable, TOP / "manage.py", "restore", origin.backup]
        return subprocess.run(command, input=word, env=server.environment, capture_output=True)

    assert answer(b"no\n").returncode == 1
    assert rows(server, "coverages_coverage", "identifier") == [("own",)]
    assert (own.exists(), (server.data / "secret-key").read_text()) == (True, key)

    crash = (
        "import os, sqlite3, sys; database = sqlite3.connect(sys.argv[1], isolation_level=None); "
        "database.execute(\"UPDATE coverages_coverage SET identifier = 'wal'\"); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", crash, server.data / "gridhouse.sqlite3"], check=True)
    assert (server.data / "gridhouse.sqlite3-wal").stat().st_size
    assert answer(b"yes\n").returncode == 0
    assert rows(server, "coverages_coverage", "identifier") == [("c",)]
    assert not own.exists()


def test_a_backup_of_the_released_schema_is_migrated(origin, start, tmp_path):
    old, new = start(), start()
    shutil.copytree(TOP / "tests/released/files/data", old.data)
    with closing(sqlite3.connect(old.data / "gridhouse.sqlite3")) as database:
        database.executescript((TOP / "tests/released/sqlite.sql").read_text())
    old.run("backup", tmp_path / "backup")
    new.data.mkdir()
    (new.data / "gridhouse.sqlite3").write_bytes(b"what a failing disk left" * 500)
    new.run("restore", tmp_path / "backup", "--no-input")
    columns = "identifier, visibility, created"
    assert (
        rows(new, "coverages_coverage", columns) == rows(old, "coverages_coverage", columns) != []
    )
    assert len(rows(old, "django_migrations")) < len(rows(new, "django_migrations"))
    assert rows(new, "django_migrations", "name") == rows(origin, "django_migrations", "name")
