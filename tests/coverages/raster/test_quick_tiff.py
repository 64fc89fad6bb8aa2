"""The fast GeoTIFF path gives what GDAL's writer gives."""

import io
import itertools
from dataclasses import replace

import tifffile
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st

from coverages.raster.encoders import About, quick_tiff
from coverages.raster.extraction import Extraction
from coverages.raster.request import CoverageRequest, Scale, Subset, TiffOptions
from coverages.raster.sources.scanner import scan
from coverages.raster.store.store import Store
from tests.support.files import noise, write_tiff
from tests.support.wcs import read_raster, same

_names = itertools.count()


@given(
    dtype=st.sampled_from(
        ["uint8", "int8", "uint16", "int16", "uint32", "int64", "float32", "float64"]
    ),
    count=st.integers(1, 5),
    crs=st.sampled_from(
        ["EPSG:4326", "EPSG:3035", "EPSG:32633+5773", "+proj=aea +lat_1=29 +lat_2=45"]
    ),
    nodata=st.sampled_from([None, 0, 7]),
    step=st.floats(1e-4, 0.5),
    low=st.integers(0, 39),
    compression=st.sampled_from([None, "None", "DEFLATE", "DEFLATE", "LZW", "PackBits"]),
    predictor=st.sampled_from(["None", "Horizontal", "FloatingPoint"]),
    interleave=st.sampled_from([None, "band"]),
    tile=st.sampled_from([None, None, (16, 16), (32, 16), (16, 48), (256, 256)]),
    is_masked=st.booleans(),
    factor=st.sampled_from([1, 1, 0.4, 3]),
    is_described=st.booleans(),
)
def test_both_writers_agree(
    tmp_path,
    monkeypatch,
    dtype,
    count,
    crs,
    nodata,
    step,
    low,
    compression,
    factor,
    is_described,
    predictor,
    interleave,
    tile,
    is_masked,
):
    def describe(file):
        file.descriptions, file.units = [f"Band <{n}> é" for n in range(count)], ["m"] * count
        file.scales, file.offsets = [0.5] * count, range(count)
        if count == 1 and dtype == "uint8":
            file.write_colormap(1, {1: (9, 8, 7)})

    def edit(file):
        if is_described:
            describe(file)
        if is_masked:
            file.write_mask(noise((30, 40), seed=1) > 30)

    if compression not in ("DEFLATE", "LZW"):
        predictor = None
    elif predictor == "FloatingPoint" and "float" not in dtype:
        predictor = "Horizontal"
    options = TiffOptions(compression, predictor=predictor, interleave=interleave)
    if tile:
        options = replace(options, tiling="true", tilewidth=str(tile[0]), tileheight=str(tile[1]))
    monkeypatch.setattr(quick_tiff, "STRIP_BYTES", 700)
    path = tmp_path / f"{next(_names)}.tif"
    write_tiff(
        path,
        noise((count, 30, 40), dtype),
        Affine(step, 0, 3, 0, -step / 3, 50),
        crs,
        nodata=nodata,
        edit=edit,
    )
    [found] = scan(str(path))
    subset = Subset("x", repr(3 + low * step), None)
    request = CoverageRequest("c", subsets=(subset,), scales=(Scale(None, factor),), tiff=options)
    store = Store.of(found.raster, found.source)
    about = About("c", attribution="© Somebody")
    extraction = Extraction.prepare(store, request, "image/tiff", about)
    assert quick_tiff.suits(extraction.plan.result, extraction.layout)

    content = b"".join(extraction.in_memory(store))
    extraction.write(store, tmp_path / "general")
    quick, general = vars(read_raster(content)), vars(read_raster(tmp_path / "general"))
    same(quick.pop("cells"), general.pop("cells"))
    same(quick.pop("mask"), general.pop("mask"))
    assert quick == general
    with (
        tifffile.TiffFile(io.BytesIO(content)) as own,
        tifffile.TiffFile(tmp_path / "general") as gdal,
    ):
        assert len(own.pages) == len(gdal.pages) == 1 + is_masked
        for name in ("compression", "predictor", "shaped", "tilewidth", "tilelength"):
            assert getattr(own.pages[0], name) == getattr(gdal.pages[0], name)
        for page, expected in zip(own.pages, gdal.pages, strict=True):
            same(page.asarray(), expected.asarray())
