"""gridhouse add, and sources that change afterwards."""

import os

import pyproj
import pytest
from affine import Affine

from coverages.demo.island import add_demo
from coverages.models import Coverage
from tests.support.files import noise, write_tiff
from tests.support.wcs import add, find, numbers, same


def offered(wcs):
    return sorted(find(wcs.capabilities().xml, "CoverageId"))


def test_identifiers_come_from_file_names(wcs, tmp_path):
    for name in ("my dem", "Höhe über Straße", "2020", "a/twin", "b/twin", "карта", "50% #1!?"):
        write_tiff(tmp_path / f"{name}.tif")
    add(tmp_path)
    expected = ["Hohe_uber_Strasse", "_2020", "_50_1", "my_dem", "twin", "twin_2", "карта"]
    assert offered(wcs) == expected
    for identifier in expected:
        same(wcs.get(coverage=identifier).raster.cells, noise())


def test_fields_take_descriptions_else_colours_else_numbers(wcs, tmp_path):
    write_tiff(
        tmp_path / "named.tif",
        noise((3, 4, 4)),
        edit=lambda file: setattr(file, "descriptions", ["near IR", "near IR", None]),
    )
    write_tiff(tmp_path / "rgb.tif", noise((3, 4, 4), "uint8"))
    add(tmp_path)
    assert find(wcs.describe("named").xml, "field/@name") == ["near_IR", "near_IR_2", "band3"]
    assert find(wcs.describe("rgb").xml, "field/@name") == ["red", "green", "blue"]
    assert wcs.get(coverage="named").raster.descriptions == ("near IR", "near IR", "band3")


def test_bad_files_are_refused_with_their_cause_and_stop_nothing(wcs, tmp_path):
    whole = write_tiff(tmp_path / "good.tif", noise((1, 300, 300))).read_bytes()
    write_tiff(tmp_path / "unplaced.tif", crs=None)
    write_tiff(tmp_path / "complex.tif", noise(dtype="complex64"))
    (tmp_path / "cut.tif").write_bytes(whole[:50_000])
    (tmp_path / "empty.tif").touch()
    (tmp_path / "page.tif").write_text("<html>Not found</html>")
    (tmp_path / "pointer.tif").write_text(
        '<VRTDataset rasterXSize="1" rasterYSize="1"><VRTRasterBand band="1"/></VRTDataset>'
    )
    (tmp_path / "notes.txt").write_text("passed over")
    (tmp_path / "good.tif.aux.xml").write_text("<PAMDataset/>")
    lines = add(tmp_path).splitlines()
    causes = {
        "unplaced": "--crs",
        "complex": "complex",
        "cut": "incomplete",
        "empty": "empty",
        "page": "not a raster",
        "pointer": "VRT",
    }
    for name, cause in causes.items():
        assert any(
            line.startswith("refused") and cause in line.partition(f"{name}.tif:")[2]
            for line in lines
        ), name
    assert lines[-1] == "1 added, 0 unchanged, 6 refused"
    assert offered(wcs) == ["good"]


def test_a_named_file_that_is_refused_fails_the_command(db, tmp_path):
    assert "no such file" in add(write_tiff(tmp_path / "a.tif"), tmp_path / "b.tif", fails=True)
    assert Coverage.objects.count() == 1


@pytest.mark.parametrize(
    ("option", "said"),
    [
        (["--id", "1 a"], "_1_a"),
        (["--crs", "EPSG:0"], "not a known CRS"),
        (["--title", "a\x07"], "control character"),
        (["--native-format", "x"], "image/tiff"),
        (["--native-format", "image/jpeg"], "uint8"),
    ],
)
def test_bad_options_are_explained(db, tmp_path, option, said):
    assert said in add(write_tiff(tmp_path / "a.tif"), *option, fails=True)
    assert not Coverage.objects.exists()


def test_adding_again_duplicates_nothing_and_keeps_edits(wcs, tmp_path):
    path = write_tiff(tmp_path / "a.tif")
    add(path, "--id", "c", "--title", "First")
    coverage = Coverage.objects.get()
    coverage.identifier, coverage.title = "renamed", "Edited"
    coverage.save()
    assert "0 added, 1 unchanged" in add(path, "--id", "c", "--title", "First")
    assert "0 added, 1 unchanged" in add(tmp_path / ".." / tmp_path.name)
    assert find(wcs.describe("renamed").xml, "Title") == ["Edited"]
    add(path, "--title", "Second", "--native-format", "application/gml+xml")
    assert find(wcs.describe("renamed").xml, "Title") == ["Second"]
    assert wcs.get(coverage="renamed").headers["Content-Type"] == "application/gml+xml"


