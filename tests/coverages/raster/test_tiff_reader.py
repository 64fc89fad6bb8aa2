"""Gridhouse's own TIFF reader gives what GDAL reads, and asks for bytes sparingly."""

import itertools
import os
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from hypothesis import given, settings
from hypothesis import strategies as st

from coverages.raster.errors import Damaged, SourceChanged
from coverages.raster.geometry.grid import Window
from coverages.raster.sources import ranges
from coverages.raster.sources.gdal import read as gdal
from coverages.raster.sources.readers import GDAL
from coverages.raster.sources.tiff import read as tiff
from coverages.raster.store.chunks import ChunkCache
from tests.support.files import noise, write_tiff
from tests.support.wcs import same

from .test_chunks import selection, windows

_names = itertools.count()
TYPES = ["uint8", "int8", "uint16", "int16", "uint32", "int32", "int64", "float32", "float64"]


def scanned(path):
    [found] = GDAL.scan(str(path), None)
    stamp = found.source.current_stamp()
    return replace(
        found, source=replace(found.source, stamp=stamp, is_masked=found.raster.is_masked)
    )


def cache_of(capacity):
    cache = ChunkCache()
    cache.capacity = capacity
    return cache


def random_cells(shape, dtype):
    """With every bit of the type in use."""
    size = np.prod(shape) * np.dtype(dtype).itemsize
    return np.frombuffer(np.random.default_rng(0).bytes(size), dtype).reshape(shape)


@pytest.fixture
def fetches(monkeypatch):
    """The spans of each fetch."""
    calls, fetch = [], ranges.fetch
    monkeypatch.setattr(
        ranges, "fetch", lambda *arguments: calls.append(arguments[2]) or fetch(*arguments)
    )
    return calls


def assert_reads_agree(path, data, read):
    found = scanned(path)
    for _ in range(4):
        overview = data.draw(st.sampled_from([None, *range(len(found.raster.overviews))]))
        with rasterio.open(path, overview_level=overview) as file:
            shape, window = file.shape, data.draw(windows(file.width, file.height))
            bands = data.draw(st.lists(st.sampled_from(file.indexes), min_size=1, max_size=3))
            area = rasterio.windows.Window(*window)
            expected, shown = file.read(bands, window=area), file.read_masks(1, window=area) > 0
        rows = data.draw(st.none() | st.sets(st.integers(0, window.height - 1), min_size=1))
        wanted = selection(found, bands, (), window, overview)
        cells = np.zeros_like(expected)
        valid = read(wanted._replace(rows=rows and tuple(sorted(rows))), shape, cells)
        rows = sorted(rows or range(window.height))
        assert cells[:, rows].tobytes() == expected[:, rows].tobytes()
        if found.raster.is_masked:
            same((np.ones_like(shown) if valid is None else valid)[rows], shown[rows])
        else:
            assert valid is None


def read_own(wanted, shape, cells):
    return tiff.read_own([wanted], [cells])[0]


@st.composite
def layouts(draw):
    if draw(st.booleans()):
        return {"blockysize": draw(st.sampled_from([1, 7, 16, 1000]))}
    across, down = draw(st.sampled_from([(16, 16), (64, 32), (80, 96), (256, 256)]))
    return {"tiled": True, "blockxsize": across, "blockysize": down}


def extras(is_masked, factors):
    def edit(file):
        if is_masked:
            file.write_mask(noise(file.shape) > 40)
        for factor in factors:
            file.build_overviews([factor])

    return edit


