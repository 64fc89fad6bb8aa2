"""GeoTIFF and JPEG 2000 in a store give what they give on a disk."""

import codecs
import threading
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
from affine import Affine
from pyproj import CRS

from coverages.raster.remote import objects, web
from coverages.raster.sources import scanner
from coverages.raster.store import chunks
from tests.support.files import noise, write_tiff
from tests.support.wcs import add, same

CELLS = noise((1, 700, 600))
GRID = Affine(10, 0, 500_000, 0, -10, 5_000_000)
TRIM = "x(501000,504000)", "y(4994000,4998000)"
TRIMMED = CELLS[:, 200:600, 100:400]
TILED = {"tiled": True, "blockxsize": 128, "blockysize": 128}
UNFAMILIAR = {"nbits": 7}  # which is left to GDAL
BYTES = CELLS.astype("uint8")


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(web, "PAUSES", (0, 0, 0))


@pytest.fixture(params=["web_store", "bucket"])
def store(request):
    return request.getfixturevalue(request.param)


def tiff(path, cells=CELLS, transform=GRID, **more):
    return write_tiff(path, cells, transform, **more)


def put_all(store, path):
    """With its sidecars."""
    return {each: store.put(each) for each in path.parent.iterdir()}[path]


def cog(path):
    tiff(path, driver="COG", blocksize=128, nodata=5)


def jpeg_2000(path):
    tiff(path, driver="JP2OpenJPEG", quality=100, reversible=True, blockxsize=256, blockysize=256)


def unfamiliar(path):
    tiff(path, BYTES, **UNFAMILIAR)


def unplaced(path):
    tiff(path, transform=None, crs=None)
    path.with_suffix(".TFW").write_bytes(codecs.BOM_UTF8 + b"10\n0\n0\n-10\n500005\n4999995\n")
    path.with_suffix(".prj").write_text(CRS(32633).to_wkt("WKT1_ESRI"), "utf-16")


def overruled(path):
    tiff(path, transform=GRID @ Affine.translation(7, 7), driver="COG")
    path.with_name("f.tif.aux.xml").write_text(
        "<PAMDataset><GeoTransform>500000,10,0,5000000,0,-10</GeoTransform>"
        '<PAMRasterBand band="1"><NoDataValue>7</NoDataValue><UnitType>m</UnitType>'
        "</PAMRasterBand></PAMDataset>"
    )


def mask_and_overviews_beside(path):
    tiff(path, **TILED)
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False, TIFF_USE_OVR=True),
        rasterio.open(path, "r+") as file,
    ):
        file.write_mask(CELLS[0] > 30)
        file.build_overviews([2], rasterio.enums.Resampling.average)
    assert {"f.tif.msk", "f.tif.ovr"} <= {each.name for each in path.parent.iterdir()}


@pytest.mark.parametrize(
    "write", [cog, jpeg_2000, unfamiliar, unplaced, overruled, mask_and_overviews_beside]
)
def test_as_on_a_disk(wcs, store, tmp_path, write):
    write(path := tmp_path / ("f.jp2" if write is jpeg_2000 else "f.tif"))
    add(put_all(store, path), "--id", "far")
    add(path, "--id", "near")
    trimmed = wcs.get(*TRIM, coverage="far").raster
    np.testing.assert_array_equal(trimmed.cells, TRIMMED)
    assert trimmed.transform == GRID @ Affine.translation(100, 200)
    for more in ({}, {"scaleFactor": 0.5}):
        far, near = (vars(wcs.get(coverage=each, **more).raster) for each in ("far", "near"))
        same(far.pop("cells"), near.pop("cells"))
        same(far.pop("mask"), near.pop("mask"))
        assert far == near


def test_many_tiles_at_once(wcs, web_store, tmp_path):
    cells = noise((1, 900, 900), "float64")
    add(web_store.put(tiff(tmp_path / "f.tif", cells, compress="zstd", zstd_level=1, **TILED)))
    same(wcs.get(coverage="f").raster.cells, cells)


