"""Zarr stores, compared with what xarray reads from them."""

import json
import os
import pickle
import shutil
import threading

import netCDF4
import numpy as np
import pytest
import rasterio.shutil
import xarray as xr
import zarr

from coverages.exports import tasks
from coverages.models import Coverage, Origin
from coverages.raster.sources.zarr import folder
from coverages.raster.store.chunks import CACHE
from coverages.registration import watching
from tests.coverages.test_admin import upload, zipped
from tests.support.archives import run
from tests.support.files import UTM, noise, write_tiff
from tests.support.server import until
from tests.support.wcs import Answer, add, same

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:The data type")
versions = pytest.mark.parametrize("version", [2, 3])


def cube(*days, name="rain", west=10, seed=0):
    dates = np.array([f"2020-03-{day:02}" for day in days], "M8[ns]")
    cells = np.array([np.random.default_rng([day, seed]).random((6, 8), "f4") for day in days])
    return xr.Dataset(
        {name: (("time", "lat", "lon"), cells, {"units": "mm"})},
        {"time": dates, "lat": 40.5 + np.arange(6), "lon": west + 0.5 + np.arange(8)},
    )


def write(path, dataset, version=3, **options):
    dataset.to_zarr(path, zarr_format=version, **options)
    return path


def assert_holds(answer, expected):
    served = xr.open_dataset(xr.backends.NetCDF4DataStore(answer.netcdf)).sortby("lat")
    for name, variable in expected.data_vars.items():
        np.testing.assert_array_equal(served[name].transpose(*variable.dims), variable)
        for dimension in variable.dims:
            np.testing.assert_array_equal(served[dimension], expected[dimension])


def as_netcdf(wcs, *subsets, **more):
    return wcs.get(*subsets, format="application/netcdf", **more)


@pytest.mark.parametrize(
    ("version", "is_consolidated", "layout"),
    [
        (2, True, {"chunks": (2, 4, 3)}),
        (2, False, {"chunks": (1, 4, 3), "chunk_key_encoding": {"name": "v2", "separator": "/"}}),
        (3, False, {"chunks": (2, 4, 3)}),
        (3, True, {"chunks": (1, 2, 4), "shards": (2, 4, 8)}),
    ],
)
def test_a_store_is_served_whole_trimmed_and_exported(
    wcs, client, tmp_path, version, is_consolidated, layout
):
    data = cube(1, 2, 4).assign_attrs(title="Rain", nested={"a": None}, is_final=True)
    data["rain"][:2, :4] = np.nan  # chunks that are not written
    path = tmp_path / "c.zarr"
    write(path, data, version, consolidated=is_consolidated, encoding={"rain": layout})
    add(path)
    assert_holds(as_netcdf(wcs), data)
    trimmed = as_netcdf(wcs, "Lat(43,46)", "Lon(12,17)", 'time("2020-03-02","2020-03-04")')
    assert_holds(trimmed, data.isel(time=slice(1, 3), lat=slice(3, 6), lon=slice(2, 7)))
    day = wcs.get('time("2020-03-04")', format="image/tiff").raster
    same(day.cells[0], data["rain"].values[2, ::-1])
    assert tuple(day.bounds) == (10, 40, 18, 46)
    job = client.post("/api/exports/", {"coverage": "c"}, "application/json").json()
    tasks.run(job["id"])
    assert_holds(Answer.of(client.get(f"{job['url']}result/")), data)
    source, (depth, rows, cols) = Coverage.objects.get().sources.get().frozen(), layout["chunks"]
    assert (source.block, source.depth) == ((cols, rows), (depth,))
    assert not Origin.objects.exists()


@versions
def test_types_and_gaps_are_read_as_xarray_reads_them(wcs, tmp_path, version):
    rain = cube(1, 2)["rain"]
    gappy = rain.where(rain > 0.3)
    data = xr.Dataset(
        {
            "packed": gappy.astype("f8"),
            "filled": gappy,
            "half": gappy.astype("f2"),
            "wet": rain > 0.5,
            "big": (rain * 1000).astype(">i4"),
            "zeros": (rain * 0).astype("i2"),
            "low": (rain * 0 - 32767).astype("i2"),  # netCDF's default fill value
            "turned": gappy.transpose("lon", "time", "lat"),
            "names": ("time", ["one", "two"]),
        }
    )
    encoding = {
        "packed": {"dtype": "i2", "scale_factor": 0.5**9, "add_offset": 1.0, "_FillValue": -99},
        "filled": {"_FillValue": -9999.0},
    }
    path = write(tmp_path / "c.zarr", data, version, encoding=encoding)
    assert "'names' is not served" in add(path)
    stored = xr.open_zarr(path, chunks=None)
    for name in ("packed", "filled", "half", "wet", "big", "zeros", "low"):
        assert_holds(as_netcdf(wcs, rangeSubset=name), stored[[name]])
    assert_holds(as_netcdf(wcs, coverage="c_turned"), stored[["turned"]])


