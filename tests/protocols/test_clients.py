"""GDAL's WCS driver and OWSLib against a live server, with no workaround."""

import datetime

import netCDF4
import numpy as np
import pytest
import rasterio
from owslib.wcs import WebCoverageService

from tests.support.files import FLAT
from tests.support.wcs import read_raster, same


def source_of(rasters, name):
    [path] = [
        each for each in rasters.glob(f"{name}*") if each.suffix not in (".prj", ".wld", ".xml")
    ]
    return path.stem, read_raster(path)


def open_with_gdal(live, tmp_path, version, identifier, **options):
    # The driver keeps descriptions under the home folder unless given another.
    return rasterio.open(
        f"WCS:{live.url}/wcs?version={version}&coverage={identifier}",
        cache=str(tmp_path),
        **options,
    )


@pytest.mark.parametrize("name", [name for name in FLAT if name not in ("rotated", "nogeoref")])
def test_gdal_reads_the_cells(live, rasters, tmp_path, name):
    identifier, source = source_of(rasters, name)
    with open_with_gdal(live, tmp_path, "2.0.1", identifier) as remote:
        same(remote.read(window=((3, 14), (5, 17))), source.cells[:, 3:14, 5:17])
        same(remote.read(), source.cells)
        assert remote.transform.almost_equals(source.transform, 1e-7)
        assert remote.crs == live.get(coverage=identifier).raster.crs


def test_gdal_scales(live, rasters, tmp_path):
    identifier, source = source_of(rasters, "dem_4326")
    with open_with_gdal(live, tmp_path, "2.0.1", identifier) as remote:
        same(remote.read(out_shape=(1, 64, 128)), source.cells[:, 1::3, 1::3])


def test_gdal_lists_the_coverages(live, tmp_path):
    with rasterio.open(f"WCS:{live.url}/wcs", cache=str(tmp_path)) as remote:
        assert len(remote.subdatasets) == 19


def test_gdal_reads_a_time_slice(live, rasters, tmp_path):
    with (
        netCDF4.Dataset(rasters / "cf_time_2vars_bcsd.nc") as source,
        open_with_gdal(
            live, tmp_path, "2.0.1", "cf_time_2vars_bcsd", subset="ansi(1999-03-31)"
        ) as remote,
    ):
        same(remote.read(2), np.asarray(source["tas"][2, ::-1]))


@pytest.mark.parametrize("name", ["rgb_utm18", "dem_4326", "landcover"])
def test_gdal_reads_wcs_1(live, rasters, tmp_path, name):
    identifier, source = source_of(rasters, name)
    with open_with_gdal(live, tmp_path, "1.0.0", identifier) as remote:
        same(remote.read(), source.cells)
        assert remote.transform.almost_equals(source.transform, 1e-7)
        assert (remote.crs, remote.nodata) == (source.crs, source.nodata)


@pytest.mark.parametrize("name", FLAT)
def test_owslib_reads_the_cells(live, rasters, name):
    identifier, source = source_of(rasters, name)
    service = WebCoverageService(f"{live.url}/wcs", version="2.0.1")
    same(read_raster(service.getCoverage(identifier=identifier).read()).cells, source.cells)
    if name != "nogeoref":  # OWSLib reads no plain gml:Grid
        assert service[identifier].grid.highlimits == [
            str(size - 1) for size in source.cells.shape[:0:-1]
        ]


def test_owslib_trims_and_lists_the_times(live, rasters):
    service = WebCoverageService(f"{live.url}/wcs", version="2.0.1")
    times = service["cf_time_2vars_bcsd"].timepositions
    assert (len(times), times[1].date()) == (12, datetime.date(1999, 2, 28))
    subsets = [("Lat", "*", 34), ("Lon", -85, "-84"), ("ansi", times[1].isoformat())]
    answer = service.getCoverage(
        identifier="cf_time_2vars_bcsd", subsets=subsets, format="image/tiff"
    )
    with netCDF4.Dataset(rasters / "cf_time_2vars_bcsd.nc") as source:
        same(read_raster(answer.read()).cells[0], np.asarray(source["pr"][1, 7::-1, :8]))


def test_owslib_reads_wcs_1(live, rasters):
    identifier, source = source_of(rasters, "jp2")
    service = WebCoverageService(f"{live.url}/wcs", version="1.0.0")
    assert (
        service[identifier].grid.highlimits,
        len(service["cf_time_2vars_bcsd"].timepositions),
    ) == (["166", "242"], 12)
    answer = service.getCoverage(
        identifier, bbox=source.bounds, crs="EPSG:32633", format="GeoTIFF", resx=10, resy=10
    )
    same(read_raster(answer.read()).cells, source.cells)
