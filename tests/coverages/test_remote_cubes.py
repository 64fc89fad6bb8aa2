"""netCDF-4, GRIB and Zarr in stores, through HTTP, compared with xarray and ecCodes."""

import shutil
import threading
import time

import numpy as np
import pytest
import xarray as xr
import zarr

from coverages.models import Source
from coverages.raster.remote import objects, web
from coverages.raster.sources import source
from coverages.raster.sources.scanning import scan_here
from coverages.raster.sources.source import Reading
from coverages.raster.sources.zarr import outline
from coverages.registration import files
from tests.coverages.raster.test_remote_cubes import cells_of
from tests.coverages.test_zarr import as_netcdf, assert_holds, cube, write
from tests.support.archives import run
from tests.support.files import archive
from tests.support.grib import VALUES, message, write_grib
from tests.support.wcs import add, same

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:The data type")
CHUNKS = {"rain": {"chunks": (1, 3, 4)}}
SHARDS = {"rain": {"chunks": (1, 2, 4), "shards": (2, 4, 8)}}


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(web, "PAUSES", (0, 0))


@pytest.fixture
def later(monkeypatch):
    """Moves on by ten seconds, as far as any cache can tell."""
    stamp = objects.stamp

    def move_on():
        monkeypatch.setattr(objects, "FRESH", 0)
        monkeypatch.setattr(objects, "stamp", lambda address, max_age=0: stamp(address, 0))
        monkeypatch.setattr(source, "PERIOD", 1e-6)

    return move_on


def serve(web_store, path):
    if path.is_file():
        return web_store.put(path)
    for name in [name for name in web_store.files if name.startswith(f"{path.name}/")]:
        del web_store.files[name]
    for file in filter(lambda each: each.is_file(), path.rglob("*")):
        web_store.put(file, str(file.relative_to(path.parent)))
    return f"{web_store.url}/{path.name}"


@pytest.fixture(params=["http", "s3"])
def publish(request):
    if request.param == "s3":
        return request.getfixturevalue("bucket").put
    web_store = request.getfixturevalue("web_store")
    return lambda path: serve(web_store, path)


def written(kind, folder, data):
    if kind == "netcdf":
        data = data.assign_attrs(filler=np.zeros(9000))  # puts the cells beyond the first fetch
        data.to_netcdf(folder / "c.nc", encoding={"rain": {"zlib": True, "chunksizes": (1, 3, 4)}})
        return folder / "c.nc"
    version, encoding = {"zarr2": (2, CHUNKS), "zarr3": (3, CHUNKS), "shards": (3, SHARDS)}[kind]
    return write(folder / "c.zarr", data, version, encoding=encoding, mode="w")


def fetched_bytes(web_store):
    def size(name, asked):
        first, _, last = asked.removeprefix("bytes=").partition("-")
        whole = len(web_store.files.get(name, b""))
        return min(int(last) - int(first or 1) + 1, whole) if last else whole

    return sum(size(*each) for each in web_store.fetches)


@pytest.mark.parametrize("kind", ["netcdf", "zarr2", "zarr3", "shards"])
def test_a_cube_is_served_and_followed_when_replaced(wcs, tmp_path, publish, later, kind):
    data = cube(1, 2, 4)
    add(publish(written(kind, tmp_path, cube(1, 2, 4, seed=3))))
    publish(written(kind, tmp_path, data))  # noticed at the next fetch
    trimmed = as_netcdf(wcs, "Lat(43,46)", "Lon(12,17)", 'time("2020-03-02","2020-03-04")')
    assert_holds(trimmed, data.isel(time=slice(1, 3), lat=slice(3, 6), lon=slice(2, 7)))
    other = cube(1, 2, 4, seed=1)
    publish(written(kind, tmp_path, other))
    if kind != "netcdf":  # whose few cells all came with the first
        assert_holds(as_netcdf(wcs), other)
    longer = cube(1, 2, 4, 5, seed=2)
    publish(written(kind, tmp_path, longer))
    later()
    assert_holds(as_netcdf(wcs), longer)


def grib_of(path, shift=0, steps=(0, 6, 12)):
    return write_grib(path, *(message(VALUES + step + shift, step=step) for step in steps))


def test_grib_is_served_and_followed_when_replaced(wcs, tmp_path, publish, later):
    add(publish(grib_of(tmp_path / "c.grib2")))
    step = wcs.get('time("2024-05-01T06:00:00Z")', format="image/tiff").raster
    assert step.cells.ravel().tolist() == list(VALUES + 6)
    publish(grib_of(tmp_path / "c.grib2", 100))
    later()
    cells = as_netcdf(wcs).netcdf["t"][:].reshape(3, -1)
    np.testing.assert_array_equal(np.sort(cells), [VALUES + 100, VALUES + 106, VALUES + 112])


