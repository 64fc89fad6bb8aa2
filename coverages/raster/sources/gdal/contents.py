"""The rasters that a file holds: itself, the entries of a zip, or the tables of a GeoPackage."""

import os
import sqlite3
import zipfile
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path, PurePosixPath

from ...errors import NotRaster, Unusable
from ...geometry.crs import Crs
from ...text import byte_size, ncname, printable, unique
from .. import names
from ..notes import not_served
from ..source import Scan
from . import vsi
from .location import Location
from .scan import scan_raster

MAX_ENTRIES = 500  # apart from sidecars; a scan has only seconds
SLOW = 2**24  # bytes from which unpacking is felt

_ENTRIES, _TABLES = ("entry", "entries"), ("table", "tables")
_VECTOR_CURE = "Only rasters are served; gdal_rasterize makes one of vectors."
_HDF4 = b"\x0e\x03\x13\x01"
_NETCDF = b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"


def scan_file(path: str, crs: Crs | None) -> list[Scan]:
    is_zip = path.lower().endswith(".zip")
    scans = _scan_zip(path, crs) if is_zip else _scan(Location(path), crs)
    return _told_apart(scans) if len(scans) > 1 else scans


def _scan(location: Location, crs: Crs | None) -> list[Scan]:
    _refuse_by_name(location)
    location = location.tidied()
    with location.reached() as name:
        start = vsi.start(name) or b""
        _refuse_by_content(start)
        if start.startswith(b"SQLite format 3") and start[68:70] == b"GP":
            scans = _scan_tables(location, name, crs)
        else:
            scans = [scan_raster(location, name, crs)]
        size = os.path.getsize(name) if location.endings and not os.path.islink(name) else 0
    return _noted(scans, _slowness(location.entry or os.path.basename(location.path), size))


def _refuse_by_name(location: Location) -> None:
    name = (location.entry or location.path).lower()
    if name.endswith(names.OTHER_ARCHIVES) or names.without_gz(name).endswith(".zip"):
        raise Unusable(
            "Of archives, only a zip and a single gzipped file are read, and not one within "
            "another. Unpack it."
        )
    if names.without_gz(name).endswith(names.VECTORS):
        raise Unusable(f"It holds vectors. {_VECTOR_CURE}")


def _refuse_by_content(start: bytes) -> None:
    if start.startswith(_HDF4):
        raise Unusable(
            "HDF4 is not read. Convert it with `gdal_translate -sds in.hdf out.tif`, "
            "which writes a GeoTIFF for each of its data sets."
        )
    if start.startswith(_NETCDF):  # a plain one has a reader of its own
        raise Unusable("A netCDF file cannot be read within an archive. Unpack it.")


def _scan_zip(path: str, crs: Crs | None) -> list[Scan]:
    entries = _entries(path)
    grids = {
        os.path.dirname(name) or "."
        for name in entries
        if os.path.basename(name).lower() == names.GRID_HEADER
    }
    others = [
        name
        for name in entries
        if not names.is_sidecar(name)
        and not (name.lower().endswith(".adf") and (os.path.dirname(name) or ".") in grids)
    ]
    if len(grids) + len(others) > MAX_ENTRIES:
        raise Unusable(f"The zip has more than {MAX_ENTRIES} files. Unpack it, and add the folder.")

    def scan_entry(name: str) -> list[Scan]:
        parts = name.split("/")
        if name != "." and ({"", ".", ".."} & set(parts) or printable(name) != name):
            raise Unusable("Its name is not a plain path within the zip. Zip the plain files.")
        scans = _scan(Location(path, name), crs)
        entry = entries.get(name)
        if entry and entry.compress_type != zipfile.ZIP_STORED:
            return _noted(scans, _slowness(name, entry.file_size))
        return scans

    scans, problems = _each(sorted([*grids, *others]), scan_entry)
    if not scans:
        for name, problem in problems.items():
            if not isinstance(problem, NotRaster):
                raise type(problem)(f"Its entry '{printable(name)}' is not served. {problem}")
        raise Unusable("The zip holds no raster in a known format. Convert its files to GeoTIFF.")
    return _noted(scans, _refusals(_ENTRIES, problems))


