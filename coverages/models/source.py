import os

from django.conf import settings
from django.db import models

from ..raster.geometry.grid import Window
from ..raster.sources import source
from ..raster.sources.fence import Fence
from .coverage import Coverage, frozen

_AS_THEY_ARE = (
    "driver",
    "bands",
    "stamp",
    "dates",
    "overviews",
    "block",
    "dimensions",
    "reversed",
    "scanned",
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
    window = models.JSONField()
    bands = models.JSONField()
    dates = models.JSONField(default=list)
    overviews = models.JSONField(default=list)
    block = models.JSONField()
    dimensions = models.JSONField(default=list)
    reversed = models.JSONField(default=list)
    is_fenced = models.BooleanField(default=False)  # it was registered through the web
    scanned = models.BigIntegerField(default=0)
    damage = models.JSONField(null=True)

    class Meta:
        ordering = ("pk",)  # later ones lie on top

    def __str__(self) -> str:
        return self.path

    @staticmethod
    def stored(path: str) -> str:
        """Relative inside the data folder, so that it can be moved or restored elsewhere."""
        return path.removeprefix(os.path.join(settings.DATA_DIR, ""))

    @classmethod
    def of(cls, coverage: Coverage, file: source.Source) -> "Source":
        return cls(
            coverage=coverage,
            path=cls.stored(file.path),
            sidecars=[cls.stored(path) for path in file.sidecars],
            window=file.window,
            size=file.stamp[0],
            is_fenced=file.fence is not None,
            damage=file.damage,
            **{name: getattr(file, name) for name in _AS_THEY_ARE},
        )

    def frozen(self) -> source.Source:
        return source.Source(
            path=os.path.join(settings.DATA_DIR, self.path),
            sidecars=tuple(os.path.join(settings.DATA_DIR, path) for path in self.sidecars),
            window=Window(*self.window),
            fence=web_fence() if self.is_fenced else None,
            damage=self.damage and source.Damage(*frozen(self.damage)),
            **{name: frozen(getattr(self, name)) for name in _AS_THEY_ARE},
        )
