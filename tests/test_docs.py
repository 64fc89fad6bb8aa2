"""The manual's examples run, and what it links to exists."""

import itertools
import os
import re
import shutil
import subprocess
import sys
from unittest import mock

import pytest
import rasterio.shutil
from affine import Affine

from .support.files import DAYS, LAT, LON, TOP, UTM, noise, program, write_netcdf, write_tiff
from .support.grib import message, write_grib
from .support.server import Server
from .support.stores import Bucket, WebStore

PAGES = [TOP / "README.md", *sorted((TOP / "docs").glob("*.md"))]
# An error in any command fails its example.
STRICT = """set -e -o pipefail
curl() { command curl --silent --show-error --fail-with-body "$@"; }
gridhouse() { "$PYTHON" "$MANAGE" "$@"; }
"""


def examples():
    for page in PAGES:
        blocks = re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.DOTALL | re.M)
        for number, (language, text) in enumerate(blocks, 1):
            if not re.search(r"\./run|gridhouse serve", text):  # those never end, or run us
                yield pytest.param(language, text, id=f"{page.stem}-{number}")


def write_archives(folder):
    """For the recipes of adding.md."""
    for day in ("20200315", "20200331"):
        for band in ("SR_B4", "ST_B10"):
            write_tiff(folder / f"landsat/LC08_L2SP_008059_{day}_20200825_02_T1_{band}.TIF")
    for band, factor in (("B04_10m", 1), ("B11_20m", 2)):
        cells, place = noise((1, 30 // factor, 40 // factor)), UTM @ Affine.scale(factor)
        write_tiff(folder / f"sentinel/T33UUP_20200315T101031_{band}.tif", cells, place)
    for zone, east in ((33, 735_000), (34, 264_000)):
        place = Affine(10, 0, east, 0, -10, 5_000_000)
        write_tiff(folder / f"zones/{zone}.tif", transform=place, crs=f"EPSG:326{zone}")
    write_tiff(folder / "snow/2020/03/15/depth.tif")
    for name, step in itertools.product("tz", (0, 6)):
        write_grib(folder / f"forecast/{name}_{step}.grib2", message(shortName=name, step=step))
    (folder / "climate").mkdir()
    for name, day in itertools.product(("tmin", "tmax"), (0, 1)):
        coordinates = {"time": ([day], DAYS[1]), "lat": LAT, "lon": LON}
        variable = tuple(coordinates), noise((1, 4, 5)), {"scale_factor": 0.1 + day}
        write_netcdf(folder / f"climate/{name}_{day}.nc", coordinates, {name: variable})


def fill_stores(folder, site, variables):
    """For remote.md."""
    site.put(folder / "survey/maps/soil.tif", "maps/soil.tif")
    shutil.copytree(folder / "tiles", folder / "outgrown")
    with mock.patch.dict(os.environ, variables):
        bucket = Bucket("archive")
    for name in ("survey/maps", "ndvi", "tiles", "outgrown"):
        bucket.put(folder / name)


@pytest.fixture(scope="module")
def demo(tmp_path_factory, s3_variables):
    folder = tmp_path_factory.mktemp("manual")
    write_tiff(folder / "rasters/scan.tif", crs=None)
    for name in ("rasters/a", "ndvi/2020-03-15", "ndvi/2020-03-16", "rain/01-02-2020", "tiles/a"):
        write_tiff(folder / f"{name}.tif")
    write_tiff(folder / "tiles/b.tif", transform=UTM @ Affine.translation(40, 0))
    write_archives(folder)
    rasterio.shutil.copy(folder / "rasters/a.tif", folder / "radar.zarr", driver="Zarr")
    for name in ("heights", "soil"):
        write_tiff(folder / f"survey/maps/{name}.tif")
    shutil.make_archive(folder / "survey", "zip", folder / "survey")
    site = WebStore()
    fill_stores(folder, site, s3_variables)
    server = Server(folder, ROOTS=folder, REMOTE_ROOTS="s3://archive/maps/")
    server.environment |= s3_variables
    server.serve("--demo").site = site.url
    server.environment |= {
        "TOKEN": server.run("token", "admin").stdout.strip(),
        "HOME": str(folder),  # for GDAL's cache
        "PYTHON": sys.executable,
        "MANAGE": str(TOP / "manage.py"),
    }
    yield server
    server.close()
    site.close()


@pytest.mark.xdist_group("manual")
@pytest.mark.parametrize(("language", "text"), list(examples()))
def test_the_example_runs(demo, language, text):
    for name in set(re.findall(r"\b(?:curl|gdalbuildvrt|gdalinfo|gdal_translate)\b", text)):
        program(name)
    text = text.replace("http://127.0.0.1:8000", demo.url)
    text = text.replace("https://data.example.org", demo.site)
    command = ["bash", "-c", STRICT + text] if language == "sh" else [sys.executable, "-c", text]
    done = subprocess.run(
        command, cwd=demo.folder, env=demo.environment, capture_output=True, timeout=120
    )
    assert done.returncode == 0, (done.stdout + done.stderr)[-2000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_and_named_tests_exist(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / name).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / name).read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
    tests = "".join(path.read_text() for path in (TOP / "tests").rglob("test_*.py"))
    for name in re.findall(r"`(test_\w+)`", page.read_text()):
        assert f"def {name}(" in tests
