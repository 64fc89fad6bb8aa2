"""Output formats. A new format is a module here and a row in FORMATS."""

import re

from ..errors import Refusal
from . import csv, geotiff, gml, netcdf, picture
from .format import About, Format

__all__ = ["FORMATS", "GEOTIFF", "GML", "NETCDF", "About", "Format", "find_format"]

GML = Format("application/gml+xml", "GML", "gml", gml.write, text_bytes=12)
GEOTIFF = Format("image/tiff", "GeoTIFF", "tif", geotiff.write, geotiff.check, is_tiff=True)
COG = Format(
    "image/tiff;application=geotiff;profile=cloud-optimized",
    "Cloud Optimized GeoTIFF",
    "tif",
    geotiff.write_cog,
    geotiff.check_cog,
    is_tiff=True,
)
NETCDF = Format("application/netcdf", "netCDF", "nc", netcdf.write, deflates=True)
CSV = Format("text/csv", "CSV", "csv", csv.write, text_bytes=32)
PNG = Format("image/png", "PNG", "png", picture.write_png, picture.check_png)
JPEG = Format("image/jpeg", "JPEG", "jpg", picture.write_jpeg, picture.check_jpeg)

# OGC's test suite takes the first; GDAL takes the first with "tiff" in it.
FORMATS = (GML, GEOTIFF, COG, NETCDF, CSV, PNG, JPEG)

_BY_NAME = {
    **{
        name.lower().replace("+", ""): each
        for each in FORMATS
        for name in (each.media_type, each.name)
    },
    **dict.fromkeys(("image/tiff;application=geotiff", "image/tiff;subtype=geotiff"), GEOTIFF),
    **dict.fromkeys(("image/geotiff", "gtiff", "tiff", "tif"), GEOTIFF),
    **dict.fromkeys(("cog", "image/tiff;profile=cloud-optimized"), COG),
    **{
        f"{kind}{mark}netcdf{version}": NETCDF
        for kind in ("", "application/")
        for mark in ("", "x-")
        for version in ("", "4", "-4")
    },
}


def find_format(text: str) -> Format:
    # Spaces come after semicolons, and from a + that was not escaped in a URL.
    if found := _BY_NAME.get(re.sub(r'[\s+"]', "", text.lower())):
        return found
    known = ", ".join(each.media_type for each in FORMATS)
    raise Refusal(
        "InvalidParameterValue",
        f"'{text}' is not a supported format. Use one of {known}.",
        "format",
    )
