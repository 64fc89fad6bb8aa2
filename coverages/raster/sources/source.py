"""One file's place in a coverage, and whether it is still the file that was registered."""

import os
from dataclasses import dataclass
from functools import cached_property

from ..errors import SourceChanged, Unusable
from ..grid import Window
from ..model import Raster, Size

NETCDF = "netCDF"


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

    @cached_property
    def watched(self) -> tuple[str, ...]:
        """The file, and every sidecar that could give it other georeferencing."""
        if self.driver == NETCDF:
            return (self.path,)
        stem, suffix = os.path.splitext(self.path)
        world = f"{stem}{suffix[:2]}{suffix[-1:]}w"
        usual = (
            f"{self.path}.aux.xml",
            f"{self.path}.ovr",
            f"{self.path}.msk",
            world,
            f"{stem}.wld",
            f"{stem}.prj",
        )
        return tuple(dict.fromkeys((self.path, *self.sidecars, *usual)))

    def current_stamp(self) -> tuple[int, ...]:
        """Size and modification time of each watched file; empty when the source is gone."""
        stamp: list[int] = []
        for path in self.watched:
            if os.access(path, os.R_OK):
                status = os.stat(path)
                stamp += status.st_size, status.st_mtime_ns
            elif not stamp:
                break
        return tuple(stamp)

    def verify(self) -> None:
        stamp = self.current_stamp()
        if not stamp:
            raise Unusable("Its file is missing or cannot be read.")
        if stamp != self.stamp:
            raise SourceChanged(self.path)


@dataclass(frozen=True)
class Scan:
    """What one file says of one raster in it."""

    raster: Raster
    source: Source
    suffix: str = ""  # tells apart several rasters in one file
    title: str = ""
    abstract: str = ""
