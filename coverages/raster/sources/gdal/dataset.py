"""Opening a file of unknown format with GDAL, such that it leads to no other."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.enums import MaskFlags
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader

from ...errors import NotRaster, Unusable
from . import vsi

ERRORS = (RasterioError, CRSError, CPLE_BaseError)

# Formats that hold their own cells. VRT and its kin read whatever file or URL they name.
DRIVERS = [
    *("GTiff", "JP2OpenJPEG", "GRIB", "HFA", "GPKG", "PNG", "JPEG", "GIF", "BMP", "WEBP"),
    *("AAIGrid", "GRASSASCIIGrid", "GSAG", "GSBG", "GS7BG", "SAGA", "RST", "PCRaster"),
    *("SRTMHGT", "DTED", "USGSDEM", "ENVI", "EHdr", "RRASTER", "GTX", "MBTiles"),
]
TIFF = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"

# Listing a folder of thousands of tiles at each open costs more than probing for sidecars.
os.environ.setdefault("GDAL_DISABLE_READDIR_ON_OPEN", "TRUE")
warnings.filterwarnings("ignore", category=NotGeoreferencedWarning)


@contextmanager
def inspect(path: str, **options: Any) -> Iterator[DatasetReader]:
    """Opens a file of unknown format, making sure that it leads to no other dataset."""
    with rasterio.Env():
        try:
            dataset = DatasetReader(path, driver=_drivers(path), **options)
        except ERRORS:
            raise _not_opened(path) from None
        with dataset:
            _refuse_references(dataset, path)
            try:
                yield dataset
            except ERRORS:
                raise Unusable("The file is damaged or incomplete. Copy it again.") from None


def _drivers(path: str) -> list[str]:
    if vsi.start(path, 1) in (None, b""):  # a folder
        return ["AIG"]
    # XYZ would take any table of numbers for a grid.
    return ["XYZ"] if path.lower().endswith(".xyz") else DRIVERS


def _not_opened(path: str) -> Unusable:
    start = vsi.start(path)
    if start is None:
        return Unusable("This ArcInfo grid, or this entry of a zip, is damaged. Copy it again.")
    if path.lower().endswith(".xyz"):
        return Unusable(
            "Its points are not rows of an even grid. Sort them by y and x, or use gdal_grid."
        )
    if path.lower().endswith(".mbtiles"):
        return Unusable("It holds vector tiles, or is damaged. Only tiles of images are served.")
    if b"<VRTDataset" in start:
        return Unusable("A VRT only points to other files. Add those, with --mosaic or --series.")
    if start.startswith(TIFF):
        return Unusable("This TIFF is damaged or incomplete. Copy it again.")
    return NotRaster("This is not a raster in a known format. Convert it to GeoTIFF.")


def _refuse_references(dataset: DatasetReader, path: str) -> None:
    """GDAL opens overviews and masks with any driver, so they could stand for any file."""
    if dataset.tags(ns="OVERVIEWS"):
        raise Unusable("The file names another file as its overviews. Rebuild them with gdaladdo.")
    for suffix in (".ovr", ".OVR", ".msk", ".MSK"):
        start = vsi.start(path + suffix, 4)
        if start is not None or os.path.exists(path + suffix):
            try:
                if start not in TIFF:
                    raise Unusable
                with inspect(path + suffix):
                    pass
            except Unusable:
                raise Unusable(
                    f"Its {suffix} sidecar is not a plain TIFF. Remove or rebuild it."
                ) from None
    folders = {os.path.dirname(path), path}  # an ArcInfo grid is a folder
    if any(os.path.dirname(name) not in folders for name in dataset.files):
        raise Unusable("The file keeps its cells in another folder. Convert it to GeoTIFF.")


def has_mask(dataset: DatasetReader) -> bool:
    """Whether a mask says more than the first band's nodata or an alpha band does."""
    flags = dataset.mask_flag_enums[0]
    return not flags or (MaskFlags.per_dataset in flags and MaskFlags.alpha not in flags)
