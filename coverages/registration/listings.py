"""The files that a VRT lists, under the rules for paths that hold for the VRT itself."""

import os
from dataclasses import dataclass
from pathlib import Path

from django.conf import settings

from ..raster.errors import Unusable
from ..raster.sources import vrt
from .files import File


@dataclass(frozen=True)
class Listed:
    file: File  # the VRT
    listing: vrt.Listing
    files: list[File]  # one for each of the listing's paths

    @property
    def stamp(self) -> list[int]:
        status = os.stat(self.file.path)
        return [status.st_size, status.st_mtime_ns]


def is_listing(file: File) -> bool:
    return (file.was_named or file.path.lower().endswith(".vrt")) and vrt.is_vrt(file.path)


def read_listed(file: File) -> Listed:
    if file.fence:
        file.fence.check([file.path])
    listing = vrt.read_listing(file.path)
    files = [
        File(_allowed(path, file), file.was_named, file.fence, f"{file.path}\t{number:09}")
        for number, path in enumerate(listing.paths)
    ]
    if not any(os.path.lexists(each.path) for each in files):
        raise Unusable(
            "None of this VRT's files is there. Relative paths count from the VRT's own folder, "
            "so if it was built elsewhere, build it again from absolute paths."
        )
    return Listed(file, listing, files)


def _allowed(path: str, listing: File) -> str:
    real, own = Path(os.path.realpath(path)), Path(listing.path)
    if own.is_relative_to(settings.UPLOADS_DIR):
        batch = settings.UPLOADS_DIR / own.relative_to(settings.UPLOADS_DIR).parts[0]
        if not real.is_relative_to(batch):
            raise Unusable(
                "This VRT points to files that were not uploaded with it. Send them too."
            )
    elif listing.fence is None:
        return str(Path(path).parent.resolve() / Path(path).name)
    elif not listing.fence.holds(real):
        raise Unusable("This VRT points to files outside the allowed folders.")
    return str(real)