def test_grib_of_one_time_has_the_fields_that_it_has_on_a_disk(wcs, tmp_path, publish):
    path = write_grib(tmp_path / "c.grib2", message(level=500), message(VALUES * 2, level=850))
    add(publish(path))
    add(shutil.copy(path, tmp_path / "local.grib2"))
    remote, local = (wcs.get(coverage=name, format="image/tiff").raster for name in ("c", "local"))
    same(remote.cells, local.cells)
    np.testing.assert_allclose(remote.cells[1].ravel(), VALUES * 2 - 273.15, atol=1e-3)


@pytest.mark.parametrize("kind", ["netcdf", "zarr3", "grib"])
def test_a_file_moves_into_a_bucket_and_back(wcs, tmp_path, bucket, kind):
    if kind == "grib":
        path = write_grib(tmp_path / "c.grib2", message(level=500), message(VALUES * 2, level=850))
    else:
        path = written(kind, tmp_path, cube(1, 2))
    add(path)
    before, address = as_netcdf(wcs).netcdf, bucket.put(path)
    for old, new in ((path, address), (address, path)):
        run("move", old, new)
        assert Source.objects.get().frozen().path == str(new)
        after = as_netcdf(wcs).netcdf
        assert list(after.variables) == list(before.variables)
        for name in before.variables:
            same(after[name][...], before[name][...])


def test_a_real_archive_is_served(wcs, bucket):
    folder = archive("nclimgrid")
    add(bucket.put(folder / "nclimgrid_tavg.nc", "c.nc"))
    with xr.open_dataset(folder / "nclimgrid_tavg.nc") as data:
        answer = as_netcdf(wcs, 'time("1895-02-01")', "Lat(30,40)").netcdf
        expected = data["tavg"].sel(time="1895-02-01", lat=answer["lat"][:], method="nearest")
        np.testing.assert_array_equal(answer["tavg"][:].filled(np.nan).squeeze(), expected)
        np.testing.assert_allclose(answer["lat"][:], expected["lat"], atol=1e-5)


@pytest.mark.parametrize("fault", [500, 403, "cut"])
@pytest.mark.parametrize("kind", ["netcdf", "zarr2", "shards", "grib"])
def test_a_failed_fetch_is_neither_nodata_nor_damage(wcs, tmp_path, web_store, kind, fault):
    data = cube(1, 2, 4)
    if kind == "grib":
        path = grib_of(tmp_path / "c.grib2")
        path.write_bytes(path.read_bytes().replace(b"7777GRIB", b"7777" + bytes(2**16) + b"GRIB"))
    else:
        path = written(kind, tmp_path, data)
    add(serve(web_store, path))

    def fail_for_cells(name, asked):
        is_look = asked == "bytes=0-0" or asked == f"bytes=0-{objects.HEAD - 1}"
        return fault if not is_look and ("/rain/" in name or "/" not in name) else None

    web_store.before = fail_for_cells
    assert as_netcdf(wcs).status == (500 if fault == 403 else 503)
    assert not Source.objects.get().damage
    web_store.before = lambda name, asked: None
    if kind == "grib":
        assert as_netcdf(wcs).netcdf["t"][-1].max() == VALUES.max() + 12
    else:
        assert_holds(as_netcdf(wcs), data)


@pytest.mark.parametrize("broken", ["lat/c/0", "time/c/0"])
def test_a_failed_fetch_of_a_coordinate_registers_nothing(db, tmp_path, web_store, broken):
    address = serve(web_store, written("zarr3", tmp_path, cube(1, 2)))
    web_store.before = lambda name, asked: 403 if name.endswith(broken) and not asked else None
    assert "denies access" in add(address, fails=True)


@pytest.mark.parametrize("version", [2, 3])
def test_a_web_server_needs_consolidated_metadata(db, tmp_path, web_store, version):
    path = write(tmp_path / "c.zarr", cube(1), version, consolidated=False)
    assert "zarr.consolidate_metadata" in add(serve(web_store, path), fails=True)


def test_codecs_in_consolidated_metadata_are_checked(db, tmp_path, web_store):
    address = serve(web_store, written("zarr2", tmp_path, cube(1)))
    name = "c.zarr/.zmetadata"
    web_store.files[name] = web_store.files[name].replace(b'"blosc"', b'"pickle"')
    assert "the codec 'pickle'" in add(address, fails=True)


def test_a_store_in_groups_with_absent_chunks_and_any_name(wcs, tmp_path, web_store):
    data = cube(1, 2)
    data["rain"][0, :3] = np.nan
    path = write(tmp_path / "c", data, group="a b/deeper", encoding=CHUNKS)
    web_store.before = lambda name, asked: 403 if name == "c" else None  # as for a folder
    add(serve(web_store, path))
    assert_holds(as_netcdf(wcs), data)