def test_classes_in_a_table_beside_a_cog(wcs, store, tmp_path):
    path = tiff(tmp_path / "f.tif", BYTES, driver="COG")
    columns = b"".join(
        name.ljust(11, b"\0") + kind + bytes(4) + bytes([8]) + bytes(15)
        for name, kind in ((b"VALUE", b"N"), (b"CLASS", b"C"))
    )
    header = b"\3\0\0\0\1\0\0\0\x61\0\x11\0".ljust(32, b"\0")
    (tmp_path / "f.tif.vat.dbf").write_bytes(header + columns + b"\r" + b"        3Heath   ")
    add(put_all(store, path), "--id", "c")
    assert "Heath" in wcs.client.get("/coverages/c/").content.decode()


def test_sidecars_of_many_files_come_from_one_listing(wcs, bucket, tmp_path):
    for at in range(10):
        tiff(tmp_path / f"{at}.tif", CELLS[..., at * 60 : at * 60 + 60], None, crs=None)
        (tmp_path / f"{at}.tfw").write_text(f"10\n0\n0\n-10\n{500_005 + at * 600}\n4999995\n")
    add(bucket.put(tmp_path, "tiles") + "/", "--mosaic", "--crs", "EPSG:32633", "--id", "c")
    same(wcs.get(*TRIM).raster.cells, TRIMMED)


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("f.zip", b"PK\3\4....", "Unpack it"),
        ("f.tif.gz", b"\x1f\x8b....", "Unpack it"),
        ("f.asc", b"ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n1\n", "-of COG"),
        ("f.dat", b"<VRTDataset/>", "only points to other files"),
        ("f.gpkg", b"SQLite format 3\0", "-of COG"),
        ("f.tif", b"<!DOCTYPE html>", "web page"),
        ("f.tif", b"", "empty"),
    ],
)
def test_what_has_no_ranges_is_refused(db, web_store, name, content, reason):
    web_store.files[name] = content
    assert reason in add(f"{web_store.url}/{name}", fails=True)


def test_a_cog_that_is_cut_short_is_refused(db, web_store, tmp_path):
    cog(path := tmp_path / "f.tif")
    web_store.files["f.tif"] = path.read_bytes()[:-100]
    assert "incomplete" in add(f"{web_store.url}/f.tif", fails=True)


@pytest.mark.parametrize(
    ("ending", "text"),
    [
        (".ovr", '<VRTDataset rasterXSize="1" rasterYSize="1"/>'),
        (
            ".aux.xml",
            '<PAMDataset><Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{}</MDI>'
            "</Metadata></PAMDataset>",
        ),
    ],
)
def test_a_sidecar_leads_to_no_other_file(db, web_store, tmp_path, ending, text):
    web_store.files[f"f.tif{ending}"] = text.format(tiff(tmp_path / "other.tif")).encode()
    assert "ebuild" in add(web_store.put(tiff(tmp_path / "f.tif")), fails=True)


def test_a_sidecar_is_absent_only_if_the_server_says_so(wcs, web_store, tmp_path):
    overruled(path := tmp_path / "f.tif")
    address = put_all(web_store, path)
    web_store.before = lambda name, _: 500 if name.endswith(".xml") else None
    assert "does not answer" in add(address, fails=True)
    web_store.before = lambda name, _: None if name in web_store.files else 403
    add(address, "--id", "c")
    same(wcs.get(*TRIM).raster.cells, TRIMMED)