@versions
def test_groups_and_dates_in_numpys_own_type(wcs, tmp_path, version):
    data = cube(1, 2)
    path = write(tmp_path / "c.zarr", data, version)
    write(path, cube(3, name="snow", west=50), version, group="high/up", mode="a")
    names = {"dimension_names": ["time"]}
    if version == 2:
        names = {"attributes": {"_ARRAY_DIMENSIONS": ["time"]}}
    zarr.open_group(path).create_array("time", data=data.time.values, overwrite=True, **names)
    add(path / ("zarr.json" if version == 3 else ".zgroup"))
    assert_holds(as_netcdf(wcs), data)
    assert_holds(as_netcdf(wcs, coverage="c_snow"), cube(3, name="snow", west=50))


def test_a_store_that_gdal_wrote(wcs, tmp_path):
    tiff = write_tiff(tmp_path / "a.tif", nodata=7)
    rasterio.shutil.copy(tiff, tmp_path / "c.zarr", driver="Zarr")
    add(tmp_path / "c.zarr")
    answer = wcs.get(format="image/tiff").raster
    same(answer.cells, noise())
    assert (answer.transform, answer.crs.to_epsg(), answer.nodata) == (UTM, 32633, 7)


def test_a_store_that_netcdf_wrote(wcs, tmp_path):
    with netCDF4.Dataset(f"file://{tmp_path}/c.zarr#mode=nczarr,file", "w") as store:
        for name in ("lat", "lon"):
            store.createDimension(name, cube(1)[name].size)
            store.createVariable(name, "f8", name)[:] = cube(1)[name].values
        store.createVariable("rain", "f4", ("lat", "lon"))[:] = cube(1)["rain"].values[0]
    add(tmp_path / "c.zarr")
    assert_holds(as_netcdf(wcs), cube(1).isel(time=0))


def test_the_stores_in_a_folder_are_joined_and_moved(wcs, tmp_path):
    parts = []
    for name, day, west in np.ndindex(2, 2, 2):
        field = ("rain", "snow")[name]
        parts.append(cube(day + 1, name=field, west=8 * west, seed=2 * name + west))
        write(tmp_path / "old" / f"{field}_{west}_2020-03-0{day + 1}", parts[-1], 2 + day)
    add(tmp_path / "old", "--id", "c", "--series", "--mosaic", "--stack")
    shutil.copytree(tmp_path / "old", tmp_path / "new", copy_function=shutil.copyfile)
    shutil.rmtree(tmp_path / "old")
    run("move", tmp_path / "old", tmp_path / "new")
    assert_holds(as_netcdf(wcs), xr.combine_by_coords(parts))
    assert "Nothing has changed" in run("sync")


@versions
def test_a_store_that_grows_is_followed(wcs, tmp_path, version):
    path = write(tmp_path / "c.zarr", cube(1, 2), version)
    add(path)
    assert_holds(as_netcdf(wcs), cube(1, 2))
    cube(3).to_zarr(path, append_dim="time", consolidated=False)  # which leaves that stale
    assert_holds(as_netcdf(wcs, 'time("2020-03-03","2020-03-03")'), cube(3))
    cube(4).to_zarr(path, append_dim="time")
    assert "2020-03-04" in wcs.describe().text
    cube(5).to_zarr(path, append_dim="time")
    assert "1 updated" in run("sync")
    assert_holds(as_netcdf(wcs), cube(1, 2, 3, 4, 5))


def test_a_watched_series_of_stores_grows(wcs, tmp_path, monkeypatch):
    write(tmp_path / "a.zarr", cube(1))
    write(tmp_path / "b.zarr", cube(2))
    add(tmp_path, "--id", "c", "--series", "--watch")
    [turn] = until(watching.due)  # SQLite's clock counts whole milliseconds
    cube(3).to_zarr(tmp_path / "b.zarr", append_dim="time")
    write(tmp_path / "c.zarr", cube(4))
    shutil.rmtree(tmp_path / "a.zarr")
    monkeypatch.setattr(watching, "SETTLING", 600)
    watching.take_turn(turn)
    assert "2020-03-04" not in wcs.describe().text
    monkeypatch.setattr(watching, "SETTLING", 0)
    watching.take_turn(turn)
    assert_holds(as_netcdf(wcs), cube(2, 3, 4))


