"""How GDAL is asked to write."""

from collections.abc import Iterator
from contextlib import contextmanager

import rasterio

from ..sources.gdal.dataset import ERRORS


@contextmanager
def writing() -> Iterator[None]:
    """Everything goes in the one file, and a failure to write is an OSError."""
    try:
        with rasterio.Env(GDAL_PAM_ENABLED="NO", GDAL_TIFF_INTERNAL_MASK="YES"):
            yield
    except ERRORS as error:
        raise OSError(f"GDAL could not write: {error}") from error