def test_sidecars_in_a_bucket_that_may_not_be_listed(wcs, bucket, web_store, tmp_path, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", web_store.url)
    scanner.stop()  # so that a new one inherits it
    web_store.before = lambda name, _: None if name in web_store.files else 403
    unplaced(tmp_path / "f.tif")
    for path in tmp_path.iterdir():
        web_store.put(path, f"{bucket.name}/{path.name}")
    add(f"{bucket.url}/f.tif", "--id", "c")
    same(wcs.get(*TRIM).raster.cells, TRIMMED)
    scanner.stop()


def test_a_changed_sidecar_is_noticed(wcs, web_store, tmp_path):
    overruled(path := tmp_path / "f.tif")
    add(put_all(web_store, path), "--id", "c")
    assert wcs.get().raster.transform == GRID
    del web_store.files["f.tif.aux.xml"]
    objects._seen.clear()  # as after some seconds
    assert wcs.get().raster.transform == GRID @ Affine.translation(7, 7)


def test_fetches_of_a_cog(wcs, web_store, tmp_path):
    cells = CELLS.astype("float32")
    add(web_store.put(tiff(tmp_path / "f.tif", cells, driver="COG", blocksize=256)), "--id", "c")
    assert len(web_store.fetches) <= 3
    web_store.fetches.clear()
    objects._seen.clear()  # as in another process
    same(wcs.get("x(502560,505120)", "y(4994880,4997440)").raster.cells, cells[:, 256:512, 256:512])
    assert len(web_store.fetches) <= 2


@pytest.fixture(params=["web", "worker"])
def process(request, monkeypatch):
    if request.param == "worker":
        monkeypatch.setattr(chunks.CACHE, "capacity", 0)
        monkeypatch.setenv("GDAL_NUM_THREADS", "2")


KINDS = {
    "own": SimpleNamespace(name="f.tif", options={"compress": "deflate", **TILED}),
    "gdal": SimpleNamespace(name="f.tif", options={"compress": "deflate", **UNFAMILIAR, **TILED}),
    "jp2": SimpleNamespace(
        name="f.jp2",
        options={"driver": "JP2OpenJPEG", "quality": 100, "reversible": True, "blockxsize": 256},
    ),
}


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_faults_and_swaps_in_the_middle_of_a_read(wcs, web_store, tmp_path, process, kind):
    add(web_store.put(tiff(tmp_path / kind.name, BYTES, **kind.options)), "--id", "c")
    for fault in (500, "cut"):
        web_store.before = lambda _, asked, fault=fault: None if "=0-" in asked else fault
        assert wcs.get().exception[:2] == (503, "ServerBusy")

    other = noise(CELLS.shape, "uint8", seed=1)
    content = tiff(tmp_path / "new" / kind.name, other, **kind.options).read_bytes()
    web_store.before = lambda *_: None
    same(wcs.get("x(500000,500100)", "y(4999900,5000000)").raster.cells, BYTES[:, :10, :10])
    web_store.before = lambda _, asked: (
        None if "=0-" in asked else web_store.files.update({kind.name: content})
    )
    cells = wcs.get().raster.cells
    # A reader that had fetched all of the old file may still answer from that.
    same(cells, other if web_store.files[kind.name] is content else BYTES)
    assert web_store.files[kind.name] is content or kind is KINDS["jp2"]


@pytest.mark.parametrize("is_on_one_grid", [True, False])
def test_the_files_of_a_mosaic_are_fetched_side_by_side(wcs, web_store, tmp_path, is_on_one_grid):
    addresses = []
    for at in range(4):
        cells, place = CELLS[..., at * 150 : at * 150 + 150], GRID @ Affine.translation(at * 150, 0)
        if at and not is_on_one_grid:
            cells, place = cells.repeat(at + 1, 1), place @ Affine.scale(1, 1 / (at + 1))
        addresses.append(web_store.put(tiff(tmp_path / f"{at}.tif", cells, place, driver="COG")))
    add(*addresses, "--mosaic", "--id", "c", *([] if is_on_one_grid else ["--resample", "nearest"]))
    asked, all_asked = set(), threading.Event()

    def wait_for_the_others(name, byte_range):
        if "=0-" not in byte_range:
            asked.add(name)
            if len(asked) == 4:
                all_asked.set()
            return None if all_asked.wait(5) else 400

    web_store.before = wait_for_the_others
    same(wcs.get(scaleSize="x(600),y(700)").raster.cells, CELLS)
    assert all_asked.is_set()
