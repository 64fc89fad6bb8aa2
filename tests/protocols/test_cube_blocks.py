"""Cubes that are read in many blocks, along their files' chunks."""

import csv
import io
import itertools
import tracemalloc

import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from coverages.raster import reading
from coverages.raster.aggregation import aggregator
from coverages.raster.encoders.csv import number_texts
from coverages.raster.sources.netcdf import direct
from coverages.raster.sources.recent import PARTLY_READ, Recent
from coverages.raster.sources.zarr import large_chunks
from coverages.raster.store.chunks import CACHE
from tests.support.files import noise
from tests.support.wcs import add, same

CELLS = noise((23, 3, 14, 17), "float32")
CUBE = xarray.Dataset(
    {"v": (("time", "level", "lat", "lon"), CELLS)},
    {
        "time": np.datetime64("2020-01-01", "ns") + np.arange(23) * np.timedelta64(1, "D"),
        "level": ("level", [1.0, 2, 3], {"units": "m", "positive": "up"}),
        "lat": ("lat", np.arange(14) + 40.5, {"units": "degrees_north"}),
        "lon": ("lon", np.arange(17) + 10.5, {"units": "degrees_east"}),
    },
)
DAYS = np.datetime64("2020-01-01", "ns") + np.arange(100) * np.timedelta64(1, "D")
CHUNK = 5, 2, 4, 6
TRIM = 'ansi("2020-01-03","2020-01-21")', "Lat(41,53)", "Lon(12,26)"
WANTED = CUBE.v[2:21, :, 1:13, 2:16]
NETCDF = "application/netcdf"


def write(cube, path):
    cube.to_netcdf(path, encoding={"v": {"zlib": True, "chunksizes": CHUNK}})


@pytest.fixture(params=["file", "series", "zarr"])
def kind(request, db, tmp_path, monkeypatch):
    """Registers the cube, and reads as a worker does."""
    if request.param == "file":
        write(CUBE, tmp_path / "c.nc")
        add(tmp_path / "c.nc")
    elif request.param == "series":
        for first, stop in itertools.pairwise((0, 7, 15, 23)):
            write(CUBE.isel(time=slice(first, stop)), tmp_path / f"part{first:02}.nc")
        add(tmp_path, "--series", "--id", "c")
    else:
        CUBE.to_zarr(tmp_path / "c.zarr", encoding={"v": {"chunks": CHUNK}}, consolidated=False)
        add(tmp_path / "c.zarr")
    monkeypatch.setattr(CACHE, "capacity", 0)
    monkeypatch.setattr(large_chunks, "LARGE", 0)
    return request.param


@pytest.fixture
def inflated(monkeypatch):
    seen, inflate = [], direct._inflated
    monkeypatch.setattr(
        direct, "_inflated", lambda content, most: seen.append(content) or inflate(content, most)
    )
    return seen


