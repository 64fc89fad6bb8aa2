"""One file's place in a coverage, and whether it is still the file that was registered."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from ..errors import SourceChanged, Unusable
from ..geometry.grid import Grid, Window
from ..model import Field, Raster, Size
from ..remote import addresses, objects
from .fence import Fence
from .names import without_gz
from .zarr.folder import recent_look

NETCDF = "netCDF"
ZARR = "Zarr"
ECCODES = "ecCodes"
GDAL_GRIB = "GRIB"

PERIOD = 4  # seconds

_RUN = "run "


class Reading(StrEnum):
    """Of a GRIB file."""

    AS_FITS = ""  # as bands if that loses nothing, and else as cubes
    CUBE = "cube"
    BANDS = "bands"  # a field for each message, as earlier releases stored it


def run_order(run: str, path: str) -> str:
    """A `Source.order` that lays later runs of a forecast on top."""
    return f"{_RUN}{run}\t{path}"


def run_in(order: str) -> str:
    """The date of the run, if it is a `run_order`."""
    return order.partition("\t")[0].removeprefix(_RUN) if order.startswith(_RUN) else ""


class Version(NamedTuple):
    """Of a file and its sidecars; empty when the file is gone."""

    stamp: tuple[int, ...]  # sizes, and modification times or ETags, which survive a restore
    changed: tuple[int, ...]  # ctimes, which tell even a copy with the same stamp apart


class Damage(NamedTuple):
    cause: str
    version: Version
    is_harmful: bool


@dataclass
class Copies:
    """Of files that are kept elsewhere, and come to their path when cells are first needed."""

    is_due: Callable[[str], bool] = lambda path: False
    fetch: Callable[[str], None] = lambda path: None


COPIES = Copies()


@dataclass(frozen=True)
class Source:
    path: str
    driver: str
    window: Window  # on the coverage's grid, counted from its anchor
    bands: tuple[int | str, ...]  # a band number or a variable's name for each of its fields
    stamp: tuple[int, ...] = ()
    sidecars: tuple[str, ...] = ()
    part: str = ""  # which of the file's rasters it is, such as a table or a zip's entry
    details: Any = None  # its reader's own, as JSON
    # The coverage's fields that it supplies, by their registered names, and how it stores them.
    fields: tuple[Field, ...] = ()
    is_masked: bool = False
    grid: Grid | None = None  # its own, if it does not lie on the coverage's
    dates: tuple[str, ...] = ()  # the steps of a series that are in this file
    bounds: tuple[tuple[float, float], ...] = ()  # of those steps, in dates.EPOCH
    positions: tuple[tuple[float, ...], ...] = ()  # along each further axis but time
    order: str = ""  # stands in for the path, where later ones lie on top
    overviews: tuple[Size, ...] = ()
    # Its chunks, by columns and rows, and by steps along the further axes.
    block: Size = (0, 0)
    depth: tuple[int, ...] = ()
    # The axis of each of a variable's dimensions (x is 0, y is 1), and the axes stored in reverse.
    dimensions: tuple[int, ...] = ()
    reversed: tuple[int, ...] = ()
    fence: Fence | None = None
    scanned: int = 0  # the file's ctime then, which nobody can set back
    damage: Damage | None = None

    @property
    def rank(self) -> str:
        return self.order or self.path

    @cached_property
    def is_remote(self) -> bool:
        return addresses.is_remote(self.path)

    @property
    def is_cube(self) -> bool:
        return self.driver == ECCODES and isinstance(self.bands[0], str)

    @cached_property
    def slots(self) -> dict[str, int]:
        return {field.name: slot for slot, field in enumerate(self.fields)}

    @cached_property
    def alpha(self) -> int | None:
        colours = [field.colour for field in self.fields]
        return colours.index("alpha") if "alpha" in colours and len(colours) > 1 else None

    @cached_property
    def watched(self) -> tuple[str, ...]:
        """The file, and every sidecar that could give it other georeferencing."""
        if self.driver in (NETCDF, ZARR):
            return (self.path,)
        if self.is_remote:  # to probe for others would take a fetch each
            return tuple(dict.fromkeys((self.path, *self.sidecars)))
        return tuple(dict.fromkeys((self.path, *self.sidecars, *usual_sidecars(self.path))))

    def version(self) -> Version:
        if self.driver == ZARR:
            look = recent_look(self.path, self.stamp)
            return Version(look.stamp, look.changed)
        if self.is_remote:
            stamps = [objects.stamp(self.path), *map(objects.stamp_if_shown, self.watched[1:])]
            return Version(sum(stamps, ()) if stamps[0] else (), ())
        stamp: list[int] = []
        changed: list[int] = []
        for path in self.watched:
            if os.access(path, os.R_OK):
                with suppress(OSError):  # removed between the two looks
                    status = os.stat(path)
                    stamp += status.st_size, status.st_mtime_ns
                    changed.append(status.st_ctime_ns)
            if not stamp:
                break
        return Version(tuple(stamp), tuple(changed))

    def period(self) -> int:
        """What is kept of a remote Zarr store expires, since its stamp may not cover each chunk.

        For any other source this is 0.
        """
        is_remote_store = self.is_remote and self.driver == ZARR
        return int(time.time() // PERIOD) if is_remote_store else 0

    def current_stamp(self) -> tuple[int, ...]:
        """A copy that is not here yet will be as it was registered."""
        if stamp := self.version().stamp:
            return stamp
        return self.stamp if COPIES.is_due(self.path) else ()

    def known_damage(self, version: Version) -> Damage | None:
        return self.damage if self.damage and self.damage.version == version else None

    def verify(self) -> Version:
        """The files as they are now, if that is how they were registered."""
        version = self.version()
        if not (version.stamp or self.is_remote):
            COPIES.fetch(self.path)
            version = self.version()
        if not version.stamp:
            raise Unusable("Its file is missing or cannot be read.")
        if (damage := self.known_damage(version)) and damage.is_harmful:
            raise Unusable(damage.cause)
        if version.stamp != self.stamp:
            raise SourceChanged(self.path)
        return version


def usual_sidecars(path: str) -> tuple[str, ...]:
    name = without_gz(path)
    stem, suffix = os.path.splitext(name)
    world = f"{suffix[:2]}{suffix[-1:]}w".lower()
    after_name = ("aux.xml", "ovr", "msk", "OVR", "MSK", "AUX.XML", "vat.dbf", "VAT.DBF")
    after_stem = (world, ".wld", ".prj", world.upper(), ".WLD", ".PRJ")
    return (*(f"{name}.{each}" for each in after_name), *(stem + each for each in after_stem))


@dataclass(frozen=True)
class Scan:
    """What one file says of one raster in it."""

    raster: Raster
    source: Source
    suffix: str = ""  # tells apart several rasters in one file
    title: str = ""
    abstract: str = ""
    is_companion: bool = False  # another set of its file's variables is in the same coverage
    notes: tuple[str, ...] = ()  # on what the file holds but is not served


class Selection(NamedTuple):
    """What a reader is asked for: cells by band, step along each further axis, row and column."""

    source: Source
    version: Version
    bands: tuple[Any, ...]
    nodata: tuple[float | None, ...]  # for cells that a band rules out by other means
    steps: tuple[range, ...]
    window: Window  # north up
    overview: int | None
    with_mask: bool
    # Rising, and counted from the window's top. If given, other rows may be left with anything.
    rows: tuple[int, ...] | None = None
    is_last: bool = False  # no later read will want the rest of its chunks


def stored_as(fields: tuple[Field, ...]) -> tuple[Field, ...]:
    """What a source remembers of its fields. Sources that agree get the very same tuple."""
    return _shared(
        tuple(
            Field(
                each.name, each.dtype, each.nodata, "", each.scale, each.offset, colour=each.colour
            )
            for each in fields
        )
    )


@lru_cache(maxsize=1024)
def _shared(fields: tuple[Field, ...]) -> tuple[Field, ...]:
    return fields
