"""What gdalbuildvrt writes is a list of files; any other VRT is refused for what it does."""

import subprocess

import numpy as np
import pytest
from affine import Affine

from coverages.raster.errors import Unusable
from coverages.raster.sources import scanner, vrt
from tests.support.files import UTM, noise, program, write_tiff
from tests.support.wcs import add, find, read_raster, same

BESIDE = UTM @ Affine.translation(30, 5)


def build(tmp_path, options="", second=BESIDE, bands=2, **profile):
    for name, place in (("b.tif", UTM), ("in/a.tif", second)):
        write_tiff(tmp_path / name, noise((bands, 30, 40), seed=len(name)), place, **profile)
    command = [program("gdalbuildvrt"), "-q", *options.split(), "c.vrt", "b.tif", "in/a.tif"]
    subprocess.run(command, cwd=tmp_path, check=True)
    return tmp_path / "c.vrt"


def checked(path):
    assert vrt.is_vrt(str(path))
    listing = vrt.read_listing(str(path))
    listing.check({each: scanner.scan(each) for each in listing.paths})
    return listing


def mask(file):
    file.write_mask(noise((30, 40)) > 60)


def pack(file):
    file.scales, file.offsets = [0.1] * file.count, [3] * file.count


@pytest.mark.parametrize("options", ["", "-separate"])
@pytest.mark.parametrize("profile", [{}, {"nodata": 7}, {"edit": mask}, {"edit": pack}])
def test_whole_files_are_listed_in_order(tmp_path, options, profile):
    listing = checked(build(tmp_path, options, **profile))
    assert listing.paths == (str(tmp_path / "b.tif"), str(tmp_path / "in/a.tif"))
    assert listing.is_separate == bool(options)


@pytest.mark.parametrize(
    ("options", "deed"),
    [
        ("-tr 20 20", "resamples"),
        ("-te 400010 4999650 400700 5000000", "crops"),
        ("-te 399000 4999650 400700 5000000", "margin"),
        ("-srcnodata 3", "nodata"),
        ("-vrtnodata 3", "nodata"),
        ("-b 2 -b 1", "reorders"),
        ("-a_srs EPSG:32634", "CRS"),
    ],
)
def test_options_that_change_cells_are_refused(tmp_path, options, deed):
    with pytest.raises(Unusable, match=deed):
        checked(build(tmp_path, options))


@pytest.mark.parametrize(
    ("old", "new", "deed"),
    [
        ("<VRTDataset", '<VRTDataset subClass="VRTWarpedDataset"', "warps"),
        ('band="1"', 'band="1" subClass="VRTDerivedRasterBand"', "pixel function"),
        ('band="1"', 'band="1" subClass="VRTRawRasterBand"', "raw band"),
        (">b.tif", ">/vsizip/b.zip/b.tif", "/vsi"),
        (">b.tif", ">b.vrt", "nested"),
        ("<SourceBand>", "<ScaleRatio>2</ScaleRatio><SourceBand>", "rescales"),
        ('dataType="Int16"', 'dataType="Byte"', "cell type"),
        ('<DstRect xOff="30"', '<DstRect xOff="29"', "moves"),
        ("<VRTDataset", '<!DOCTYPE a [<!ENTITY b "c">]><VRTDataset', "document type"),
        ("</VRTDataset>", "", "incomplete"),
    ],
)
def test_edits_are_refused(tmp_path, old, new, deed):
    path = build(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(Unusable, match=deed):
        checked(path)


def assert_served_as_gdal_reads(wcs, path):
    answer, expected = wcs.get().raster, read_raster(path)
    assert (answer.transform, answer.crs) == (expected.transform, expected.crs)
    assert (answer.scales, answer.offsets) == (expected.scales, expected.offsets)
    same(np.where(answer.mask, answer.cells, 0), np.where(expected.mask, expected.cells, 0))


@pytest.mark.parametrize("profile", [{}, {"nodata": 7}, {"edit": mask}, {"edit": pack}])
def test_a_vrt_is_served_as_its_mosaic(wcs, tmp_path, profile):
    path = build(tmp_path, **profile)
    add(path)
    assert_served_as_gdal_reads(wcs, path)
    assert "1 unchanged" in add(path)


@pytest.mark.parametrize("second", [UTM, BESIDE], ids=["one place", "two places"])
def test_a_separate_vrt_is_served_as_its_stack(wcs, tmp_path, second):
    path = build(tmp_path, "-separate", second, bands=1, nodata=7)
    add(path)
    assert find(wcs.describe().xml, "field/@name") == ["b", "a"]
    assert_served_as_gdal_reads(wcs, path)


def test_a_vrt_that_was_built_again_is_followed(wcs, tmp_path):
    path = build(tmp_path, nodata=7)
    add(path)
    write_tiff(tmp_path / "d.tif", noise((2, 30, 40)), UTM @ Affine.translation(9, 9), nodata=7)
    command = [program("gdalbuildvrt"), "-q", "c.vrt", "d.tif", "b.tif"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert "1 updated" in add(path)
    assert_served_as_gdal_reads(wcs, path)


@pytest.mark.parametrize("options", ["", "-separate"])
def test_dated_vrts_make_a_series(wcs, tmp_path, options):
    paths = []
    for year in (2020, 2021):
        path = build(tmp_path / f"v{year % 2}", options, UTM if options else BESIDE, 1, nodata=7)
        paths.append(path.rename(path.with_stem(f"scene_{year}")))
    add(*paths, "--id", "c", "--series")
    answer = wcs.get("ansi(2021-01-01)", format="image/tiff").raster
    same(answer.cells, read_raster(paths[1]).cells)


def test_paths_from_another_folder_are_refused_with_the_cure(db, tmp_path):
    write_tiff(tmp_path / "tiles/a.tif")
    (tmp_path / "lists").mkdir()
    command = [program("gdalbuildvrt"), "-q", "lists/c.vrt", "tiles/a.tif"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert "from absolute paths" in add(tmp_path / "lists/c.vrt", fails=True)


def test_the_command_names_what_a_refused_vrt_does(db, tmp_path):
    path = write_tiff(tmp_path / "a.tif")
    command = [program("gdalwarp"), "-q", "-t_srs", "EPSG:4326", path, tmp_path / "w.vrt"]
    subprocess.run(command, check=True)
    assert "warps its files" in add(tmp_path / "w.vrt", fails=True)
    said = add(tmp_path)
    assert "warps its files" in said
    assert "1 added" in said


@pytest.mark.parametrize("name", ["alpha_rgba", "ascii_grid", "packed"])
def test_a_vrt_of_a_real_file(wcs, tmp_path, rasters, name):
    [path] = [each for each in rasters.glob(f"{name}*") if each.suffix in (".tif", ".asc")]
    subprocess.run([program("gdalbuildvrt"), "-q", tmp_path / "c.vrt", path], check=True)
    add(tmp_path / "c.vrt")
    answer, file = wcs.get().raster, read_raster(path)
    same(answer.cells, file.cells)
    assert answer.transform.almost_equals(file.transform)