def test_crs_for_many_files_does_not_move_those_that_have_one(wcs, tmp_path):
    write_tiff(tmp_path / "has.tif")
    write_tiff(tmp_path / "lacks.tif", crs=None)
    add(tmp_path, "--crs", "epsg:32632")
    assert [wcs.get(coverage=name).raster.crs.to_epsg() for name in ("has", "lacks")] == [
        32633,
        32632,
    ]
    add(tmp_path / "has.tif", "--crs", "EPSG:32631")
    assert wcs.get(coverage="has").raster.crs.to_epsg() == 32631


@pytest.mark.parametrize("first", ["get", "describe"])
def test_a_changed_file_is_read_again_and_edits_stay(wcs, tmp_path, first):
    add(write_tiff(tmp_path / "c.tif", nodata=1))
    field = Coverage.objects.get().fields.get()
    field.name = "height"
    field.save()
    assert wcs.get().raster.nodata == 1
    moved, cells = Affine(5, 0, 100, 0, -5, 900), noise((1, 8, 9), "float32", seed=1)
    write_tiff(tmp_path / "c.tif", cells, moved, "EPSG:32632", nodata=2)
    if first == "describe":
        assert numbers(wcs.describe().xml, "lowerCorner") == [100, 860]
    answer = wcs.get("E(100,145)").raster
    same(answer.cells, cells)
    assert (answer.transform, answer.crs.to_epsg(), answer.nodata, answer.descriptions) == (
        moved,
        32632,
        2,
        ("height",),
    )


def test_a_changed_or_new_sidecar_counts_as_a_change(wcs, tmp_path):
    write_tiff(tmp_path / "c.tif", transform=None, crs=None)
    (tmp_path / "c.tfw").write_text("2\n0\n0\n-2\n101\n199\n")
    add(tmp_path, "--crs", "EPSG:32633")
    assert wcs.get().raster.transform == Affine(2, 0, 100, 0, -2, 200)
    (tmp_path / "c.tfw").write_text("2\r\n0\r\n0\r\n-2\r\n501\r\n199\r\n")
    assert wcs.get().raster.transform == Affine(2, 0, 500, 0, -2, 200)
    (tmp_path / "c.tif.aux.xml").write_text(
        "<PAMDataset><GeoTransform>7,2,0,9,0,-2</GeoTransform></PAMDataset>"
    )
    assert wcs.get().raster.transform == Affine(2, 0, 7, 0, -2, 9)


@pytest.mark.parametrize("harm", ["remove", "cut", "scramble"])
def test_a_missing_or_damaged_source_fails_alone(wcs, tmp_path, harm):
    write_tiff(tmp_path / "other.tif")
    path = write_tiff(tmp_path / "c.tif", noise((1, 300, 300)), compress="deflate")
    add(tmp_path)
    whole, status = path.read_bytes(), path.stat()
    if harm == "remove":
        path.unlink()
    else:
        path.write_bytes(whole[:2000] + bytes(len(whole) - 2000 if harm == "scramble" else 0))
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    answer = wcs.get()
    assert answer.exception == (500, "NoApplicableCode", "c")
    assert str(tmp_path) not in answer.text
    assert offered(wcs) == ["c", "other"]
    same(wcs.get(coverage="other").raster.cells, noise())
    path.write_bytes(whole)
    same(wcs.get().raster.cells, noise((1, 300, 300)))


def test_the_demo_is_labelled_synthetic_and_serves(wcs):
    add_demo()
    add_demo()
    titles = find(wcs.capabilities().xml, "CoverageSummary/Title")
    assert len(titles) == 4
    assert all("synthetic" in title for title in titles)
    assert find(wcs.describe("demo_imagery").xml, "field/@name") == ["red", "green", "blue"]
    assert wcs.get("E(409000,409300)", coverage="demo_elevation").raster.cells.shape == (
        1,
        1024,
        10,
    )


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(("name", "driver"), [("c.asc", "AAIGrid"), ("c.png", "PNG")])
def test_a_prj_file_gives_the_crs_however_it_was_saved(wcs, tmp_path, name, driver, encoding):
    path = write_tiff(tmp_path / name, noise(dtype="uint8"), crs=None, driver=driver)
    (tmp_path / "c.prj").write_text("UTM, I think", encoding)
    assert ".prj file does not hold" in add(path, fails=True)
    (tmp_path / "c.prj").write_text(pyproj.CRS(32633).to_wkt("WKT1_ESRI") + "\r\n", encoding)
    add(path)
    answer = wcs.get().raster
    assert (answer.crs.to_epsg(), answer.bounds.left) == (32633, 400000)