@settings(max_examples=70)
@given(
    dtype=st.sampled_from(TYPES),
    count=st.integers(1, 4),
    layout=layouts(),
    profile=st.fixed_dictionaries(
        {
            "compress": st.sampled_from(["none", "deflate", "lzw", "lzw", "zstd", "packbits"]),
            "interleave": st.sampled_from(["pixel", "band"]),
            "endianness": st.sampled_from(["little", "big"]),
            "bigtiff": st.sampled_from(["yes", "no"]),
        }
    ),
    predictor=st.integers(1, 3),
    edit=st.builds(extras, st.booleans(), st.sampled_from([(), (2,), (4, 2), (3, 50)])),
    capacity=st.sampled_from([None, 0, 300_000, 10**7]),
    data=st.data(),
)
def test_it_agrees_with_gdal(
    tmp_path, dtype, count, layout, profile, predictor, edit, capacity, data
):
    if profile["compress"] not in ("none", "packbits"):
        layout = layout | {"predictor": min(predictor, 3 if "float" in dtype else 2)}
    cells = random_cells((count, 131, 149), dtype)
    path = write_tiff(tmp_path / f"{next(_names)}.tif", cells, edit=edit, **layout, **profile)
    assert_reads_agree(path, data, read_own)
    if capacity is not None:
        assert_reads_agree(path, data, cache_of(capacity).read)


@settings(max_examples=30)
@given(
    profile=st.sampled_from(
        [
            {"compress": "jpeg", "photometric": "ycbcr"},
            {"compress": "jpeg", "jpegtablesmode": 0},
            *({"compress": name} for name in ("jpeg", "webp", "lerc_deflate", "lzma")),
        ]
    ),
    layout=layouts().filter(lambda layout: layout["blockysize"] % 16 == 0),
    edit=st.builds(extras, st.booleans(), st.sampled_from([(), (2, 4)])),
    data=st.data(),
)
def test_pictures_have_gdal_s_very_cells(tmp_path, profile, layout, edit, data):
    cells = noise((3, 131, 149), "uint8")
    path = write_tiff(tmp_path / f"{next(_names)}.tif", cells, edit=edit, **layout, **profile)
    assert_reads_agree(path, data, read_own)


@settings(max_examples=30)
@given(
    kind=st.sampled_from(
        [("uint8", None), ("uint8", 255), ("int16", -9), ("float32", np.nan), ("float32", -1e30)]
    ),
    compress=st.sampled_from(["none", "deflate"]),
    layout=layouts(),
    data=st.data(),
)
def test_chunks_that_were_never_written(tmp_path, kind, compress, layout, data):
    dtype, nodata = kind
    cells = np.full((2, 131, 149), nodata or 0, dtype)
    cells[:, 20:40, 20:40] = 5
    profile = {"nodata": nodata, "compress": compress, "sparse_ok": True, **layout}
    path = write_tiff(tmp_path / f"{next(_names)}.tif", cells, edit=extras(False, [2]), **profile)
    assert_reads_agree(path, data, read_own)


@settings(max_examples=20)
@given(
    kind=st.sampled_from(
        [
            ("uint8", 1, {"nbits": 1}),
            ("uint16", 2, {"nbits": 12}),
            ("float32", 1, {"nbits": 16}),
            ("uint8", 4, {"photometric": "cmyk"}),
            ("uint8", 3, {"compress": "jpeg", "interleave": "band"}),
            ("int16", 1, {}),
        ]
    ),
    is_outside=st.booleans(),
    data=st.data(),
)
def test_odd_files_and_sidecars(tmp_path, kind, is_outside, data):
    dtype, count, profile = kind
    cells = noise((count, 131, 149), dtype) % (2 if profile.get("nbits") == 1 else 100)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=not is_outside, TIFF_USE_OVR=is_outside):
        path = write_tiff(tmp_path / f"{next(_names)}.tif", cells, **profile)
        with rasterio.open(path, "r+") as file:
            if count < 4:
                extras(True, [2])(file)
    assert_reads_agree(path, data, cache_of(10**7).read)


@pytest.mark.parametrize("compress", ["deflate", "jpeg"])
def test_a_cog_takes_a_fetch_for_its_header_and_one_for_a_trim(tmp_path, fetches, compress):
    plain = write_tiff(tmp_path / "a.tif", noise((3, 700, 900), "uint8"), edit=extras(True, ()))
    rasterio.shutil.copy(plain, path := tmp_path / "b.tif", "COG", compress=compress, blocksize=128)
    wanted = selection(scanned(path), [1, 2, 3], (), Window(100, 100, 500, 500))
    cache, cells = cache_of(10**7), np.zeros((3, 500, 500), "uint8")
    for _ in range(2):
        cache.read(wanted, (700, 900), cells)
    assert [len(spans) for spans in fetches] == [1, 2 * 25]
    with rasterio.open(path) as file:
        same(cells, file.read()[:, 100:600, 100:600])


