"""Rasters in zips, gzipped files, folders and databases, and text as other programs save it."""

import gzip
import io
import os
import struct
import zipfile

import numpy as np
import pytest
import rasterio
from affine import Affine

from coverages.models import Coverage
from coverages.raster.errors import Unusable
from coverages.raster.sources import scanner
from coverages.raster.sources.fence import Fence
from coverages.registration import roots, uploads
from tests.support.files import (
    LAT,
    LON,
    SHARED,
    UTM,
    need,
    noise,
    write_netcdf,
    write_tiff,
)
from tests.support.wcs import add, read_raster, same

PRJ = rasterio.CRS.from_epsg(32633).to_wkt()
VRT = (
    b'<VRTDataset rasterXSize="20" rasterYSize="15"><VRTRasterBand dataType="Int16"/></VRTDataset>'
)
ASCII = "ncols 2\nnrows 2\nxllcorner 400000.5\nyllcorner 5000000\ncellsize 2.5\n1.5 2\n3 -4.25\n"


def tiff_bytes(tmp_path, cells=None, **more):
    return write_tiff(tmp_path / ".made" / "a.tif", cells, **more).read_bytes()


def write_zip(path, entries, compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, content in entries.items():
            archive.writestr(name, content)
    return path


def grid_files(cells):
    """An ArcInfo grid of floats in one tile, with the corner and cells of UTM."""
    _, height, width = cells.shape
    header = bytearray(308)
    header[:8] = b"GRID1.2\0"
    struct.pack_into(">ii", header, 16, 2, 1)
    struct.pack_into(">dd", header, 256, 10, 10)
    struct.pack_into(">5i", header, 288, 1, 1, width, 1, height)
    tile = cells.astype(">f4").tobytes()

    def tiled(body):
        size = struct.pack(">i", (100 + len(body)) // 2)
        return (b"\0\0\x27\x0a\xff\xff\xfc\x14".ljust(24, b"\0") + size).ljust(100, b"\0") + body

    west, north = UTM.c, UTM.f
    return {
        "hdr.adf": bytes(header),
        "dblbnd.adf": struct.pack(">4d", west, north - 10 * height, west + 10 * width, north),
        "sta.adf": struct.pack(">4d", 1, 120, 60, 1),
        "prj.adf": b"Projection UTM\nZone 33\nDatum WGS84\nUnits METERS\nParameters\n",
        "w001001.adf": tiled(struct.pack(">H", len(tile) // 2) + tile),
        "w001001x.adf": tiled(struct.pack(">ii", 50, len(tile) // 2)),
    }


def write_grid(folder, cells):
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in grid_files(cells).items():
        (folder / name).write_bytes(content)
    return folder


def refusal(path, fence=None):
    with pytest.raises(Unusable) as raised:
        scanner.scan(str(path), None, fence)
    return str(raised.value)


def test_each_raster_of_a_zip_is_served_and_the_rest_is_named(wcs, tmp_path):
    entries = {f"in/{name}.tif": tiff_bytes(tmp_path, noise(seed=ord(name))) for name in "ab"}
    entries |= {"read me.txt": "Hello", "roads.shp": "x", "../up.tif": entries["in/a.tif"]}
    path = write_zip(tmp_path / "c.zip", entries)
    add(path)
    same(wcs.get().raster.cells, noise(seed=ord("a")))
    same(wcs.get(coverage="c_b").raster.cells, noise(seed=ord("b")))
    first, _ = scanner.scan(str(path))
    assert [note.split("'")[1] for note in first.notes] == ["../up.tif", "read me.txt", "roads.shp"]


def test_a_zip_is_read_afresh_when_it_changes_but_keeps_its_size(wcs, tmp_path):
    entries = {"a.tif": tiff_bytes(tmp_path), "b.txt": "x" * 99}
    path = write_zip(tmp_path / "c.zip", entries, zipfile.ZIP_STORED)
    add(path)
    same(wcs.get().raster.cells, noise())
    entries = {"b.txt": "x" * 99, "a.tif": tiff_bytes(tmp_path, noise(seed=1))}
    os.utime(write_zip(path, entries, zipfile.ZIP_STORED), (1e9, 1e9))
    same(wcs.get().raster.cells, noise(seed=1))


def test_zipped_and_gzipped_files_make_a_series(wcs, tmp_path):
    write_zip(tmp_path / "2020.zip", {"x2020.tif": tiff_bytes(tmp_path)})
    (tmp_path / "2021.tif.gz").write_bytes(gzip.compress(tiff_bytes(tmp_path, noise(seed=1))))
    write_zip(tmp_path / "2022.zip", {"x2022.tif": tiff_bytes(tmp_path, noise(seed=2))})
    add(tmp_path, "--series", "--id", "c")
    for seed in range(3):
        answer = wcs.get(f'ansi("{2020 + seed}-01-01")', format="image/tiff")
        same(answer.raster.cells, noise(seed=seed))


def test_the_entries_of_zips_make_a_stacked_series(wcs, tmp_path):
    for year in (2020, 2021):
        bands = {f"s{year}_B{n}.tif": tiff_bytes(tmp_path, noise(seed=year * n)) for n in (2, 3)}
        add(write_zip(tmp_path / f"{year}.zip", bands), "--stack", "--series", "--id", "c")
    for year in (2020, 2021):
        answer = wcs.get(f'ansi("{year}-01-01")', format="image/tiff", rangesubset="B3,B2")
        same(answer.raster.cells, np.concatenate([noise(seed=year * n) for n in (3, 2)]))


def test_the_entries_of_a_zip_make_a_series(wcs, tmp_path):
    days = {f"2020-03-0{day}.tif": tiff_bytes(tmp_path, noise(seed=day)) for day in (1, 2)}
    add(write_zip(tmp_path / "rain_2020.zip", days), "--series", "--id", "c")
    for day in (1, 2):
        same(wcs.get(f'ansi("2020-03-0{day}")', format="image/tiff").raster.cells, noise(seed=day))


def test_a_zip_of_tiles_makes_a_mosaic_for_each_layer(wcs, tmp_path):
    tiles = {
        f"{col}_{layer}.tif": tiff_bytes(
            tmp_path, noise(seed=col + seed), transform=UTM @ UTM.translation(col, 0)
        )
        for col in (0, 40)
        for seed, layer in enumerate(["dem", "num"])
    }
    add(write_zip(tmp_path / "tiles.zip", tiles), "--mosaic", "--id", "c")
    for seed, coverage in enumerate(["c", "c_0_num"]):
        expected = np.concatenate([noise(seed=col + seed) for col in (0, 40)], axis=2)
        same(wcs.get(coverage=coverage).raster.cells, expected)


def test_a_gzipped_grid_follows_its_sidecar(wcs, tmp_path):
    (tmp_path / "c.asc.gz").write_bytes(gzip.compress(ASCII.encode("utf-16")))
    (tmp_path / "c.prj").write_text(PRJ)
    add(tmp_path, "--id", "c")
    assert wcs.get().raster.cells.tolist() == [[[1.5, 2], [3, -4.25]]]
    (tmp_path / "c.prj").write_text(rasterio.CRS.from_epsg(32634).to_wkt())
    assert wcs.get().raster.crs.to_epsg() == 32634


def test_grid_folders_make_a_mosaic_and_are_followed(wcs, tmp_path):
    cells = noise(dtype="float32")
    folder = write_grid(tmp_path / "all" / "heights", cells)
    add(tmp_path / "all", "--mosaic", "--id", "c")
    add(folder / "hdr.adf", "--id", "named")
    answer = wcs.get(coverage="named").raster
    assert (answer.transform, answer.crs.to_epsg()) == (UTM, 32633)
    same(answer.cells, cells)
    write_grid(folder, cells + 1)
    same(wcs.get().raster.cells, cells + 1)


@pytest.mark.parametrize("folder", ["", "heights/"])
def test_a_zipped_grid(wcs, tmp_path, folder):
    cells = noise(dtype="float32")
    entries = {folder + name: content for name, content in grid_files(cells).items()}
    add(write_zip(tmp_path / "c.zip", entries))
    same(wcs.get().raster.cells, cells)


def test_grids_and_archives_are_found_in_roots_and_uploads(db, tmp_path, settings):
    settings.ROOTS = [tmp_path / "root"]
    grid = write_grid(tmp_path / "root" / "heights", noise(dtype="float32"))
    zipped = write_zip(tmp_path / "root" / "a.zip", {"a.tif": tiff_bytes(tmp_path)})
    write_zip(tmp_path / "root" / "papers.zip", {"a.txt": "Hello"})
    assert roots.allowed_files(str(tmp_path / "root")) == [zipped, grid]

    upload = write_zip(io.BytesIO(), grid_files(noise(dtype="float32")))
    upload.name = "heights.zip"
    add(batch := uploads.stage([upload]))
    assert uploads.folders_of(Coverage.objects.get(identifier="grid")) == {batch}


def test_no_wrapping_gets_an_erdas_sidecar_into_an_upload(db):
    def staged(entries):
        upload = write_zip(io.BytesIO(), entries)
        upload.name = "all.zip"
        return os.listdir(uploads.stage([upload]))

    assert staged({"a.tif.gz": "x", "a.AUX.gz": "x"}) == ["a.tif.gz"]
    with pytest.raises(Unusable, match="on its own"):
        staged({"inner.zip": write_zip(io.BytesIO(), {"a.aux": "x"}).getvalue()})


@pytest.mark.parametrize(
    ("name", "driver"), [("c.grd", "RRASTER"), ("c.xyz", "XYZ"), ("c.gtx", "GTX")]
)
def test_further_formats(wcs, tmp_path, name, driver):
    cells, place = noise(dtype="float32") + 0.5, Affine(0.5, 0, 10, 0, -0.5, 50)
    write_tiff(tmp_path / name, cells, place, "EPSG:4326", driver)
    add(tmp_path, "--crs", "EPSG:4326")
    answer = wcs.get().raster
    same(answer.cells, cells)
    assert answer.transform == place


def test_mbtiles(wcs, tmp_path):
    half = 20037508.342789244
    place, cells = Affine(half / 128, 0, -half, 0, -half / 128, half), noise((3, 256, 256), "uint8")
    path = write_tiff(tmp_path / "c.mbtiles", cells, place, "EPSG:3857", "MBTiles")
    add(path)
    same(wcs.get().raster.cells[:3], cells)


def test_each_table_of_a_geopackage(wcs, tmp_path):
    path = tmp_path / "c.gpkg"
    for seed, table in enumerate(["one", "two: b"]):
        cells = noise(dtype="float32", seed=seed)
        write_tiff(path, cells, driver="GPKG", raster_table=table, append_subdataset=bool(seed))
    add(path, write_zip(tmp_path / "z.zip", {"c.gpkg": path.read_bytes()}))
    for coverage, seed in {"c": 0, "c_two_b": 1, "z": 0, "z_two_b": 1}.items():
        same(wcs.get(coverage=coverage).raster.cells, noise(dtype="float32", seed=seed))


def test_real_containers(wcs):
    folder = SHARED / "archives" / "containers"
    need(folder.is_dir(), "../shared/archives is absent")
    add(folder)
    name = "PRISM_ppt_stable_4kmD2_19810101_bil"
    expected = read_raster(f"/vsizip/{folder}/{name}.zip/{name}.bil")
    same(wcs.get(coverage=name).raster.cells, expected.cells)
    assert Coverage.objects.count() == 3


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("mark", ".,")
def test_text_as_windows_saves_it(wcs, tmp_path, encoding, mark):
    def save(name, text):
        (tmp_path / name).write_text(text.replace(".", mark), encoding, newline="\r\n")

    save("GRID.ASC", ASCII)
    write_tiff(tmp_path / "SCAN.TIF", transform=None, crs=None)
    save("SCAN.TFW", "2.5\n0.5\n0.5\n-2.5\n101.5\n199\n")
    for stem in ("GRID", "SCAN"):
        (tmp_path / f"{stem}.PRJ").write_text(PRJ, encoding)
    add(tmp_path)
    grid, scan = (wcs.get(coverage=name).raster for name in ("GRID", "SCAN"))
    assert grid.cells.tolist() == [[[1.5, 2], [3, -4.25]]]
    assert grid.transform == Affine(2.5, 0, 400_000.5, 0, -2.5, 5_000_005)
    assert scan.transform == Affine(2.5, 0.5, 100, 0.5, -2.5, 200)
    assert grid.crs.to_epsg() == scan.crs.to_epsg() == 32633


@pytest.mark.parametrize("easting", ["400.005,5", "400,005.5", "400 005", "E400005"])
def test_a_world_file_is_not_half_read(tmp_path, easting):
    (tmp_path / "c.tfw").write_text(f"10\n0\n0\n-10\n{easting}\n5000000\n")
    assert "world file" in refusal(write_tiff(tmp_path / "c.tif", transform=None))


@pytest.mark.parametrize(
    ("plain", "marked"), [("400000.5", "400.000,5"), ("1.5", "1,234.5"), ("3 -4.25", "3,4,5")]
)
def test_an_ascii_grid_is_not_half_read(tmp_path, plain, marked):
    (tmp_path / "c.asc").write_text(ASCII.replace(plain, marked))
    assert f"'{marked}' is not a plain number" in refusal(tmp_path / "c.asc")


def test_points_that_are_missing_or_have_further_columns(tmp_path):
    path = tmp_path / "c.xyz"
    (tmp_path / "c.prj").write_text(PRJ)
    path.write_text("x y z\n5 15 1\n15 15 0\n25 15 7\n5 5 3\n25 5 4\n")
    assert "would be read as 0" in refusal(path)
    for row, count in {"{} {} 1,5": 0, "{},{},1.5": 0, "{}, {}, 1": 0, "{},{},1,9": 1}.items():
        path.write_text("".join(f"{row.format(x, y)}\n" for y in (15, 5) for x in (5, 15)))
        assert len(scanner.scan(str(path))[0].notes) == count


def test_a_prj_replaces_a_placeholder_and_an_aux_xml_may_be_in_upper_case(wcs, tmp_path):
    path = write_tiff(tmp_path / "c.tif", crs='LOCAL_CS["unnamed",UNIT["metre",1]]')
    (tmp_path / "c.prj").write_text(PRJ)
    add(path)
    assert wcs.get().raster.crs.to_epsg() == 32633
    (tmp_path / "c.tif.AUX.XML").write_text(
        '<PAMDataset><PAMRasterBand band="1"><NoDataValue>7</NoDataValue></PAMRasterBand>'
        "</PAMDataset>"
    )
    assert wcs.get().raster.nodata == 7


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ({"a.tif": VRT}, "VRT"),
        ({"a.tif.ovr": VRT}, ".ovr sidecar"),
        ({"a.tif.MSK": VRT}, "sidecar"),
        (
            {
                "a.tif.aux.xml": '<PAMDataset><Metadata domain="OVERVIEWS">'
                '<MDI key="OVERVIEW_FILE">other.tif</MDI></Metadata></PAMDataset>'
            },
            "another file",
        ),
        ({"a.tif": b"CDF\x01"}, "Unpack"),
        ({"a.tif": b"Hello"}, "no raster"),
    ],
)
def test_a_zip_leads_to_no_other_file(tmp_path, entries, cause):
    path = write_zip(tmp_path / "c.zip", {"a.tif": tiff_bytes(tmp_path)} | entries)
    assert cause in refusal(path)


def test_links_do_not_lead_through_the_fence(tmp_path):
    fence = Fence((tmp_path / "root",), tmp_path / "private")
    grid = write_grid(tmp_path / "root" / "grid", noise(dtype="float32"))
    (grid / "w001001.adf").rename(tmp_path / "cells")
    (grid / "w001001.adf").symlink_to(tmp_path / "cells")
    header = write_tiff(tmp_path / "root" / "r.grd", driver="RRASTER")
    header.with_suffix(".gri").rename(tmp_path / "r.gri")
    header.with_suffix(".gri").symlink_to(tmp_path / "r.gri")
    packed = tmp_path / "root" / "c.asc.gz"
    packed.write_bytes(gzip.compress(ASCII.encode()))
    (tmp_path / "c.prj").write_text(PRJ)
    (tmp_path / "root" / "c.PRJ").symlink_to(tmp_path / "c.prj")
    for path in (grid, header, packed):
        assert scanner.scan(str(path))
        assert "link out" in refusal(path, fence)


def test_a_folder_names_what_is_not_served(db, tmp_path):
    write_tiff(tmp_path / "c.tif")
    files = {
        "a.tar": (b"x", "Unpack it"),
        "a}.zip": (b"x", "braces"),
        "b.zip": (b"PK", "zip is damaged"),
        "cut.tif.gz": (gzip.compress(tiff_bytes(tmp_path))[:200], ".gz file is damaged"),
        "v.tif.gz": (gzip.compress(VRT), "VRT"),
        "n.nc.gz": (gzip.compress(b"CDF\x01"), "netCDF"),
        "modis.hdf": (b"\x0e\x03\x13\x01", "HDF4"),
        "roads.shp": (b"x", "vectors"),
    }
    for name, (content, _) in files.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "latest").symlink_to(tmp_path / ".made")
    printed = add(tmp_path)
    assert "latest: A link to a folder is not followed" in printed
    for name, (_, cause) in files.items():
        assert name in printed
        assert cause in printed


def test_variables_that_are_not_served_are_named(tmp_path):
    variables = {
        "rain": (("lat", "lon"), noise((4, 5)), {"grid_mapping": "crs"}),
        "crs": ((), 0, {"grid_mapping_name": "latitude_longitude"}),
        "weights": (("lat",), noise(4), {}),
        "table": (("a", "b"), noise((2, 2)), {}),
        "words": (("a", "b"), np.full((2, 2), b"x"), {}),
    }
    path = write_netcdf(tmp_path / "c.nc", {"lon": LON, "lat": LAT}, variables)
    [found] = scanner.scan(str(path))
    assert [note.split("'")[1] for note in found.notes] == ["weights", "words", "table"]


def test_a_large_packed_file_gets_a_hint(tmp_path):
    content = tiff_bytes(tmp_path, np.zeros((1, 4200, 4200), "uint8"))
    [found] = scanner.scan(str(write_zip(tmp_path / "c.zip", {"a.tif": content})))
    assert "may be slow" in found.notes[0]
