"""A cube in a store is scanned and read as the same file on a disk is."""

import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest

from coverages.raster.errors import Unusable
from coverages.raster.sources.readers import reader_of
from coverages.raster.sources.scanning import scan_here
from coverages.raster.sources.source import Reading, Selection
from tests.support.files import archive, noise, write_cube
from tests.support.grib import BOX, message, write_grib

SHARED = [
    *("grib/rotated_ll.grib1", "grib/era5-levels-members.grib", "grib/regular_gg_pl.grib"),
    *("grib/tp_on_different_grid_resolutions.grib", "grib/uv_on_different_levels.grib"),
    *("grib/mercator.grib", "forecast/t_2020-09-22T12-00-00_6.grib"),
    *("../rasters/grib2_gfs_global.grib2", "../rasters/cf_360day_lon360_a1b.nc"),
    "netcdf/f16_ssmis_20200102v7.nc",
    *("netcdf/tas_Amon_CanESM2_rcp85_r1i1p1_200701-200712.nc", "nclimgrid/nclimgrid_tavg.nc"),
]


def described(found):
    own = {"path": "", "stamp": (), "scanned": 0, "order": "", "sidecars": ()}
    if found.source.driver == "GRIB":
        own["details"] = None
    return repr(replace(found, source=replace(found.source, **own)))


def cells_of(found):
    source, raster = found.source, found.raster
    steps = tuple(range(len(axis.values)) for axis in raster.axes)
    for band, field in zip(source.bands, raster.fields, strict=True):
        out = np.empty((1, *map(len, steps), raster.grid.height, raster.grid.width), field.dtype)
        window, version = raster.grid.whole, source.verify()
        selection = Selection(source, version, (band,), (field.nodata,), steps, window, None, False)
        reader_of(source.driver).read(selection, out)
        yield out


def assert_alike(path, store, reading=Reading.AS_FITS):
    local, remote = (scan_here(each, None, None, reading) for each in (str(path), store.put(path)))
    assert list(map(described, remote)) == list(map(described, local))
    for ours, theirs in zip(remote, local, strict=True):
        for cells, expected in zip(cells_of(ours), cells_of(theirs), strict=True):
            np.testing.assert_array_equal(cells, expected)


@pytest.mark.parametrize("name", SHARED)
def test_real_files(web_store, tmp_path, name):
    assert_alike(Path(shutil.copy(archive(name), tmp_path)), web_store)  # without sidecars


@pytest.mark.parametrize("name", ["tp_on_different_grid_resolutions.grib", "regular_gg_pl.grib"])
def test_grib_as_earlier_releases_stored_it(web_store, name):
    assert_alike(archive("grib") / name, web_store, Reading.BANDS)


def test_large_grib_messages_are_scanned_without_their_cells(web_store, tmp_path):
    grid = BOX | {"Ni": 1001, "Nj": 401}
    grid |= {"iDirectionIncrementInDegrees": 0.01, "jDirectionIncrementInDegrees": 0.02}
    values = np.random.default_rng(0).random(1001 * 401)
    steps = [message(values + step, grid=grid, step=step) for step in range(12)]
    path = write_grib(tmp_path / "c.grib2", *steps)
    scan_here(web_store.put(path), None, None, Reading.AS_FITS)
    ends = [asked.removeprefix("bytes=").split("-") for _, asked in web_store.fetches]
    assert sum(int(last) - int(first) for first, last in ends) < path.stat().st_size / 4
    rival = message(values[::-1], grid=grid, step=0)  # which differs only in its cells
    assert_alike(write_grib(tmp_path / "d.grib2", *steps[:2], steps[1], rival), web_store)


def placed(group):
    for name, size, unit in (("lat", 6, "degrees_north"), ("lon", 8, "degrees_east")):
        group.createDimension(name, size)
        group.createVariable(name, "f8", name)[:] = np.arange(size) + 0.5
        group[name].units = unit