@pytest.mark.parametrize("is_large", [False, True])
def test_a_chunk_that_is_rewritten_in_place_is_not_served_stale(
    wcs, tmp_path, monkeypatch, is_large
):
    monkeypatch.setattr(CACHE, "capacity", 10**7)
    monkeypatch.setattr(folder, "FEW", 0 if is_large else 200)
    monkeypatch.setattr(folder, "TRUST", 10**9)
    path = write(tmp_path / "c.zarr", cube(1))
    other = write(tmp_path / "other.zarr", cube(1, seed=5))
    add(path)
    assert_holds(as_netcdf(wcs), cube(1))
    (path / "rain/c/0/0/0").write_bytes((other / "rain/c/0/0/0").read_bytes())
    if is_large:  # its last look is still trusted, but not by a sync, nor past new metadata
        assert "1 updated" in run("sync")
    assert_holds(as_netcdf(wcs), cube(1, seed=5))
    cube(2).to_zarr(path, append_dim="time")
    assert_holds(as_netcdf(wcs, 'time("2020-03-02","2020-03-02")'), cube(2))


def test_a_half_appended_store_is_not_served(wcs, tmp_path):
    path = write(tmp_path / "c.zarr", cube(1, 2))
    add(path)
    store = zarr.open_group(path, use_consolidated=False)
    store["time"].append(np.array([2]))
    store["rain"].resize((3, 6, 8))
    late = threading.Timer(0.5, store["rain"].__setitem__, [2, cube(3)["rain"].values[0]])
    late.start()
    assert_holds(as_netcdf(wcs), cube(1, 2, 3))
    late.join()
    store["time"].append(np.array([3]))
    assert wcs.get().exception[:2] == (503, "ServerBusy")
    assert "differ in their length along 'time'" in run("sync")


def test_a_damaged_chunk_is_an_error_and_no_gap(wcs, tmp_path):
    path = write(tmp_path / "c.zarr", cube(1))
    (path / "rain/c/0/0/0").write_bytes(b"no zstd")
    add(path)
    answer = wcs.get()
    assert answer.exception[1] == "NoApplicableCode"
    assert ("damaged" in answer.text, str(tmp_path) in answer.text) == (True, False)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)


@versions
def test_nothing_is_unpickled(db, tmp_path, version):
    path = write(tmp_path / "c.zarr", cube(1), version)
    file, chunk = ("lat/.zarray", "lat/0") if version == 2 else ("lat/zarr.json", "lat/c/0")
    metadata = json.loads((path / file).read_text())
    if version == 2:
        metadata["compressor"] = {"id": "pickle"}
    else:
        metadata["codecs"][1] = {"name": "numcodecs.pickle", "configuration": {}}
    (path / file).write_text(json.dumps(metadata))
    (path / chunk).write_bytes(pickle.dumps(Trap(str(tmp_path / "sprung"))))
    assert "pickle', which is not read" in add(path, fails=True)
    assert not (tmp_path / "sprung").exists()


@versions
def test_what_is_no_whole_store_is_refused_with_its_cause(db, tmp_path, version):
    path = write(tmp_path / "c.zarr", cube(1), version)
    assert "Name the group" in add(path / "rain", fails=True)
    (path / "rain/1.0.0").symlink_to("nowhere")
    assert "broken link" in add(path, fails=True)
    (path / "rain/1.0.0").unlink()
    (path / "rain" / (".zarray" if version == 2 else "zarr.json")).write_text("{")
    assert "metadata is damaged" in add(path, fails=True)


def test_no_link_in_a_store_leads_out_of_the_allowed_folders(wcs, admin_client, root, tmp_path):
    path = write(root / "c.zarr", cube(1))
    chunk, outside = path / "rain/c/0/0/0", tmp_path / "chunk"
    shutil.copy2(chunk, outside)

    def post():
        return admin_client.post("/api/coverages/", {"path": "c.zarr"}, "application/json")

    assert post().status_code == 201
    assert_holds(as_netcdf(wcs), cube(1))
    chunk.unlink()
    chunk.symlink_to(outside)  # with the stamp that was registered
    assert "link out" in wcs.get().text
    Coverage.objects.all().delete()
    assert "link out" in post().text
    assert not Coverage.objects.exists()


@pytest.mark.parametrize("inside", ["", "c.zarr/"])
def test_a_zipped_store_is_uploaded(wcs, curator, tmp_path, inside):
    path = write(tmp_path / "c.zarr", cube(1, 2), 2)
    files = sorted(file for file in path.rglob("*") if file.is_file())
    archive = zipped({f"{inside}{file.relative_to(path)}": file.read_bytes() for file in files})
    assert upload(curator, archive, identifier="c").status_code == 302
    assert_holds(as_netcdf(wcs), cube(1, 2))
