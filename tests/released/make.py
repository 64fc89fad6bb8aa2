"""Has the released code store a small catalogue, and keeps it here with its answers.

    mkdir /tmp/released && git archive 878fc98 | tar -x -C /tmp/released
    .venv/bin/python -m tests.released.make /tmp/released

Run it again only to ask more. A test that fails on these files has found a broken promise.
"""

import json
import re
import shutil
import socket
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import rasterio.shutil
import requests
from affine import Affine

from tests.support.files import UTM, noise, program, write_cube, write_tiff
from tests.support.server import Server, postgresql

from .questions import PASSWORD, RASTERS, ask, finished_job, sign_in

HERE = Path(__file__).parent

CURATION = f"""
import json
from django.contrib.auth.models import Group, User
from django.utils import timezone
from coverages.models import Field, Service, Token

def edit(row, **values):
    for name, value in values.items():
        setattr(row, name, value)
    row.save()

def field(coverage, position=0):
    return Field.objects.get(coverage__identifier=coverage, position=position)

edit(Service.load(), title="Stored service", provider="Survey office")
edit(field("dem"), name="height", unit="m", nodata="7", scale=0.5, offset=100, description="Höhe")
edit(field("rain"), name="rainfall", unit="mm")
edit(field("tiles"), description="Joined tiles")
edit(field("cube"), name="wind", unit="m/s")
edit(field("forecast", 1), name="warmth", description="The second message")

curator = User.objects.create_superuser("curator", password="{PASSWORD}")
member, outsider = User.objects.create_user("member"), User.objects.create_user("outsider")
member.groups.add(Group.objects.create(name="partners"))
tokens = dict((user.username, Token(user=user).issue()) for user in (curator, member, outsider))
tokens["revoked"] = Token(user=member, revoked=timezone.now()).issue()
print(json.dumps(tokens))
"""
EDITS = {
    "dem": {
        "id": "heights",
        "title": "Heights & <depths>",
        "abstract": "A curator's words.\nIn two lines.",
        "keywords": ["terrain", "Höhe"],
        "attribution": "© Survey office",
    },
    "private": {"visibility": "restricted", "groups": ["partners"]},
    "tiles": {"native_format": "application/netcdf"},
}
ORDER = {
    "coverage": "private",
    "subset": ["E(400010,400030)"],
    "rangeSubset": "band2",
    "scaleSize": "E(4),N(6)",
    "compression": "LZW",
}


def small(seed, bands=1, dtype="int16"):
    return noise((bands, 3, 4), dtype, seed)


def write_grib(path):
    """Temperature at two forecast hours, and humidity."""
    products = [(0, 0, 0), (0, 0, 6), (1, 1, 6)]  # category, parameter, hour
    options = {
        f"BAND_{band}_PDS_TEMPLATE_ASSEMBLED_VALUES": (
            f"{category} {parameter} 2 0 96 0 0 1 {hour} 103 0 2 255 0 0"
        )
        for band, (category, parameter, hour) in enumerate(products, 1)
    }
    with tempfile.TemporaryDirectory() as folder:
        cells, transform = small(9, 3, "float32"), Affine(1, 0, 10, 0, -1, 44)
        rasterio.shutil.copy(
            write_tiff(Path(folder, "cells.tif"), cells, transform, "EPSG:4326"),
            path,
            driver="GRIB",
            DISCIPLINE=0,
            IDS="CENTER=7 SIGNF_REF_TIME=1 REF_TIME=2024-05-01T00:00:00Z",
            PDS_PDTN=0,
            **options,
        )
    Path(f"{path}.aux.xml").unlink(missing_ok=True)
    return path


