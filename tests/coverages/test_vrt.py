"""What gdalbuildvrt writes is a list of files; any other VRT is refused for what it does."""

import subprocess

import pytest
from affine import Affine

from coverages.raster.errors import Unusable
from coverages.raster.sources import scanner, vrt
from tests.support.files import UTM, noise, program, write_tiff

BESIDE = UTM * Affine.translation(30, 5)


def build(tmp_path, options="", second=BESIDE, bands=2, **profile):
    for name, place in (("b.tif", UTM), ("in/a.tif", second)):
        write_tiff(tmp_path / name, noise((bands, 30, 40)), place, **profile)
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
