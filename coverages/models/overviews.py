from django.db import models

from .coverage import Coverage


class Overviews(models.Model):
    """The levels that a worker has built for a coverage; see coverages/overviews/."""

    coverage = models.OneToOneField(Coverage, models.CASCADE, related_name="built_overviews")
    name = models.CharField(max_length=50)  # of its files
    stamps = models.JSONField()  # of each level's file, the finest first
    basis = models.CharField(max_length=64)  # a digest of all that their cells follow from
    checked = models.CharField(max_length=32)  # the coverage's revision when that last held
    is_in_bucket = models.BooleanField(default=False, db_default=False)
    built = models.DateTimeField(auto_now_add=True)

    class Meta:
        verbose_name_plural = "overviews"

    def __str__(self) -> str:
        return self.name

    @property
    def size(self) -> int:
        return sum(stamp[0] for stamp in self.stamps)