def register(server, rasters):
    heights = np.arange(12, dtype="int16").reshape(1, 3, 4)
    server.run("add", write_tiff(rasters / "dem.tif", heights))
    server.run("add", write_tiff(rasters / "private.tif", small(1, 2)))
    server.run("add", write_tiff(rasters / "draft.tif", small(2)), "--draft")
    for month in (1, 2, 3):
        write_tiff(rasters / "rain" / f"rain_2024-0{month}-01.tif", small(month + 2), nodata=-1)
    server.run("add", rasters / "rain", "--series", "--id", "rain")
    for name, column, row in (("west", 0, 0), ("east", 4, 1)):
        placed = UTM * Affine.translation(column, row)
        write_tiff(rasters / "tiles" / f"{name}.tif", small(row + 6), placed, nodata=-1)
    server.run("add", rasters / "tiles", "--mosaic", "--id", "tiles")
    write_cube(rasters / "cube.nc")
    server.run("add", rasters / "cube.nc", write_grib(rasters / "forecast.grib2"))


def upload(server):
    """A picture that is placed by its world file, and by the CRS that the curator types."""
    picture = write_tiff(server.folder / "scan.png", small(8, 3, "uint8"), None, None, "PNG")
    session = sign_in(server)
    form = {"crs": "EPSG:4326", "visibility": "public"}
    session.post(
        f"{server.url}/admin/coverages/coverage/add/",
        form | {"csrfmiddlewaretoken": session.cookies["csrftoken"]},
        files=[
            ("upload", ("scan.png", picture.read_bytes())),
            ("upload", ("scan.pgw", "0.5\n0\n0\n-0.5\n20.25\n49.75\n")),
        ],
    ).raise_for_status()


def call(server, token, method, path, body):
    headers = {"Authorization": f"Bearer {token}"}
    response = requests.request(method, f"{server.url}/api/{path}/", json=body, headers=headers)
    assert response.ok, response.text
    return response.json()


def keep_files(server):
    """Returns their times of modification, which Git does not keep."""
    kept = HERE / "files"
    shutil.rmtree(kept, ignore_errors=True)
    for name in ("rasters", "data/uploads", "data/queue"):
        shutil.copytree(server.folder / name, kept / name)
    for message in kept.glob("data/queue/*/*.json"):
        message.write_text(message.read_text().replace(f"@{socket.gethostname()}", "@localhost"))
    files = sorted(path for path in kept.rglob("*") if path.is_file())
    return {str(path.relative_to(kept)): path.stat().st_mtime_ns for path in files}


def keep_databases(server, start):
    """The released code copies its rows to PostgreSQL, so that both hold the same."""
    with closing(sqlite3.connect(server.data / "gridhouse.sqlite3")) as database:
        dumps = {"sqlite": "\n".join(database.iterdump())}
    rows = server.folder / "rows.json"
    server.run("dumpdata", "auth.group", "auth.user", "coverages", "-o", rows)
    with postgresql() as url:
        other = start("other", DATABASE_URL=url)
        other.run("migrate")
        other.run("loaddata", rows)
        command = [program("pg_dump"), "--inserts", "--no-owner", "--no-privileges", url]
        dump = subprocess.check_output(command, text=True)
    dumps["postgresql"] = re.sub(r"(?m)^(--.*|\\.*|)\n", "", dump)  # comments and psql's commands
    for name, sql in dumps.items():
        sql = sql.replace(str(server.folder / "rasters"), RASTERS)
        (HERE / f"{name}.sql").write_text(sql.strip() + "\n")


def main(released, folder):
    def start(name, **settings):
        server = Server(folder / name, (sys.executable, released / "manage.py"), **settings)
        server.environment["PYTHONPATH"] = str(released)  # for the processes that it starts
        return server

    with closing(start("released")) as server:
        register(server, server.folder / "rasters")
        tokens = json.loads(server.run("shell", "-v0", "-c", CURATION).stdout)
        server.serve("--no-worker")
        upload(server)
        for name, edit in EDITS.items():
            call(server, tokens["curator"], "PATCH", f"coverages/{name}", edit)
        job = call(server, tokens["member"], "POST", "exports", ORDER)["id"]
        stored = {"tokens": tokens, "job": job, "modified": keep_files(server)}
        keep_databases(server, start)
        answers = ask(server, tokens)
        server.spawn("worker")
        answers["the job"] = finished_job(server, job, tokens["member"])
    (HERE / "stored.json").write_text(json.dumps(stored, indent=1) + "\n")
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in answers.items())
    (HERE / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]).resolve(), Path(scratch).resolve())