@pytest.mark.parametrize("size", [200, 4000, 2**25])
def test_every_format_has_each_cell_in_its_place(wcs, kind, monkeypatch, size):
    monkeypatch.setattr(reading, "BLOCK_BYTES", size)
    monkeypatch.setattr("coverages.raster.encoders.csv.TEXT_BLOCK", size // 2)
    monkeypatch.setattr("coverages.raster.encoders.gml.TEXT_BLOCK", size // 2)
    same(wcs.get(*TRIM, format=NETCDF).netcdf["v"][:].data, WANTED.values)

    north_up = WANTED[:, :, ::-1]
    _, *rows = csv.reader(io.StringIO(wcs.get(*TRIM, format="text/csv").ok.decode()))
    assert [(date, *map(float, rest)) for date, *rest in rows] == [
        (f"{time:%Y-%m-%dT%H:%M:%SZ}", *place, value)
        for (time, *place), value in north_up.to_series().items()
    ]
    [tuples] = wcs.get(*TRIM, format="application/gml+xml").xml.iter("{*}tupleList")
    same(np.array(tuples.text.split(), "f4"), north_up.values.swapaxes(0, 1).ravel())


@pytest.mark.parametrize("kind", ["file"], indirect=True)
def test_netcdf_can_be_deflated(wcs, kind, monkeypatch):
    monkeypatch.setattr(reading, "BLOCK_BYTES", 2000)
    point = "Lat(41.5)", "Lon(12.5)"
    for subsets, more, wanted in (
        (TRIM, {}, WANTED),
        (TRIM, {"aggregate": "max"}, WANTED.max("time")),
        (point, {}, CUBE.v[:, :, 1, 2]),
        ((*point, 'ansi("2020-01-03")', "level(2)"), {}, CUBE.v[2, 1, 1, 2]),
    ):
        variable = wcs.get(*subsets, format=NETCDF, compression="DEFLATE", **more).netcdf["v"]
        same(np.asarray(variable[...]).squeeze(), wanted.values)
        assert variable.filters()["zlib"] == bool(wanted.ndim)
    assert not wcs.get(format=NETCDF).netcdf["v"].filters()["zlib"]
    assert b"DEFLATE alone" in wcs.get(format=NETCDF, compression="LZW").body


@pytest.mark.parametrize("format", [NETCDF, "text/csv", "application/gml+xml"])
@pytest.mark.parametrize("kind", ["file", "series"], indirect=True)
def test_no_chunk_is_decoded_twice(wcs, kind, inflated, monkeypatch, format):
    monkeypatch.setattr(reading, "BLOCK_BYTES", 2000)
    monkeypatch.setattr(PARTLY_READ, "capacity", 0)
    assert wcs.get(*TRIM, format=format).ok
    assert len(set(inflated)) == len(inflated) > 50


@pytest.mark.parametrize(
    "how",
    [
        {"scaleFactor": 2},
        {"scaleSize": "Lon(20),Lat(9)", "interpolation": "cubic"},
        {"outputCrs": "EPSG:3035"},
        {"outputCrs": "EPSG:3035", "interpolation": "linear"},
    ],
)
def test_steps_resampled_together_are_as_each_alone(wcs, kind, how):
    together = wcs.get(*TRIM, format=NETCDF, **how).netcdf["v"][:].data
    for day, level in ((3, 1), (8, 3), (21, 2)):
        step = f'ansi("2020-01-{day:02}")', f"level({level})"
        alone = wcs.get(*step, *TRIM[1:], format=NETCDF, **how).netcdf["v"][:].data
        same(together[day - 3, level - 1], alone)
    assert np.isfinite(together).mean() > 0.5


@pytest.mark.parametrize("chunk", [(25, 5, 6), (1, 14, 17)])
def test_an_aggregate_decodes_each_chunk_once(wcs, tmp_path, inflated, monkeypatch, chunk):
    cube = CUBE.isel(level=0, drop=True).reindex(time=DAYS)
    cube.v[:] = noise(cube.v.shape)
    cube.to_netcdf(tmp_path / "c.nc", encoding={"v": {"zlib": True, "chunksizes": chunk}})
    add(tmp_path / "c.nc")
    monkeypatch.setattr(CACHE, "capacity", 0)
    monkeypatch.setattr(PARTLY_READ, "capacity", 0)
    monkeypatch.setattr(reading, "BLOCK_BYTES", 1500)
    monkeypatch.setattr(aggregator, "BLOCK_VALUES", 800)
    months = wcs.get(aggregate="sum", aggregateBy="month", format=NETCDF).netcdf["v"][:].data
    same(months, cube.v.astype(float).resample(time="MS").sum().values)
    assert len(set(inflated)) == len(inflated) >= 36
    inflated.clear()
    tiles = {"tiling": "true", "tileWidth": 16, "tileHeight": 16}
    whole = wcs.get(aggregate="sum", format="image/tiff", compression="LZW", **tiles).raster
    same(whole.cells[0], months.sum(0)[::-1])
    assert len(set(inflated)) == len(inflated) >= 36


def test_an_aggregate_in_small_blocks_keeps_its_levels(wcs, kind, monkeypatch):
    monkeypatch.setattr(reading, "BLOCK_BYTES", 300)
    monkeypatch.setattr(aggregator, "BLOCK_VALUES", 500)
    answer = wcs.get(*TRIM, aggregate="min", format=NETCDF).netcdf["v"][:].data
    same(answer[0], WANTED.min("time").values)


def test_an_aggregates_memory_does_not_grow_with_its_steps(wcs, tmp_path, monkeypatch):
    cube = CUBE.isel(level=0, drop=True).reindex(
        time=DAYS, lat=np.arange(100) / 2, lon=np.arange(100.0), fill_value=1
    )
    cube.to_netcdf(tmp_path / "c.nc")
    add(tmp_path / "c.nc")
    monkeypatch.setattr(CACHE, "capacity", 0)
    monkeypatch.setattr(aggregator, "BLOCK_VALUES", 50_000)
    peaks = []
    for last in ("2020-01-10", "2020-01-10", "2020-04-09"):  # the first warms up
        tracemalloc.start()
        assert wcs.get(f'ansi(*,"{last}")', aggregate="mean", format=NETCDF).ok
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_what_is_kept_stays_within_its_bytes():
    recent = Recent(25_000)
    for key in "abc":
        recent.put(key, np.zeros(1000))
        recent.get("a")
    recent.put("huge", np.zeros(10_000))
    assert [key for key in ("a", "b", "c", "huge") if recent.get(key) is not None] == ["a", "c"]


@given(arrays(st.sampled_from(["f4", "f8", "i1", "u2", "i8", "u8"]), st.integers(1, 30)))
def test_numbers_are_written_as_numpy_writes_them(values):
    assert number_texts(values) == values.astype(str).tolist()


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_numbers_of_every_size_are_written_as_numpy_writes_them(dtype):
    random = np.random.default_rng(1)
    values = (random.standard_normal(20_000) * 10.0 ** random.integers(-6, 9, 20_000)).astype(dtype)
    assert number_texts(values) == values.astype(str).tolist()
