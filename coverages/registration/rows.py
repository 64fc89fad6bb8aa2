"""A coverage's rows: reading its members, and writing what files say while keeping edits."""

import json
from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import TextField
from django.db.models.functions import Cast

from ..models import Coverage, Field, Source, placement
from ..models.coverage import frozen
from ..models.source import parsed_fields, parsed_grid, web_fence
from ..models.validators import validate_format
from ..raster.encoders import GEOTIFF, NETCDF
from ..raster.encoders.tiff_crs import can_hold
from ..raster.errors import Unusable
from ..raster.geometry.grid import Window
from ..raster.geometry.mesh import Mesh
from ..raster.joining.join import Joined
from ..raster.joining.rules import Base, Member
from ..raster.model import Raster
from ..raster.sources import source
from ..raster.text import unique
from .entries import fill_entries


class TakenIdentifiers:
    def __contains__(self, identifier: object) -> bool:
        return Coverage.objects.filter(identifier=identifier).exists()


def base_of(coverage: Coverage) -> Base:
    """Past the ORM's models, which would take ten times as long for a large archive."""
    columns = "window", "grid", "fields", "dates", "bounds", "positions", "overviews"
    rows = coverage.sources.values_list(
        "path", "order", "is_masked", *(Cast(name, TextField()) for name in columns)
    )
    members = [
        Member(
            Source.located(path),
            order,
            Window(*json.loads(window)),
            grid and parsed_grid(json.loads(grid)),
            _fields(fields),
            is_masked,
            *map(_parsed, others),
        )
        for path, order, is_masked, window, grid, fields, *others in rows
    ]
    raster = coverage.raster(row.unedited() for row in coverage.fields.all())
    return Base(raster, coverage.anchor, members)


@lru_cache(maxsize=256)
def _parsed(text: str) -> Any:
    return frozen(json.loads(text))


@lru_cache(maxsize=256)
def _fields(text: str) -> Any:
    return parsed_fields(_parsed(text))


def stamped(coverage: Coverage) -> Iterator[source.Source]:
    """Its sources, with only what tells whether they have changed."""
    columns = "path", "driver", "stamp", "sidecars", "order", "is_fenced", "damage"
    for path, driver, stamp, sidecars, order, is_fenced, damage in coverage.sources.values_list(
        *columns
    ):
        yield source.Source(
            Source.located(path),
            driver,
            Window(0, 0, 0, 0),
            (),
            tuple(stamp),
            tuple(map(Source.located, sidecars)),
            order=order,
            fence=web_fence() if is_fenced else None,
            damage=damage and source.Damage(*frozen(damage)),
        )


@transaction.atomic
def save(
    coverage: Coverage, joined: Joined, first: source.Scan | None, leaving: Collection[str] = ()
) -> None:
    """Writes the new sources, of which one is the `first`, and removes the `leaving` paths."""
    raster = joined.raster
    assert raster
    earlier = list(coverage.fields.all()) if coverage.pk else []
    if not coverage.pk:
        coverage.native_format = coverage.native_format or _native_format(raster)
        check_format(coverage, raster)
    elif not raster.grid.is_even:
        try:
            check_format(coverage, raster)
        except Unusable:  # the grid was even, or taken to be, when that format was chosen
            coverage.native_format = NETCDF.media_type
    if any(each.is_cube for each in joined.sources):  # so are its later files, whatever they hold
        coverage.options = coverage.options | {"grib": source.Reading.CUBE}
    grids = raster.grid, *(each.grid for each in joined.sources if each.grid)
    for mesh in {grid.placement for grid in grids if isinstance(grid.placement, Mesh)}:
        placement.keep(mesh)
    coverage.set_raster(raster)
    coverage.anchor_col, coverage.anchor_row = joined.anchor
    if first:
        fill_entries(coverage, first)
    coverage.save()
    fields = [Field.of(coverage, position, field) for position, field in enumerate(raster.fields)]
    _carry_edits(earlier, fields)
    if earlier:
        coverage.fields.all().delete()
    Field.objects.bulk_create(fields)
    serial, paths = Source.next_serial(coverage.pk), list(map(Source.stored, leaving))
    for start in range(0, len(paths), 500):
        coverage.sources.filter(path__in=paths[start : start + 500]).delete()
    for start in range(0, len(joined.sources), 500):
        batch = joined.sources[start : start + 500]
        Source.objects.bulk_create(Source.of(coverage, each, serial) for each in batch)


def _native_format(raster: Raster) -> str:
    is_flat = raster.grid.is_even and not (raster.axes or raster.dimension_names)
    return (GEOTIFF if is_flat and can_hold(raster.grid.crs) else NETCDF).media_type


def check_format(coverage: Coverage, raster: Raster) -> None:
    try:
        validate_format(coverage.native_format, raster)
    except ValidationError as error:
        raise Unusable(error.messages[0]) from None


def _carry_edits(earlier: list[Field], fields: list[Field]) -> None:
    by_name = {row.in_file["name"]: row for row in earlier}
    taken: set[str] = set()
    for position, field in enumerate(fields):
        is_renamed_in_file = len(earlier) == len(fields) and not by_name.keys() & {
            f.in_file["name"] for f in fields
        }
        before = earlier[position] if is_renamed_in_file else by_name.get(field.name)
        if before:
            field.pk = before.pk  # an admin form that is open refers to it
            for name, value in before.edits().items():
                setattr(field, name, value)
            try:
                field.clean()
            except ValidationError:  # the file's type changed, and cannot hold that nodata
                field.nodata = field.in_file["nodata"]
        field.name = unique(field.name, taken)
        taken.add(field.name)
