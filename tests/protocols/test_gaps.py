"""The rarer ways in which a file says "no cell here" all reach the answer."""

import io
import subprocess

import numpy as np
import pytest
import rasterio
import tifffile
from rasterio.enums import ColorInterp, Resampling

from tests.support.files import noise, program, write_tiff
from tests.support.wcs import add, find, same

SHOWN = np.indices((4, 8))[1] >= 3


def tagged_nodata(body):
    with tifffile.TiffFile(io.BytesIO(body)) as file:
        return file.pages[0].tags["GDAL_NODATA"].value


@pytest.mark.parametrize(
    ("dtype", "nodata"),
    [("int64", -(2**63)), ("int64", 2 - 2**63), ("int64", 2**63 - 1), ("uint64", 2**64 - 1)],
)
def test_the_nodata_of_64_bit_integers_keeps_every_digit(wcs, tmp_path, dtype, nodata):
    cells = np.where(SHOWN, np.array(7, dtype), np.array(nodata, dtype))[None]
    plain, path = write_tiff(tmp_path / "plain.tif", cells), tmp_path / "c.tif"
    command = [program("gdal_translate"), "-q", "-a_nodata", str(nodata), plain, path]
    subprocess.run(command, check=True)
    add(path)
    assert find(wcs.describe().xml, "nilValue") == [str(nodata)]
    for options in ({}, {"tiling": "true"}, {"compression": "LZW"}, {"format": "COG"}):
        body = wcs.get(**options).ok
        assert tagged_nodata(body) == str(nodata)
        with rasterio.open(io.BytesIO(body)) as file:
            same(file.read(), cells)
    assert wcs.get(format="netCDF").netcdf["band1"]._FillValue == nodata
    blended = wcs.get(format="netCDF", scaleFactor=3, interpolation="linear").netcdf["band1"]
    assert set(blended[:].compressed()) == {7}


@pytest.mark.parametrize(
    ("dtype", "count", "nodata"),
    [
        ("uint8", 2, None),
        ("float32", 2, None),
        ("int16", 4, None),
        ("uint8", 5, None),
        ("uint8", 2, 9),
    ],
)
def test_alpha_counts_in_any_type_and_number_of_bands(wcs, tmp_path, dtype, count, nodata):
    cells = np.array([SHOWN * 100] * (count - 1) + [SHOWN * 255], dtype)
    with rasterio.open(write_tiff(tmp_path / "c.tif", cells, nodata=nodata), "r+") as file:
        file.colorinterp = [*file.colorinterp[:-1], ColorInterp.alpha]
    add(tmp_path)
    same(wcs.get().raster.cells, cells)
    same(wcs.get(rangeSubset="band1").raster.mask[0] > 0, SHOWN)
    halved = wcs.get(scaleSize="E(4),N(2)", interpolation="average").raster.cells
    assert halved[0, 0, 1:].tolist() == [100, 100, 100]
    assert halved[-1, 0, 0] == (nodata or 0)


def test_nodata_of_all_bands_together_becomes_a_mask(wcs, tmp_path):
    def edit(file):
        file.update_tags(NODATA_VALUES="0 0 0")
        file.build_overviews([2], Resampling.nearest)

    cells = noise((3, 4, 8), "uint8") * SHOWN
    cells[0, :, 5] = 0
    add(write_tiff(tmp_path / "c.tif", cells, edit=edit))
    same(wcs.get().raster.cells, cells)
    same(wcs.get().raster.mask[0] > 0, SHOWN)
    halved = wcs.get(scaleSize="E(4),N(2)").raster
    same(halved.mask[0] > 0, halved.cells.any(axis=0))
    assert not halved.mask[0, :, 0].any()


def test_a_bands_own_mask_is_kept_or_refused(wcs, tmp_path):
    for name, count in (("c", 1), ("two", 2)):
        write_tiff(tmp_path / f"{name}.tif", noise((count, 4, 8)))
        flags = {f"INTERNAL_MASK_FLAGS_{band + 1}": 0 for band in range(count)}
        write_tiff(
            tmp_path / f"{name}.tif.msk",
            np.array([SHOWN * 255] * count, "uint8"),
            edit=lambda file, flags=flags: file.update_tags(**flags),
        )
    assert "a mask of its own" in add(tmp_path)
    assert find(wcs.capabilities().xml, "CoverageId") == ["c"]
    same(wcs.get().raster.mask[0] > 0, SHOWN)
