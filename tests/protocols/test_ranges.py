"""A GetCoverage address can be read like a file: ETag, HEAD and Range."""

import os
import shutil
import time

import pytest
import rasterio
import requests
from affine import Affine

from coverages import kept
from coverages.exports import upkeep
from coverages.models import Coverage
from coverages.raster.extraction import Extraction
from tests.support.files import UTM, noise, write_tiff
from tests.support.gdal import gdal
from tests.support.server import until
from tests.support.wcs import Wcs, add, query_string, read_raster, same

CELLS = noise((2, 30, 40))
ASK = query_string("GetCoverage", coverageId="c")


@pytest.fixture(autouse=True)
def folder(settings, tmp_path):
    settings.RESULTS_DIR = tmp_path / "results"
    settings.RESULTS_DIR.mkdir()
    return settings.RESULTS_DIR / "kept"


@pytest.fixture
def source(wcs, tmp_path):
    add(path := write_tiff(tmp_path / "c.tif", CELLS))
    return path


@pytest.fixture
def made(monkeypatch):
    """Grows by one for each answer that is made."""
    calls, real = [], Extraction.in_memory
    monkeypatch.setattr(Extraction, "in_memory", lambda *given: calls.append(1) or real(*given))
    return calls


def rewrite(path, cells, transform=UTM):
    write_tiff(path, cells, transform)
    os.utime(path, (time.time() + 5,) * 2)


@pytest.mark.parametrize(
    "more",
    [
        "",
        "&compression=deflate",
        "&scaleFactor=0.5",
        "&format=application/netcdf",
        "&format=text/csv",
        "&mediaType=multipart/related",
    ],
)
def test_ranges_make_up_the_answer_and_share_one_making(wcs, source, made, more):
    whole = wcs.raw(ASK + more)
    size, etag = len(whole.ok), whole.headers["ETag"]
    head = wcs.client.head(f"/wcs?{ASK}{more}")
    assert (head["ETag"], head["Content-Length"], head["Accept-Ranges"]) == (
        etag,
        str(size),
        "bytes",
    )
    parts = [
        wcs.raw(ASK + more, Range=f"bytes={start}-{start + 699}", **{"If-Range": etag})
        for start in range(0, size, 700)
    ]
    assert {(part.status, part.headers["ETag"]) for part in parts} == {(206, etag)}
    assert parts[0].headers["Content-Range"] == f"bytes 0-699/{size}"
    assert b"".join(part.body for part in parts) == whole.body
    assert len(made) == 2  # a plain GET keeps nothing


def test_conditions_and_odd_ranges(wcs, source):
    whole = wcs.raw(ASK)
    etag = whole.headers["ETag"]
    for headers, expected in [
        ({"If-None-Match": f'"other", W/{etag}'}, (304, b"")),
        ({"If-None-Match": '"other"'}, (200, whole.body)),
        ({"If-Match": '"other"', "Range": "bytes=0-9"}, (412, b"")),
        ({"If-Match": etag, "Range": "bytes=-10"}, (206, whole.body[-10:])),
        ({"If-Range": '"other"', "Range": "bytes=0-9"}, (200, whole.body)),
        ({"Range": "bytes=0-9,20-29"}, (200, whole.body)),
        ({"Range": f"bytes={len(whole.body)}-"}, (416, b"")),
    ]:
        answer = wcs.raw(ASK, **headers)
        assert (answer.status, answer.body) == expected, headers


def test_each_answer_has_its_own_etag(wcs, source):
    variants = ("", "&subset=E(*,400200)", "&mediaType=multipart/related")
    answers = [wcs.raw(ASK + more, Range="bytes=0-") for more in variants]
    coverage = Coverage.objects.get()
    coverage.title = "Edited"
    coverage.save()
    answers.append(wcs.raw(ASK, Range="bytes=0-"))
    rewrite(source, CELLS + 1)
    answers.append(wcs.raw(ASK, Range="bytes=0-"))
    same(read_raster(answers[-1].body).cells, CELLS + 1)
    assert len({answer.headers["ETag"] for answer in answers}) == 5


@pytest.mark.parametrize("more", ["", "&scaleFactor=0.5", "&outputCrs=EPSG:3857"])
def test_a_changed_or_missing_tile_ends_a_kept_answer(wcs, tmp_path, more):
    east = UTM @ Affine.translation(40, 0)
    tiles = write_tiff(tmp_path / "a.tif", CELLS), write_tiff(tmp_path / "b.tif", CELLS, east)
    add(*tiles, "--mosaic", "--id", "c")
    before = wcs.raw(ASK + more, Range="bytes=0-")
    rewrite(tiles[1], CELLS + 200, east)
    after = wcs.raw(ASK + more, Range="bytes=0-9", **{"If-Range": before.headers["ETag"]})
    assert after.raster.cells.max() > 200
    tiles[1].unlink()
    assert wcs.raw(ASK + more, Range="bytes=0-9").status == 500


