import os
import time
from functools import lru_cache
from typing import Any

from django.conf import settings
from django.db import models

from ..raster import model
from ..raster.geometry.crs import known
from ..raster.geometry.grid import Grid, Window
from ..raster.remote.addresses import is_remote
from ..raster.sources import source
from ..raster.sources.fence import Fence
from ..raster.text import number
from . import placement
from .coverage import Coverage, frozen

_AS_THEY_ARE = (
    *("driver", "bands", "stamp", "part", "is_masked", "dates", "bounds", "positions", "order"),
    *("overviews", "block", "depth", "dimensions", "reversed", "scanned"),
)


def web_fence() -> Fence:
    return Fence(tuple(settings.ROOTS), settings.DATA_DIR)


class Source(models.Model):
    """A file of a coverage; see raster.sources.source.Source."""

    coverage = models.ForeignKey(Coverage, models.CASCADE, related_name="sources")
    path = models.TextField(db_index=True)
    driver = models.CharField(max_length=40)
    size = models.PositiveBigIntegerField()
    stamp = models.JSONField()
    sidecars = models.JSONField(default=list)
    part = models.TextField(blank=True, default="")
    details = models.JSONField(null=True)
    window = models.JSONField()
    grid = models.JSONField(null=True)
    bands = models.JSONField()
    fields = models.JSONField(default=list)
    is_masked = models.BooleanField(default=False)
    dates = models.JSONField(default=list)
    bounds = models.JSONField(default=list)
    positions = models.JSONField(default=list)
    order = models.TextField(blank=True, default="")
    overviews = models.JSONField(default=list)
    block = models.JSONField()
    depth = models.JSONField(default=list)
    dimensions = models.JSONField(default=list)
    reversed = models.JSONField(default=list)
    is_fenced = models.BooleanField(default=False)  # it was registered through the web
    scanned = models.BigIntegerField(default=0)
    damage = models.JSONField(null=True)
    # It rises with each change of the row, so that a process can fetch only what is new to it.
    serial = models.BigIntegerField(default=0)

    class Meta:
        ordering = ("pk",)
        indexes = (models.Index(fields=("coverage", "serial"), name="sources_by_serial"),)

    def __str__(self) -> str:
        return self.path

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.serial = self.next_serial(self.coverage_id)
        super().save(*args, **kwargs)

    @classmethod
    def singles(cls) -> "models.QuerySet[Source]":
        """Those of the coverages that join no files."""
        return cls.objects.filter(
            coverage__is_series=False, coverage__is_mosaic=False, coverage__is_stack=False
        )

    @classmethod
    def next_serial(cls, coverage: int) -> int:
        """Call it while the coverage's row is locked, and touch the coverage afterwards."""
        last = cls.objects.filter(coverage=coverage).aggregate(last=models.Max("serial"))["last"]
        return max(time.time_ns() // 1000, int(last or 0) + 1)

    @staticmethod
    def stored(path: str) -> str:
        """Relative inside the data folder, so that it can be moved or restored elsewhere."""
        return path.removeprefix(os.path.join(settings.DATA_DIR, ""))

    @staticmethod
    def located(stored: str) -> str:
        is_whole = stored.startswith("/") or is_remote(stored)
        return stored if is_whole else os.path.join(settings.DATA_DIR, stored)

    @classmethod
    def of(cls, coverage: Coverage, file: source.Source, serial: int = 0) -> "Source":
        grid = file.grid
        return cls(
            coverage=coverage,
            path=cls.stored(file.path),
            sidecars=[cls.stored(path) for path in file.sidecars],
            details=file.details,
            window=file.window,
            grid=grid
            and grid.crs
            and [grid.width, grid.height, placement.as_json(grid.placement), grid.crs.definition],
            fields=[_field_as_json(field) for field in file.fields],
            size=file.stamp[0],
            is_fenced=file.fence is not None,
            damage=file.damage,
            serial=serial,
            **{name: getattr(file, name) for name in _AS_THEY_ARE},
        )

    def frozen(self) -> source.Source:
        return source.Source(
            path=self.located(self.path),
            sidecars=tuple(map(self.located, self.sidecars)),
            details=self.details,
            window=Window(*self.window),
            grid=parsed_grid(self.grid),
            fields=parsed_fields(frozen(self.fields)),
            fence=web_fence() if self.is_fenced else None,
            damage=self.damage and source.Damage(*frozen(self.damage)),
            **{name: frozen(getattr(self, name)) for name in _AS_THEY_ARE},
        )


def _field_as_json(field: model.Field) -> list[Any]:
    nodata = "" if field.nodata is None else number(field.nodata)
    return [field.name, field.dtype, nodata, field.scale, field.offset, field.colour]


@lru_cache(maxsize=1024)  # most sources of a coverage have the same
def parsed_fields(stored: tuple[tuple[Any, ...], ...]) -> tuple[model.Field, ...]:
    return tuple(
        model.Field(
            name,
            dtype,
            model.nodata_value(nodata, dtype) if nodata else None,
            scale=float(scale),
            offset=float(offset),
            colour=colour,
        )
        for name, dtype, nodata, scale, offset, colour in stored
    )


def parsed_grid(stored: Any) -> Grid | None:
    if stored is None:
        return None
    width, height, transform, crs = stored
    return Grid(width, height, placement.from_json(transform), known(crs))
