"""What the first release stored opens whole, and gives the answers that it gave then."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

from tests.released.questions import RASTERS, ask, finished_job, sign_in
from tests.support.server import postgresql

RELEASED = Path(__file__).with_name("released")
STORED = json.loads((RELEASED / "stored.json").read_text())
ANSWERS = json.loads((RELEASED / "answers.json").read_text())


@pytest.fixture(params=["sqlite", "postgresql"])
def restored(request, start):
    """A server that has yet to start on the released folder, and a connection to its database."""
    if request.param == "sqlite":
        server = start()
        sql = restore(server, "sqlite.sql")
        with closing(sqlite3.connect(server.data / "gridhouse.sqlite3")) as database:
            database.executescript(sql)
            yield server, database
    else:
        with postgresql() as url, psycopg.connect(url, autocommit=True) as database:
            server = start(DATABASE_URL=url)
            database.execute(restore(server, "postgresql.sql"))
            database.execute("RESET search_path")
            yield server, database
            server.close()


def restore(server, dump):
    """Puts the files back as they were registered, and returns the SQL with their new paths."""
    shutil.copytree(RELEASED / "files", server.folder, dirs_exist_ok=True)
    for name, modified in STORED["modified"].items():
        os.utime(server.folder / name, ns=(modified, modified))
    return (RELEASED / dump).read_text().replace(RASTERS, str(server.folder / "rasters"))


def stamps(database):
    return dict(database.execute("SELECT path, stamp FROM coverages_source").fetchall())


def differences(then, now, where=""):
    """Where an answer has lost or changed something. It may gain keys, and fill in blanks."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            if key in now:
                yield from differences(value, now[key], f"{where} > {key}")
            else:
                yield f"{where} has lost {key}"
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for index, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, f"{where}[{index}]")
    elif then != "" and now != (pytest.approx(then, 1e-9) if isinstance(then, float) else then):
        yield f"{where} was {then!r} and is {now!r}"


def test_a_released_folder_answers_as_it_did(restored):
    server, database = restored
    tokens, registered = STORED["tokens"], stamps(database)
    server.serve()
    job = {"the job": finished_job(server, STORED["job"], tokens["member"])}
    assert list(differences(ANSWERS, ask(server, tokens) | job)) == []
    assert stamps(database) == registered, "the answers must come from the stored rows"
    assert "Heights &amp;" in sign_in(server).get(f"{server.url}/admin/coverages/coverage/").text

    for name in STORED["modified"]:
        if not name.startswith("data/queue/"):
            os.utime(server.folder / name)
    ask(server, tokens)  # a request for cells has its files read again
    rescanned = stamps(database)
    assert [path for path, stamp in registered.items() if rescanned[path] == stamp] == []
    assert list(differences(ANSWERS, ask(server, tokens) | job)) == []
    assert "Traceback" not in server.log


def test_released_coverages_are_synced_and_moved(start):
    server = start()
    sql = restore(server, "sqlite.sql")
    with closing(sqlite3.connect(server.data / "gridhouse.sqlite3")) as database:
        database.executescript(sql)
        registered = stamps(database)
        assert "Nothing has changed" in server.run("sync").stdout
        assert stamps(database) == registered
        # Copies have new modification times, so each is compared with what the release stored.
        shutil.copytree(server.folder / "rasters", server.folder / "new", copy_function=shutil.copy)
        server.run("move", "rasters", "new")
        assert set(stamps(database)) == {path.replace("/rasters/", "/new/") for path in registered}
