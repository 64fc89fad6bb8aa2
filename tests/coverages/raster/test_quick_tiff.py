"""The fast GeoTIFF path gives what GDAL's writer gives."""

import io
import itertools

import numpy as np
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
    compression=st.sampled_from([None, "None", "DEFLATE"]),
    factor=st.sampled_from([1, 1, 0.4, 3]),
    is_described=st.booleans(),
)
def test_both_writers_agree(
    tmp_path, monkeypatch, dtype, count, crs, nodata, step, low, compression, factor, is_described
):
    def describe(file):
        file.descriptions, file.units = [f"Band <{n}> é" for n in range(count)], ["m"] * count
        file.scales, file.offsets = [0.5] * count, range(count)
        if count == 1 and dtype == "uint8":
            file.write_colormap(1, {1: (9, 8, 7)})

    monkeypatch.setattr(quick_tiff, "STRIP_BYTES", 700)
    path = tmp_path / f"{next(_names)}.tif"
    write_tiff(
        path,
        noise((count, 30, 40), dtype),
        Affine(step, 0, 3, 0, -step / 3, 50),
        crs,
        nodata=nodata,
        edit=describe if is_described else None,
    )
    [found] = scan(str(path))
    subset = Subset("x", repr(3 + low * step), None)
    request = CoverageRequest(
        "c", subsets=(subset,), scales=(Scale(None, factor),), tiff=TiffOptions(compression)
    )
    store = Store.of(found.raster, found.source)
    about = About("c", attribution="© Somebody")
    extraction = Extraction.prepare(store, request, "image/tiff", about)
    assert quick_tiff.suits(extraction.plan.result, extraction.layout)

    content = b"".join(extraction.in_memory(store))
    extraction.write(store, tmp_path / "general")
    quick, general = vars(read_raster(content)), vars(read_raster(tmp_path / "general"))
    same(quick.pop("cells"), cells := general.pop("cells"))
    same(quick.pop("mask"), general.pop("mask"))
    assert quick == general
    same(
        np.moveaxis(tifffile.imread(io.BytesIO(content)).reshape(*cells.shape[1:], count), 2, 0),
        cells,
    )
