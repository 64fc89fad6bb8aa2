"""What the name of a file says of it."""

import os

WORLD_FILES = (
    *(".wld", ".tfw", ".tifw", ".tiffw", ".jgw", ".jpgw", ".jpegw", ".pgw", ".pngw", ".j2w"),
    *(".jp2w", ".gfw", ".gifw", ".bpw", ".bmpw", ".blw", ".bilw"),
)
SIDECARS = (
    *(".xml", ".ovr", ".msk", ".prj", ".hdr", ".rdc", ".sgrd", ".aux", ".rrd", ".idx", ".stx"),
    *(".gri", ".clr", ".ige", ".md", ".json", ".qml", ".dbf", ".cpg", ".shx", ".pdf", ".html"),
    *WORLD_FILES,
)
# A file with one of these endings that does not open is worth a complaint of its own.
RASTERS = (
    *(".tif", ".tiff", ".jp2", ".nc", ".nc4", ".grib", ".grib2", ".grb", ".grb2", ".asc"),
    *(".img", ".png", ".jpg", ".jpeg", ".vrt", ".hgt", ".bil", ".dem", ".sdat"),
    *(".grib1", ".grb1", ".grd", ".xyz", ".gtx", ".mbtiles", ".gpkg", ".zarr"),
)
VECTORS = (".shp", ".geojson", ".kml", ".kmz", ".gml", ".gpx", ".fgb", ".dxf", ".mif")
OTHER_ARCHIVES = (".tar", ".tar.gz", ".tgz", ".7z", ".rar", ".bz2", ".xz", ".zst", ".z")
GRID_HEADER = "hdr.adf"  # makes a folder an ArcInfo grid


def without_gz(name: str) -> str:
    return name[:-3] if name.lower().endswith(".gz") else name


def is_sidecar(name: str) -> bool:
    return without_gz(name).lower().endswith(SIDECARS)


def is_hidden(name: str) -> bool:
    return name.startswith((".", "__MACOSX"))


def grid_header(folder: str) -> str | None:
    """The header of an ArcInfo grid, if the folder is one."""
    for name in (GRID_HEADER, GRID_HEADER.upper()):
        if os.path.isfile(header := os.path.join(folder, name)):
            return header
    return None
