from django.db import models

from .validators import validate_text, validate_tile_address


class Service(models.Model):
    """The one row that describes the service, and carries the catalogue's revision."""

    title = models.CharField(max_length=200, default="Gridhouse", validators=[validate_text])
    abstract = models.TextField(blank=True, validators=[validate_text])
    keywords = models.CharField(
        max_length=1000, blank=True, validators=[validate_text], help_text="Separated by commas."
    )
    provider = models.CharField(max_length=200, blank=True, validators=[validate_text])
    provider_site = models.URLField("provider's site", blank=True, validators=[validate_text])
    contact_name = models.CharField(max_length=200, blank=True, validators=[validate_text])
    contact_email = models.EmailField(blank=True, validators=[validate_text])
    contact_phone = models.CharField(max_length=50, blank=True, validators=[validate_text])
    fees = models.CharField(max_length=1000, default="NONE", validators=[validate_text])
    access_constraints = models.TextField(default="NONE", validators=[validate_text])
    base_map = models.CharField(
        max_length=1000,
        blank=True,
        default="",
        validators=[validate_tile_address],
        help_text="The address of tiles to draw under the maps, with {z}, {x} and {y}. "
        "Visitors' browsers fetch them. Left empty, the maps have a graticule.",
    )
    base_map_credit = models.CharField(
        "base map's credit", max_length=300, blank=True, default="", validators=[validate_text]
    )
    revision = models.CharField(max_length=32, editable=False)

    class Meta:
        verbose_name = verbose_name_plural = "service metadata"
        constraints = (models.CheckConstraint(condition=models.Q(id=1), name="one_service"),)

    def __str__(self) -> str:
        return self.title

    @classmethod
    def load(cls) -> "Service":
        return cls.objects.get_or_create(pk=1)[0]