def test_groups_texts_records_and_every_storage(web_store, tmp_path):
    with netCDF4.Dataset(path := tmp_path / "c.nc", "w") as file:
        placed(file)
        file.setncatts({"title": "Rägen", "empty": "", "sizes": [1, 2], "one": np.float32(0.1)})
        file.setncattr_string("several", ["a", "b"])
        for name, size in (("time", None), ("member", 2), ("letters", 3), ("plain", 2)):
            file.createDimension(name, size)
        file.createVariable("time", "i4", "time", chunksizes=[1])[:] = [0, 1, 2]
        file["time"].units = "days since 2020-01-01"
        file.createVariable("label", str, "member")[:] = np.array(["é", "two"], object)
        file.createVariable("code", "S1", ("member", "letters"))[:] = [list("abc"), list("def")]
        file.createVariable("coded", "S1", ("member", "letters"))[:] = [list("abc"), list("def")]
        file["coded"]._Encoding = "ascii"
        file.createVariable("height", "f4")[...] = 2
        file.createVariable("place", str)[...] = "here"
        file.createVariable("plain", "i2", ("lat", "lon"))[:] = noise((6, 8))
        file.createVariable("unwritten", "f4", ("lat", "lon"))
        kind = file.createEnumType("u1", "kinds", {"land": 0, "sea": 1})
        file.createVariable("kind", kind, ("lat", "lon"), fill_value=0)
        ways = {
            "deflated": {"zlib": True, "chunksizes": (1, 1, 4, 3), "fletcher32": True},
            "big": {"endian": "big", "datatype": ">f4"},
            "szip": {"compression": "szip", "szip_pixels_per_block": 4},
        }
        for name, way in ways.items():
            dimensions = "time", "member", "lat", "lon"
            made = file.createGroup("inner").createVariable(
                name, dimensions=dimensions, **{"datatype": "f4"} | way
            )
            made[:2] = noise((2, 2, 6, 8)) % 7  # a record fewer than the time has
            made.coordinates = "label code coded height place"
        for name, fill in (("sparse", -1), ("unfilled", False)):
            options = {"chunksizes": (2, 4), "fill_value": fill}
            file.createVariable(name, "i2", ("lat", "lon"), **options)[:2, :4] = 5
    assert_alike(path, web_store)


@pytest.mark.parametrize("libver", ["earliest", "latest"])
def test_plain_hdf5(web_store, tmp_path, libver):
    with h5py.File(path := tmp_path / "c.h5", "w", libver=libver) as file:
        file["lat"], file["lon"] = np.arange(6.0), np.arange(8.0)
        file["lat"].attrs["units"], file["lon"].attrs["units"] = "degrees_north", "degrees_east"
        file.create_dataset("b", data=noise((3, 6, 8)), chunks=(1, 4, 4), compression="gzip")
        file.create_dataset("a", data=noise((6, 8)), chunks=(4, 4), scaleoffset=0)
    assert_alike(path, web_store)


def test_what_cannot_be_read_by_ranges_is_refused_with_the_cure(web_store, tmp_path):
    def refusal(path):
        with pytest.raises(Unusable) as caught:
            scan_here(web_store.put(path), None, None, Reading.AS_FITS)
        return str(caught.value)

    with netCDF4.Dataset(tmp_path / "classic.nc", "w", format="NETCDF3_CLASSIC") as file:
        placed(file)
    assert "nccopy -k nc4" in refusal(tmp_path / "classic.nc")
    with netCDF4.Dataset(tmp_path / "zstd.nc", "w") as file:
        placed(file)
        file.createVariable("rain", "f4", ("lat", "lon"), compression="zstd")[:] = 1
    assert "compression of 'rain'" in refusal(tmp_path / "zstd.nc")
    write_cube(path := tmp_path / "c.nc")
    (tmp_path / "cut.nc").write_bytes(path.read_bytes()[:-100])
    assert "incomplete" in refusal(tmp_path / "cut.nc")
    with h5py.File(path, "a") as file:
        file["other"] = h5py.ExternalLink(tmp_path / "zstd.nc", "rain")
    assert "other files" in refusal(path)
