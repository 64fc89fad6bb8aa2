"""GDAL's own programs, as a second opinion."""

import subprocess

from .files import program
from .wcs import read_raster


def gdal(tmp_path, name, source, *arguments):
    subprocess.run(
        [program(name), "-q", *map(str, arguments), source, tmp_path / "gdal.tif"], check=True
    )
    return read_raster(tmp_path / "gdal.tif")
