"""Which files a list of files and folders stands for."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from django.conf import settings

SIDECARS = (
    *(".xml", ".ovr", ".msk", ".prj", ".hdr", ".rdc", ".sgrd", ".aux", ".rrd", ".idx", ".stx"),
    *(".wld", ".tfw", ".tifw", ".tiffw", ".jgw", ".jpgw", ".pgw", ".pngw", ".j2w", ".gfw", ".blw"),
    *(".md", ".json", ".qml", ".dbf", ".cpg", ".shp", ".shx", ".pdf", ".html"),
)
# A file with one of these endings that does not open is worth a complaint. Others are passed over.
RASTERS = (
    *(".tif", ".tiff", ".jp2", ".nc", ".nc4", ".grib", ".grib2", ".grb", ".grb2", ".asc"),
    *(".img", ".png", ".jpg", ".jpeg", ".vrt", ".hgt", ".bil", ".dem", ".sdat"),
)


def is_sidecar(name: str) -> bool:
    return name.lower().endswith(SIDECARS)


def files_in(paths: Iterable[str | Path]) -> dict[str, bool]:
    """Each file's absolute path, and whether it was named rather than found in a folder."""
    files: dict[str, bool] = {}
    named = [Path(path).expanduser() for path in paths]
    for path in named:
        if path.is_dir():
            for found in _walk(path.resolve()):
                files.setdefault(found, False)
        elif len(named) == 1 or not is_sidecar(path.name):  # a shell's * brings sidecars along
            # A link keeps its own name, so that it can be pointed at a newer file.
            files[str(path.parent.resolve() / path.name)] = True
    return files


def _walk(top: Path) -> Iterator[str]:
    for folder, folders, names in os.walk(top):
        folders[:] = sorted(
            name
            for name in folders
            if not name.startswith((".", "__MACOSX")) and Path(folder, name) != settings.DATA_DIR
        )
        for name in sorted(names):
            if not name.startswith(".") and not is_sidecar(name):
                yield os.path.join(folder, name)
