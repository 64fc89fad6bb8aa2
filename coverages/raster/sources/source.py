"""One file's place in a coverage, and whether it is still the file that was registered."""

import os
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..errors import SourceChanged, Unusable
from ..geometry.grid import Window
from ..model import Raster, Size
from .fence import Fence

NETCDF = "netCDF"


class Version(NamedTuple):
    """Of a file and its sidecars; empty when the file is gone."""

    stamp: tuple[int, ...]  # sizes and modification times, which survive a move or a restore
    changed: tuple[int, ...]  # ctimes, which tell even a copy with the same stamp apart


class Damage(NamedTuple):
    cause: str
    version: Version
    is_harmful: bool


@dataclass(frozen=True)
class Source:
    path: str
    driver: str
    window: Window
    bands: tuple[int | str, ...]  # a band number or a variable's name for each field
    stamp: tuple[int, ...] = ()
    sidecars: tuple[str, ...] = ()
    dates: tuple[str, ...] = ()  # the steps of a series that are in this file
    overviews: tuple[Size, ...] = ()
    block: Size = (0, 0)  # the tile or strip in which GDAL reads it
    # netCDF: the axis of each dimension (x is 0, y is 1), and the axes stored in reverse.
    dimensions: tuple[int, ...] = ()
    reversed: tuple[int, ...] = ()
    fence: Fence | None = None
    scanned: int = 0  # the file's ctime then, which nobody can set back
    damage: Damage | None = None

    @cached_property
    def watched(self) -> tuple[str, ...]:
        """The file, and every sidecar that could give it other georeferencing."""
        if self.driver == NETCDF:
            return (self.path,)
        return tuple(dict.fromkeys((self.path, *self.sidecars, *usual_sidecars(self.path))))

    def version(self) -> Version:
        stamp: list[int] = []
        changed: list[int] = []
        for path in self.watched:
            with suppress(OSError):  # removed between the two looks
                if os.access(path, os.R_OK):
                    status = os.stat(path)
                    stamp += status.st_size, status.st_mtime_ns
                    changed.append(status.st_ctime_ns)
            if not stamp:
                break
        return Version(tuple(stamp), tuple(changed))

    def current_stamp(self) -> tuple[int, ...]:
        return self.version().stamp

    def known_damage(self, version: Version) -> Damage | None:
        return self.damage if self.damage and self.damage.version == version else None

    def verify(self) -> Version:
        """The files as they are now, if that is how they were registered."""
        version = self.version()
        if not version.stamp:
            raise Unusable("Its file is missing or cannot be read.")
        if (damage := self.known_damage(version)) and damage.is_harmful:
            raise Unusable(damage.cause)
        if version.stamp != self.stamp:
            raise SourceChanged(self.path)
        return version


def usual_sidecars(path: str) -> tuple[str, ...]:
    stem, suffix = os.path.splitext(path)
    world = f"{stem}{suffix[:2]}{suffix[-1:]}w"
    beside = (f"{path}.{ending}" for ending in ("aux.xml", "ovr", "msk", "OVR", "MSK"))
    return (*beside, world, f"{stem}.wld", f"{stem}.prj")


@dataclass(frozen=True)
class Scan:
    """What one file says of one raster in it."""

    raster: Raster
    source: Source
    suffix: str = ""  # tells apart several rasters in one file
    title: str = ""
    abstract: str = ""
