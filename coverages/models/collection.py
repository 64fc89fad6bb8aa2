from django.db import models

from .validators import validate_text


class Collection(models.Model):
    """Coverages that belong together. It has no say in who sees them."""

    name = models.CharField(max_length=200, unique=True, validators=[validate_text])
    abstract = models.TextField(blank=True, validators=[validate_text])

    class Meta:
        ordering = ("name",)

    def __str__(self) -> str:
        return self.name