def test_a_changed_step_ends_a_kept_answer(wcs, tmp_path):
    steps = [write_tiff(tmp_path / f"s_2020-01-0{day}.tif", CELLS) for day in (1, 2)]
    add(*steps, "--series", "--id", "c")
    ask = f"{ASK}&subset=ansi(2020-01-02)&format=image/tiff"
    before = wcs.raw(ask, Range="bytes=0-")
    rewrite(steps[1], CELLS + 1)
    same(wcs.raw(ask, **{"If-None-Match": before.headers["ETag"]}).raster.cells, CELLS + 1)


def test_a_kept_answer_is_only_for_those_who_see_the_coverage(wcs, source, token_for):
    coverage = Coverage.objects.get()
    coverage.visibility = "draft"
    coverage.save()
    staff = Wcs(wcs.client, Authorization=f"Bearer {token_for('curator', is_staff=True)}")
    part = staff.raw(ASK, Range="bytes=0-9")
    assert part.status == 206
    for headers in ({"Range": "bytes=0-9"}, {"If-None-Match": part.headers["ETag"]}):
        assert wcs.raw(ASK, **headers).exception == (404, "NoSuchCoverage", "c")


def test_what_is_kept_is_bounded(wcs, source, folder, settings, monkeypatch):
    def ask_for_five():
        for east in range(400_350, 400_400, 10):
            assert wcs.raw(f"{ASK}&subset=E(*,{east})", Range="bytes=0-9").status == 206
        return len(list(folder.iterdir()))

    assert ask_for_five() == 5
    idle, old, *_ = folder.iterdir()
    os.utime(idle, (time.time() - kept.MAX_IDLE - 1,) * 2)
    os.utime(next(old.iterdir()), (time.time() - kept.MAX_AGE - 1,) * 2)
    upkeep.sweep()
    assert (idle.exists(), old.exists(), len(list(folder.iterdir()))) == (False, False, 3)
    monkeypatch.setattr(kept, "MAX_ANSWERS", 4)
    assert ask_for_five() == 4
    settings.RESULT_SPACE = 5 * CELLS.nbytes  # of which one client has half
    assert ask_for_five() == 2


def test_the_first_to_be_kept_wins(folder):
    for tag in ("first", "second"):
        found, file = kept.keep("key", tag, [tag.encode()])
        with file:
            assert (found, file.read()) == ("first", b"first")
    assert [path.name for path in folder.iterdir()] == ["key"]


def test_ranges_work_when_nothing_can_be_kept(wcs, source, folder):
    folder.touch()
    assert wcs.raw(ASK, Range="bytes=100-999").body == wcs.raw(ASK).ok[100:1000]


def test_gdal_opens_an_address_in_both_versions(start, tmp_path):
    """The whole coverage is a worker's answer, and the trims are not."""
    cells = noise((1, 600, 800))
    server = start(INLINE_LIMIT="500kB").serve(write_tiff(tmp_path / "c.tif", cells), workers=2)
    frame = {"crs": "EPSG:32633", "bbox": "400000,4997000,404000,5000000", "format": "GeoTIFF"}
    for query, expected in [
        (query_string("GetCoverage", "E(*,402000)", coverageId="c"), cells[..., :200]),
        (
            query_string("GetCoverage", version="1.0.0", coverage="c", resx=10, resy=10, **frame),
            cells[:, :300, :400],
        ),
        (ASK, cells),
    ]:
        url = f"{server.url}/wcs?{query}"
        with rasterio.open(url) as remote:
            same(remote.read(window=((200, 210), (5, 9))), expected[:, 200:210, 5:9])
            same(remote.read(), expected)
        same(gdal(tmp_path, "gdal_translate", f"/vsicurl/{url}").cells, expected)

    files = list(server.data.glob("results/kept/*/*"))
    assert len(files) == 3
    whole = requests.get(url)
    shutil.rmtree(server.data / "results/kept")
    resumed = requests.get(url, headers={"Range": "bytes=99-", "If-Range": whole.headers["ETag"]})
    assert (resumed.status_code, resumed.content) == (206, whole.content[99:])
    # With the workers stopped, only what is kept can answer.
    for worker in server.workers("waiting"):
        worker.suspend()
    assert (
        requests.get(url, headers={"Range": "bytes=0-9"}, timeout=30).content == whole.content[:10]
    )
    [kept_folder] = server.data.glob("results/kept/*")
    os.utime(kept_folder, (0, 0))
    until(lambda: not kept_folder.exists())