def test_a_chunk_that_is_rewritten_in_place_is_noticed(wcs, tmp_path, publish, later):
    data = cube(1, 2, 4)
    add(publish(path := written("zarr3", tmp_path, data)))
    assert_holds(as_netcdf(wcs), data)
    zarr.open_array(path / "rain")[1] = data["rain"][1] = 7
    publish(path)
    later()
    assert_holds(as_netcdf(wcs), data)


def test_a_store_that_is_emptied_gives_no_fill_values(wcs, tmp_path, web_store):
    add(serve(web_store, written("zarr3", tmp_path, cube(1, 2, 4))))
    assert wcs.get('time("2020-03-01")').status == 200
    web_store.files.clear()
    assert wcs.get('time("2020-03-02")').status == 500


@pytest.mark.parametrize("version", [2, 3])
def test_a_large_store_is_not_listed_whole(wcs, tmp_path, bucket, later, monkeypatch, version):
    path = write(tmp_path / "c.zarr", cube(1, 2, 4), version, encoding=CHUNKS, consolidated=False)
    # A thousand objects take long to write, and a child would not see the lower limit.
    monkeypatch.setattr(outline, "PAGE", 2)
    monkeypatch.setattr(files, "scan", lambda *given, **more: scan_here(*given[:4]))
    add(bucket.put(path))
    data = cube(1, 2, 4)
    assert_holds(as_netcdf(wcs, 'time("2020-03-01","2020-03-01")'), data.isel(time=[0]))
    time.sleep(1)  # dates are in whole seconds
    zarr.open_array(path / "rain")[:2, :3, 4:] = data["rain"][:2, :3, 4:] = 7
    for key in ("0.0.1", "1.0.1") if version == 2 else ("c/0/0/1", "c/1/0/1"):
        bucket.put(path / "rain" / key, f"c.zarr/rain/{key}")
    assert_holds(as_netcdf(wcs), data)  # the second date's chunk gives away the first's
    cube(5).to_zarr(path, append_dim="time", consolidated=False)
    bucket.put(path)
    later()
    assert_holds(as_netcdf(wcs, 'time("2020-03-05","2020-03-05")'), cube(5))


@pytest.mark.parametrize("kind", ["netcdf", "contiguous", "shards", "grib"])
def test_a_point_costs_a_small_part_of_a_cube(wcs, tmp_path, web_store, kind):
    cells = np.random.default_rng(1).random((40, 160, 320), "f4")
    days = np.datetime64("2024-05-01", "ns") + np.arange(40) * np.timedelta64(1, "D")
    places = {"time": days, "lat": 40 - np.arange(160) / 4, "lon": np.arange(320) / 4}
    data, path = xr.Dataset({"t": (("time", "lat", "lon"), cells)}, places), tmp_path / "c.nc"
    if kind == "shards":
        layout = {"chunks": (1, 80, 80), "shards": (40, 160, 320)}
        path = write(tmp_path / "c.zarr", data, encoding={"t": layout})
    elif kind == "grib":
        grid = {"Ni": 320, "Nj": 160, "longitudeOfFirstGridPointInDegrees": 0}
        grid |= {"longitudeOfLastGridPointInDegrees": 79.75, "iDirectionIncrementInDegrees": 0.25}
        grid |= {"latitudeOfFirstGridPointInDegrees": 40, "jDirectionIncrementInDegrees": 0.25}
        grid |= {"latitudeOfLastGridPointInDegrees": 0.25}
        planes = (message(cells[at].ravel(), grid=grid, step=24 * at) for at in range(40))
        path = write_grib(tmp_path / "c.grib2", *planes)
    else:
        layout = {"zlib": True, "complevel": 1, "chunksizes": (1, 20, 20)}
        data.to_netcdf(path, encoding={"t": layout if kind == "netcdf" else {}})
    add(serve(web_store, path))
    size = sum(map(len, web_store.files.values()))
    assert kind == "grib" or fetched_bytes(web_store) < size / 10
    web_store.fetches.clear()
    answer = as_netcdf(wcs, "Lat(10,10)", "Lon(20,20)", 'time("2024-05-21","2024-05-21")')
    np.testing.assert_allclose(answer.netcdf["t"][:].item(), cells[20, 120, 80], atol=1e-4)
    assert fetched_bytes(web_store) < size / 20


def test_a_hanging_store_holds_up_no_local_netcdf(tmp_path, web_store):
    data = cube(1, 2)
    path = written("netcdf", tmp_path, data)
    [remote] = scan_here(web_store.put(path), None, None, Reading.AS_FITS)
    is_asked, may_answer, answers = threading.Event(), threading.Event(), []
    web_store.before = lambda name, asked: is_asked.set() or (may_answer.wait(6) and None)
    reader = threading.Thread(target=lambda: answers.extend(cells_of(remote)))
    reader.start()
    assert is_asked.wait(5)
    [local] = cells_of(scan_here(str(path), None, None, Reading.AS_FITS)[0])
    assert not answers
    may_answer.set()
    reader.join()
    same(answers[0], local)
    same(local[0], data["rain"][:, ::-1])
