"""Small files with tags, and their answers."""

import io
from contextlib import contextmanager

import numpy as np
import rasterio

from tests.support.files import UTM, write_tiff

CELLS = np.resize(np.array([1, 2, 3], "uint8"), (1, 6, 6))
TIFFS = [{}, {"tiling": "true"}, {"format": "COG"}]  # the quick writer, GDAL's, and its copy


@contextmanager
def opened(answer):
    with rasterio.open(io.BytesIO(answer.ok)) as file:
        yield file


def tagged(path, band=(), cells=CELLS, transform=UTM, **own):
    def edit(file):
        file.update_tags(**own)
        file.update_tags(1, **dict(band))

    return write_tiff(path, cells, transform, edit=edit)
