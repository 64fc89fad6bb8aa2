"""Expressions through HTTP, against NumPy on the files themselves."""

import numpy as np
import pytest
import rasterio

from ..support.files import archive
from ..support.wcs import add

NDVI = "ndvi=(B5-B4)/(B5+B4)"


def real_cells(path):
    with rasterio.open(path) as file:
        cells = file.read(masked=True).astype(float).filled(np.nan)
        return cells * np.reshape(file.scales, (-1, 1, 1)) + np.reshape(file.offsets, (-1, 1, 1))


def close(cells, expected):
    assert np.isfinite(expected).any()
    np.testing.assert_allclose(cells, expected, rtol=2e-6, atol=1e-7)


@pytest.fixture
def landsat(db):
    """Registers the red and near-infrared bands as a stack, and returns their cells."""
    paths = sorted(archive("landsat").glob("*_B[45].TIF"))
    add(*paths, "--id", "c", "--stack")
    return [real_cells(path)[0] for path in paths]


def test_an_index_of_a_landsat_stack(wcs, landsat):
    red, nir = landsat
    answer = wcs.get(expression=f"{NDVI};green=ndvi>0.3;").raster
    ndvi = (nir - red) / (nir + red)
    close(answer.cells, [ndvi, np.where(np.isnan(ndvi), np.nan, ndvi > 0.3)])
    assert answer.cells.dtype == "float32"
    assert np.isnan(answer.nodata)
    assert answer.descriptions == ("ndvi", "green")