def _entries(path: str) -> dict[str, zipfile.ZipInfo]:
    if "{" in path or "}" in path:
        raise Unusable("A zip cannot be read if its path has braces. Rename it, or unpack it.")
    try:
        with zipfile.ZipFile(path) as archive:
            listed = [(each.filename.replace("\\", "/"), each) for each in archive.infolist()]
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise Unusable("This zip is damaged or incomplete. Copy it again.") from None
    files = [
        (name.removeprefix("./"), entry)
        for name, entry in listed
        if not name.endswith("/")
        and not any(names.is_hidden(part) and part != ".." for part in PurePosixPath(name).parts)
    ]
    if any(entry.flag_bits & 1 for _, entry in files):
        raise Unusable("The zip is encrypted. Unpack it.")
    if len(dict(files)) < len(files):
        raise Unusable("The zip has two entries of one name. Zip the files again.")
    return dict(files)


def _scan_tables(location: Location, name: str, crs: Crs | None) -> list[Scan]:
    if location.entry and not location.endings:  # SQLite cannot look into a zip
        location = replace(location, endings=(location.name.removeprefix(location.stem),))
        with location.reached() as copy:
            return _scan_tables(location, copy, crs)
    try:
        with closing(sqlite3.connect(f"{Path(name).as_uri()}?immutable=1", uri=True)) as database:
            query = "SELECT table_name, lower(data_type) FROM gpkg_contents LIMIT 10000"
            kinds = {str(table): kind for table, kind in database.execute(query)}
    except sqlite3.Error:
        raise Unusable("This GeoPackage is damaged or incomplete. Copy it again.") from None
    rasters = [table for table, kind in kinds.items() if kind in ("tiles", "2d-gridded-coverage")]
    if not rasters:
        raise Unusable(f"This GeoPackage has no raster table. {_VECTOR_CURE}")
    scans, problems = _each(
        rasters, lambda table: [scan_raster(replace(location, table=table), name, crs)]
    )
    if not scans:
        raise problems[rasters[0]]
    others = [table for table in kinds if table not in rasters]
    return _noted(scans, _refusals(_TABLES, problems) + not_served(_TABLES, others, _VECTOR_CURE))


def _each(
    parts: list[str], scan: Callable[[str], list[Scan]]
) -> tuple[list[Scan], dict[str, Unusable]]:
    """A part that is refused stops no other."""
    scans, problems = [], {}
    for part in parts:
        try:
            scans += scan(part)
        except Unusable as problem:
            problems[part] = problem
    return scans, problems


def _refusals(kinds: tuple[str, str], problems: dict[str, Unusable]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for part, problem in problems.items():
        is_other = isinstance(problem, NotRaster)
        reason = "Only rasters in a known format are." if is_other else str(problem)
        by_reason.setdefault(reason, []).append(part)
    return [
        note for reason, parts in by_reason.items() for note in not_served(kinds, parts, reason)
    ]


def _slowness(name: str, size: int) -> list[str]:
    if size < SLOW:
        return []
    return [
        f"Requests may be slow, since '{name}' must be unpacked to be read ({byte_size(size)}). "
        "Convert it with gdal_translate -of COG."
    ]


def _noted(scans: list[Scan], notes: list[str]) -> list[Scan]:
    """With every note on the first."""
    every = dict.fromkeys([*(note for found in scans for note in found.notes), *notes])
    first, *further = (replace(found, notes=()) for found in scans)
    return [replace(first, notes=tuple(every)), *further]


def _told_apart(scans: list[Scan]) -> list[Scan]:
    """A file's only raster has no part, so that such files can be joined whatever it is called."""
    named: dict[str, Scan] = {}
    for found in scans:
        at = Location.of(found.source)
        word = at.table or PurePosixPath(names.without_gz(at.entry)).stem
        suffix = unique(ncname(f"_{word}", "part").lstrip("_") or "part", named)
        part = ":".join(filter(None, (at.entry, at.table)))
        # Only the further ones have their suffix in their identifiers and titles.
        title = found.title or ("" if named else printable(word))
        named[suffix] = replace(
            found, source=replace(found.source, part=part), suffix=suffix, title=title
        )
    return list(named.values())
