"""The GeoTIFF extension. Tags are read by tifffile, not GDAL."""

import io

import netCDF4
import numpy as np
import pytest
import tifffile
from lxml import etree

from coverages.raster import reading
from coverages.raster.encoders import geotiff, quick_tiff
from tests.support.files import noise, write_tiff
from tests.support.schemas import violations
from tests.support.wcs import add, find, numbers, read_raster, same

RGB = noise((3, 70, 90), "uint8")
COG = "image/tiff; application=geotiff; profile=cloud-optimized"


@pytest.fixture(autouse=True)
def _coverages(db, tmp_path):
    write_tiff(tmp_path / "c.tif", RGB)
    write_tiff(tmp_path / "real.tif", noise(dtype="float32"))
    write_tiff(tmp_path / "bits.tif", noise(dtype="uint8") % 2, nbits=1)
    add(tmp_path)


def page(answer):
    return tifffile.TiffFile(io.BytesIO(answer.ok)).pages[0]


def test_profiles_and_formats_are_advertised(wcs):
    root = wcs.capabilities().xml
    for name in ("GMLCOV", "WCS"):
        assert (
            f"http://www.opengis.net/spec/{name}_geotiff-coverages/1.0/conf/geotiff-coverage"
            in find(root, "Profile")
        )
    assert find(root, "formatSupported")[:2] == ["application/gml+xml", "image/tiff"]
    for media_type in find(root, "formatSupported"):
        assert wcs.get(format=media_type).headers["Content-Type"] == media_type


def test_geotiff_is_the_native_format(wcs):
    assert find(wcs.describe().xml, "nativeFormat") == ["image/tiff"]


def test_the_file_is_a_geotiff(wcs):
    tags = page(wcs.get("E(400100,*)", format="image/tiff")).geotiff_tags
    assert (tags["ProjectedCSTypeGeoKey"], tags["GTRasterTypeGeoKey"]) == (32633, 1)
    assert (tags["ModelTiepoint"], tags["ModelPixelScale"]) == (
        [0, 0, 0, 400100, 5000000, 0],
        [10, 10, 0],
    )


@pytest.mark.parametrize(
    ("subsets", "expected"),
    [
        ([], RGB),
        (["E(*,400100)"], RGB[:, :, :10]),
        (["E(*,400100)", "N(4999950,*)"], RGB[:, :5, :10]),
    ],
)
def test_multipart_has_the_description_and_the_file(wcs, subsets, expected):
    answer = wcs.get(*subsets, format="image/tiff", mediaType="multipart/related")
    assert int(answer.headers["Content-Length"]) == len(answer.ok)
    gml, file = answer.parts
    assert (gml.get_content_type(), file.get_content_type()) == (
        "application/gml+xml",
        "image/tiff",
    )
    root = etree.fromstring(gml.get_payload(decode=True))
    assert find(root, "fileReference") == [f"cid:{file['Content-ID'][1:-1]}"]
    assert numbers(root, "high") == [expected.shape[2] - 1, expected.shape[1] - 1]
    same(read_raster(file.get_payload(decode=True)).cells, expected)
    assert violations(gml.get_payload(decode=True)) == []


@pytest.mark.parametrize(
    ("name", "code"), [("None", 1), ("PackBits", 32773), ("LZW", 5), ("DEFLATE", 8), ("deflate", 8)]
)
@pytest.mark.parametrize("key", ["compression", "GEOTIFF:compression"])
def test_compression(wcs, key, name, code):
    answer = wcs.get(**{key: name})
    assert page(answer).compression == code
    same(answer.raster.cells, RGB)


def test_huffman_is_for_one_bit(wcs):
    answer = wcs.get(coverage="bits", compression="Huffman")
    assert (page(answer).compression, page(answer).bitspersample) == (2, 1)
    same(answer.raster.cells, noise(dtype="uint8") % 2)


