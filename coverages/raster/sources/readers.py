"""The readers. A new kind of file is a package here and a row in READERS."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..errors import SourceChanged
from ..geometry.crs import Crs
from ..model import Block, Cells, Mask, Size
from ..remote import addresses, objects
from .gdal import contents, remote
from .gdal import read as gdal_read
from .glance import Beside
from .grib import framing
from .grib import read as grib_read
from .grib import scan as grib
from .names import grid_header
from .netcdf import dataset as netcdf
from .source import ECCODES, GDAL_GRIB, NETCDF, ZARR, Reading, Scan, Selection
from .tiff import read as tiff
from .zarr import dataset as zarr
from .zarr.folder import is_store


@dataclass(frozen=True)
class Reader:
    """Scans a file into descriptions, and reads a block of it. It knows nothing of coverages."""

    recognises: Callable[[str], bool]
    scan: Callable[[str, Crs | None], list[Scan]]
    read: Callable[[Selection, Cells], Mask | None]  # fills the cells, and returns any mask
    is_interleaved: bool = False  # its chunks hold the bands of a cell side by side
    # Gives many whole chunks of one source, in turn, if that is quicker than a `read` of each.
    decode: Callable[[list[Selection], np.dtype[np.generic]], Iterable[Block]] | None = None
    # The columns and rows to keep as one chunk, given a cell's bytes, if not the source's block.
    # Such a reader also decodes no more than a selection's `rows`.
    chunk_size: Callable[[Selection, int], Size] | None = None
    keeps_chunks: bool = False  # itself, in a form that is quicker for cutting across steps


GDAL = Reader(lambda path: True, contents.scan_file, gdal_read.read, is_interleaved=True)
TIFF = replace(GDAL, read=tiff.read, decode=tiff.decode, chunk_size=tiff.chunk_size)
GDAL_BANDS = replace(GDAL, read=grib_read.read_bands)
READERS = {
    ZARR: Reader(is_store, zarr.scan, zarr.read),  # first, as the others open their path
    NETCDF: Reader(netcdf.is_netcdf, netcdf.scan, netcdf.read, keeps_chunks=True),
    ECCODES: Reader(framing.is_grib, grib.scan, grib_read.read),
}  # by driver; GDAL has the rest
_SCANNED_BY_GDAL = {"GTiff": TIFF, GDAL_GRIB: GDAL_BANDS}


def reader_for(path: str) -> Reader:
    if addresses.is_remote(path):
        return _remote_reader(path)
    if grid_header(path):
        return GDAL
    return next((reader for reader in READERS.values() if reader.recognises(path)), GDAL)


def _remote_reader(address: str) -> Reader:
    if not (stamp := objects.stamp(address)):
        raise SourceChanged(address)
    [start] = objects.read(address, stamp, [(0, min(stamp[0], 1024))])
    if remote.recognises(start):
        return GDAL
    for driver in (NETCDF, ECCODES):
        if READERS[driver].recognises(address):
            return READERS[driver]
    raise remote.refusal(address, start)


def scan(path: str, crs: Crs | None, reading: Reading, beside: Beside | None = None) -> list[Scan]:
    reader = reader_for(path)
    if reader is GDAL and addresses.is_remote(path):
        return remote.scan(path, crs, beside)
    if reader is READERS[ECCODES]:
        return grib.scan(path, crs, reading)
    return [
        grib.check_packed(found) if found.source.driver == GDAL_GRIB else found
        for found in reader.scan(path, crs)
    ]


def reader_of(driver: str) -> Reader:
    return READERS.get(driver) or _SCANNED_BY_GDAL.get(driver, GDAL)
