"""What a sync goes by: where files came from, which it has dealt with, and when it is due."""

from django.db import models
from django.utils import timezone

from ..raster.sources.fence import Fence
from .coverage import Coverage
from .source import Source, web_fence


class Origin(models.Model):
    """A folder that a coverage was joined from or, with no coverage, one of single files."""

    coverage = models.ForeignKey(Coverage, models.CASCADE, null=True, related_name="origins")
    path = models.TextField()
    options = models.JSONField(default=dict)  # for the coverages that single files become
    is_fenced = models.BooleanField(default=False)  # it was named through the web

    class Meta:
        ordering = ("pk",)
        verbose_name = "folder"

    def __str__(self) -> str:
        return self.folder

    @property
    def folder(self) -> str:
        return Source.located(self.path)

    @property
    def fence(self) -> Fence | None:
        return web_fence() if self.is_fenced else None


class Sighting(models.Model):
    """A file that a sync leaves alone: for one coverage or, with none, as a single file."""

    coverage = models.ForeignKey(Coverage, models.CASCADE, null=True, related_name="sightings")
    path = models.TextField(db_index=True)
    version = models.JSONField(null=True)  # it is read again once this differs; with none, never
    problem = models.TextField(blank=True)
    may_fit_later = models.BooleanField(default=False)  # when another member has gone

    def __str__(self) -> str:
        return self.path


class Watch(models.Model):
    """The server's standing order to sync a coverage, or a folder of single files."""

    coverage = models.OneToOneField(Coverage, models.CASCADE, null=True)
    origin = models.OneToOneField(Origin, models.CASCADE, null=True)
    due = models.DateTimeField(default=timezone.now)  # whoever puts it off has the turn
    problem = models.TextField(blank=True)  # of the last sync

    def __str__(self) -> str:
        return str(self.coverage or self.origin)