def test_jpeg_quality(wcs):
    answers = [wcs.get(compression="JPEG", jpeg_quality=quality) for quality in (5, 60, 100)]
    assert [page(answer).compression for answer in answers] == [7, 7, 7]
    errors = [np.abs(answer.raster.cells.astype(int) - RGB).mean() for answer in answers]
    assert errors[0] > errors[1] > 1 > errors[2]


@pytest.mark.parametrize(("name", "code"), [("None", 1), ("Horizontal", 2), ("Floatingpoint", 3)])
@pytest.mark.parametrize("compression", ["LZW", "DEFLATE"])
def test_predictor(wcs, compression, name, code):
    answer = wcs.get(coverage="real", compression=compression, predictor=name)
    assert page(answer).predictor == code
    same(answer.raster.cells, noise(dtype="float32"))


@pytest.mark.parametrize(("name", "code"), [("pixel", 1), ("band", 2), ("Band", 2)])
def test_interleave(wcs, name, code):
    answer = wcs.get(interleave=name)
    assert (
        page(answer).planarconfig
        == page(wcs.get(interleave=name, coverage="real")).planarconfig
        == code
    )
    same(answer.raster.cells, RGB)


@pytest.mark.parametrize(("width", "height"), [(16, 16), (32, 64), (512, 128), (None, None)])
def test_tiling(wcs, width, height):
    answer = wcs.get(tiling="true", tilewidth=width, tileheight=height)
    assert (page(answer).tilewidth, page(answer).tilelength) == (width or 256, height or 256)
    same(answer.raster.cells, RGB)
    assert not page(wcs.get(tiling="false")).is_tiled


@pytest.mark.parametrize(
    ("parameters", "code", "locator"),
    [
        ({"compression": "zip"}, "CompressionInvalid", "zip"),
        ({"compression": "Huffman"}, "CompressionNotSupported", "Huffman"),
        ({"compression": "JPEG", "coverage": "real"}, "CompressionNotSupported", "JPEG"),
        ({"compression": "JPEG", "coverage": "bits"}, "CompressionNotSupported", "JPEG"),
        ({"compression": "LZW", "format": "image/png"}, "CompressionNotSupported", "LZW"),
        ({"compression": "PackBits", "format": COG}, "CompressionNotSupported", "PackBits"),
        *(
            ({"compression": "JPEG", "jpeg_quality": text}, "JpegQualityInvalid", text)
            for text in ("0", "101", "7.5", "x")
        ),
        ({"jpeg_quality": "50"}, "JpegQualityInvalid", "50"),
        ({"predictor": "2"}, "PredictorInvalid", "2"),
        ({"predictor": "Horizontal"}, "PredictorNotSupported", "Horizontal"),
        (
            {"predictor": "Horizontal", "compression": "PackBits"},
            "PredictorNotSupported",
            "Horizontal",
        ),
        (
            {"predictor": "Floatingpoint", "compression": "LZW"},
            "PredictorNotSupported",
            "Floatingpoint",
        ),
        (
            {"predictor": "Horizontal", "compression": "LZW", "coverage": "bits"},
            "PredictorNotSupported",
            "Horizontal",
        ),
        ({"interleave": "line"}, "InterleavingInvalid", "line"),
        ({"interleave": "band", "format": COG}, "InterleavingNotSupported", "band"),
        ({"tiling": "maybe"}, "TilingInvalid", "maybe"),
        ({"tiling": "true", "tilewidth": "16"}, "TilingInvalid", "16"),
        ({"tiling": "true", "tileheight": "20", "tilewidth": "16"}, "TilingInvalid", "20,16"),
        ({"tiling": "true", "tileheight": "-16", "tilewidth": "0"}, "TilingInvalid", "-16,0"),
        ({"tileheight": "16", "tilewidth": "16"}, "TilingInvalid", "16,16"),
        (
            {"tiling": "true", "tileheight": "1048576", "tilewidth": "1048576"},
            "TilingNotSupported",
            None,
        ),
        ({"tiling": "false", "format": COG}, "TilingNotSupported", None),
    ],
)
def test_exceptions(wcs, parameters, code, locator):
    assert wcs.get(**parameters).exception == (404, code, locator)