def test_only_a_page_of_a_long_table_is_fetched(tmp_path, fetches):
    cells = np.arange(100_000, dtype="int32").reshape(1, -1, 1)
    found = scanned(write_tiff(tmp_path / "a.tif", cells, blockysize=1, compress="packbits"))
    out = np.zeros((1, 10, 1), "int32")
    read_own(selection(found, [1], (), Window(0, 81_915, 1, 10)), None, out)
    same(out, cells[:, 81_915:81_925])
    assert sum(length for spans in fetches for _, length in spans) < 150_000


def test_sampling_decodes_only_its_strips_and_leaves_the_cache_alone(tmp_path, fetches):
    cells, cache = noise((1, 1024, 1024), "float32"), cache_of(3 * 2**20)
    tiles = {"tiled": True, "blockxsize": 128, "blockysize": 128}
    strips = scanned(write_tiff(tmp_path / "a.tif", cells, blockysize=1, compress="lzw"))
    large = scanned(write_tiff(tmp_path / "b.tif", cells, **tiles))
    small = scanned(write_tiff(tmp_path / "c.tif", cells[:, :512, :512], **tiles))

    def fetched_for(found, step):
        whole = found.source.window
        rows = tuple(range(0, whole.height, step)) if step > 1 else None
        out = np.zeros((1, whole.height, whole.width), "float32")
        fetches.clear()
        cache.read(selection(found, [1], (), whole)._replace(rows=rows), out.shape[1:], out)
        same(out[:, ::step], cells[:, : whole.height : step, : whole.width])
        return len(fetches[-1]) if fetches else 0

    assert [fetched_for(small, 16) for _ in range(2)] == [16, 0]
    assert fetched_for(strips, 16) == 64
    assert fetched_for(large, 512) == 16
    assert fetched_for(large, 16) == 48
    assert fetched_for(small, 1) == 0
    fetched_for(large, 1)  # fills the cache
    assert [fetched_for(small, 16) for _ in range(3)][::2] == [16, 0]


@settings(max_examples=150)
@given(st.sampled_from(["none", "deflate", "lzw", "zstd"]), st.data())
def test_a_spoilt_file_gives_gdal_s_cells_or_is_damaged(tmp_path, compress, data):
    cells = noise((1, 40, 40))
    path = write_tiff(tmp_path / f"{next(_names)}.tif", cells, compress=compress, blockysize=8)
    found, content = scanned(path), bytearray(path.read_bytes())
    place = data.draw(st.integers(0, 200) | st.integers(0, len(content) - 1))
    content[place] ^= data.draw(st.integers(1, 255))
    path.write_bytes(content)
    wanted = selection(found, [1], (), Window(0, 0, 40, 40))
    try:
        [block] = tiff.decode([wanted], cells.dtype)
    except Damaged:
        with pytest.raises(Damaged):
            gdal.read(wanted, cells)
        return
    try:
        gdal.read(wanted, cells)
    except Damaged:
        assert place < 400  # in a tag that cells do not need
    else:
        same(block.cells, cells)


def test_a_file_that_is_cut_short_or_changes(tmp_path):
    path = write_tiff(tmp_path / "a.tif", noise((1, 200, 200)), compress="deflate")
    found, window = scanned(path), Window(0, 0, 200, 200)
    before = selection(found, [1], (), window)
    os.truncate(path, path.stat().st_size // 2)
    with pytest.raises(SourceChanged):
        list(tiff.decode([before], np.dtype("int16")))
    with pytest.raises(Damaged):
        list(tiff.decode([selection(found, [1], (), window)], np.dtype("int16")))
