"""How files are to be registered, and what a coverage remembers of that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from django.contrib.auth.models import Group
from django.core.exceptions import ValidationError

from ..models import Collection, Coverage, Visibility
from ..raster.encoders import NETCDF, find_format
from ..raster.errors import Refusal, Unusable
from ..raster.geometry.crs import identify
from ..raster.joining.rules import Rules
from ..raster.planning.plan import interpolation_named
from ..raster.sources.fence import Fence
from ..raster.sources.source import ECCODES, GDAL_GRIB, Reading

GRID_OPTIONS = ("resample", "grid_crs", "resolution")
_REMEMBERED = ("identifier", "title", "crs", "native_format", "date_pattern", *GRID_OPTIONS)


@dataclass(frozen=True)
class Options:
    identifier: str = ""
    title: str = ""
    crs: str = ""
    native_format: str = ""
    series: bool = False
    mosaic: bool = False
    date_pattern: str = ""
    visibility: str = Visibility.PUBLIC
    is_strict: bool = False  # a bad file raises, and a joined coverage takes none of the others
    fence: Fence | None = None  # for files that are named through the web
    stack: bool = False
    resample: str = ""
    grid_crs: str = ""
    resolution: float | None = None
    replace: bool = False
    watch: bool = False
    cube: bool = False
    converts: bool = True  # `cube` applies even to a coverage that has GDAL's fields already
    groups: Sequence[int] = ()  # the keys of those that may see a new coverage
    collection: str = ""
    collections_from_folders: bool = False

    @property
    def joins(self) -> bool:
        return self.series or self.mosaic or self.stack or bool(self.resample)

    def new_coverage(self, identifier: str, title: str) -> Coverage:
        """Not saved yet. Once it is, `admit_groups` opens it to them."""
        is_restricted_draft = self.groups and self.visibility == Visibility.DRAFT
        return Coverage(
            identifier=identifier,
            title=title,
            visibility=self.visibility,
            publish_as=Visibility.RESTRICTED if is_restricted_draft else "",
            native_format="",
        )

    def admit_groups(self, coverage: Coverage) -> None:
        if self.groups:  # a folder may remember one that has been deleted
            coverage.groups.set(Group.objects.filter(pk__in=self.groups))

    def checked(self) -> dict[str, Any]:
        """Those that were given, as a coverage remembers them."""
        given = {name: value for name in _REMEMBERED if (value := getattr(self, name))}
        if self.cube:
            given["grib"] = Reading.CUBE
        if self.groups and self.visibility == Visibility.PUBLIC:
            raise Unusable("A public coverage is open to everyone. Restrict it, or name no group.")
        columns = {
            "identifier": Coverage._meta.get_field("identifier"),
            "title": Coverage._meta.get_field("title"),
            "collection": Collection._meta.get_field("name"),
        }
        try:
            for name, column in columns.items():
                column.run_validators(getattr(self, name))
            if self.native_format:
                given["native_format"] = find_format(self.native_format).media_type
            if self.resample:
                method = "nearest" if self.resample == "near" else self.resample  # as gdalwarp
                given["resample"] = interpolation_named(method)
        except ValidationError as error:
            raise Unusable(f"The {name} will not do. {error.messages[0]}") from None
        except Refusal as refusal:
            raise Unusable(refusal.text) from None
        for text in filter(None, (self.crs, self.grid_crs)):
            identify(text)
        if self.resolution is not None and not 0 < self.resolution < math.inf:
            raise Unusable("The resolution is a positive number, in the unit of the grid's CRS.")
        return given


def given_for(coverage: Coverage, options: Options, given: dict[str, Any]) -> dict[str, Any]:
    """Without `cube`, where that is to leave a stored coverage as it is."""
    if "grib" not in given or not coverage.pk or options.replace:
        return given
    if options.converts and coverage.sources.filter(driver__in=(GDAL_GRIB, ECCODES)).exists():
        return given
    return {name: value for name, value in given.items() if name != "grib"}


def changes_for(coverage: Coverage, given: dict[str, Any]) -> dict[str, Any]:
    """Only options that differ from last time count, so that a repeated command undoes no edit."""
    new = {name: value for name, value in given.items() if coverage.options.get(name) != value}
    entries = {name: new[name] for name in new.keys() & {"title", "native_format"}}
    if "grib" in new and coverage.pk and coverage.sources.filter(driver=GDAL_GRIB).exists():
        entries.setdefault("native_format", NETCDF.media_type)  # it gains axes
    return entries | {"options": coverage.options | new} if new else {}


def rules_of(coverage: Coverage) -> Rules:
    options = coverage.options
    return Rules(
        coverage.is_series,
        coverage.is_mosaic,
        coverage.is_stack,
        options.get("date_pattern", ""),
        options.get("resample", ""),
        identify(options["grid_crs"]) if options.get("grid_crs") else None,
        options.get("resolution"),
    )