@pytest.mark.parametrize(
    "options",
    [
        {"compression": "LZW"},
        {"tiling": "true", "tilewidth": 16, "tileheight": 32},
        {"format": "image/png"},
    ],
)
def test_small_blocks_make_the_same_file(wcs, monkeypatch, options):
    monkeypatch.setattr(reading, "BLOCK_BYTES", 100)
    monkeypatch.setattr(quick_tiff, "MAX_BYTES", 0)
    same(wcs.get(**options).raster.cells, RGB)


@pytest.mark.parametrize(
    ("options", "is_tiled"),
    [({}, True), ({"compression": "DEFLATE"}, True), ({"tiling": "false"}, False)],
)
def test_a_wide_result_is_tiled_unless_told(wcs, tmp_path, monkeypatch, options, is_tiled):
    cells, valid = noise((2, 1100, 700)), noise((1100, 700)) % 2 == 0
    layout = {"tiled": True, "blockxsize": 64, "blockysize": 64}
    path = write_tiff(tmp_path / "wide.tif", cells, edit=lambda f: f.write_mask(valid), **layout)
    add(path)
    monkeypatch.setattr(reading, "BLOCK_BYTES", 600_000)
    monkeypatch.setattr(reading, "WIDE_BYTES", 100_000)
    answer = wcs.get("E(400030,*)", "N(*,4999950)", coverage="wide", **options)
    assert tifffile.TiffFile(io.BytesIO(answer.ok)).pages[0].is_tiled == is_tiled
    same(answer.raster.cells, cells[:, 5:, 3:])
    same(answer.raster.mask[0] > 0, valid[5:, 3:])
    assert answer.raster.bounds == (400030, 4989000, 407000, 4999950)


def test_a_wide_netcdf_result_is_chunked(wcs, tmp_path, monkeypatch):
    cells = noise((1, 1100, 1300), "float64")
    add(write_tiff(tmp_path / "wide.tif", cells, tiled=True))
    monkeypatch.setattr(reading, "WIDE_BYTES", 100_000)
    answer = wcs.get("E(400030,*)", coverage="wide", format="application/netcdf")
    with netCDF4.Dataset("answer", memory=answer.ok) as file:
        assert file["band1"].chunking() == [256, 256]
        same(file["band1"][:].data, cells[0, :, 3:])


def test_bigtiff_is_used_from_its_threshold(wcs, monkeypatch):
    monkeypatch.setattr(quick_tiff, "MAX_BYTES", 0)
    assert wcs.get(compression="LZW").ok[:4] == b"II*\0"
    monkeypatch.setattr(geotiff, "_bigtiff_from", lambda layout: RGB.nbytes - 1)
    answer = wcs.get(compression="LZW")
    assert answer.ok[:4] == b"II+\0"
    same(answer.raster.cells, RGB)


def test_a_cog_has_tiles_and_overviews(wcs, tmp_path):
    cells = noise((1, 1100, 600))
    add(write_tiff(tmp_path / "large.tif", cells, nodata=5))
    answer = wcs.get(coverage="large", format=COG, predictor="Horizontal")
    assert b"LAYOUT=IFDS_BEFORE_DATA" in answer.ok[:200]
    pages = tifffile.TiffFile(io.BytesIO(answer.ok)).pages
    assert [(each.imagelength, each.tilewidth, each.predictor) for each in pages] == [
        (1100, 512, 2),
        (550, 512, 2),
        (275, 512, 2),
    ]
    same(answer.raster.cells, cells)
    assert (answer.raster.nodata, answer.raster.transform.c) == (5, 400000)
