from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from django.contrib.auth.models import Group
from django.db import models
from django.urls import reverse

from ..raster import model
from ..raster.geometry.crs import known
from ..raster.geometry.grid import Grid
from ..raster.geometry.projection import lonlat_bounds
from ..raster.text import MAX_NAME
from . import placement
from .collection import Collection
from .validators import (
    format_choices,
    validate_format,
    validate_links,
    validate_ncname,
    validate_text,
)


class Visibility(models.TextChoices):
    DRAFT = "draft", "Draft: staff only"
    PUBLIC = "public", "Public"
    RESTRICTED = "restricted", "Restricted to groups"


class Coverage(models.Model):
    identifier = models.CharField(
        max_length=MAX_NAME,
        unique=True,
        validators=[validate_ncname],
        help_text="The name in requests. Changing it breaks links that people have saved.",
    )
    title = models.CharField(max_length=300, blank=True, validators=[validate_text])
    abstract = models.TextField(blank=True, validators=[validate_text])
    keywords = models.CharField(
        max_length=1000, blank=True, validators=[validate_text], help_text="Separated by commas."
    )
    attribution = models.CharField(
        max_length=1000,
        blank=True,
        validators=[validate_text],
        help_text="The credit line. It goes into downloaded files too.",
    )
    licence = models.TextField(
        blank=True,
        default="",
        max_length=8000,
        validators=[validate_text],
        help_text="The terms of use: a name such as CC-BY-4.0, an address, or the text.",
    )
    contact = models.CharField(
        max_length=1000,
        blank=True,
        default="",
        validators=[validate_text],
        help_text="Whom to ask about the data.",
    )
    links = models.TextField(
        blank=True,
        default="",
        validators=[validate_links],
        help_text="Web addresses that say more about the data, one a line.",
    )
    collection = models.ForeignKey(
        Collection, models.SET_NULL, null=True, blank=True, related_name="coverages"
    )
    style = models.JSONField(default=dict, blank=True, editable=False)  # how its map is drawn
    # The entries as its files give them. What differs from this is a curator's edit, and is kept.
    in_file = models.JSONField(default=dict, editable=False)
    visibility = models.CharField(max_length=10, choices=Visibility, default=Visibility.DRAFT)
    # What publishing makes of this draft, if that is known; see access.py.
    publish_as = models.CharField(max_length=10, blank=True, default="", editable=False)
    groups = models.ManyToManyField(
        Group, blank=True, help_text="Who may see it when it is restricted."
    )
    native_format = models.CharField(
        max_length=100,
        choices=format_choices,
        default="image/tiff",
        help_text="What a client gets when it names no format.",
    )

    # How it was registered.
    is_series = models.BooleanField("series", default=False, editable=False)
    is_mosaic = models.BooleanField("mosaic", default=False, editable=False)
    is_stack = models.BooleanField("stack", default=False, editable=False)
    options = models.JSONField(default=dict, editable=False)
    # The cell that its sources' windows count from, so that they stay as a mosaic grows.
    anchor_col = models.IntegerField(default=0, editable=False)
    anchor_row = models.IntegerField(default=0, editable=False)

    # What its files say; see raster.model.Raster.
    crs = models.TextField(blank=True, editable=False)
    width = models.PositiveIntegerField(editable=False)
    height = models.PositiveIntegerField(editable=False)
    transform = models.JSONField(editable=False)  # of an uneven grid, see placement.py
    axes = models.JSONField(default=list, editable=False)
    palette = models.JSONField(default=list, editable=False)
    is_masked = models.BooleanField(default=False, editable=False)
    is_one_bit = models.BooleanField(default=False, editable=False)
    overviews = models.JSONField(default=list, editable=False)
    dimension_names = models.JSONField(default=list, editable=False)
    is_bottom_up = models.BooleanField(default=False, editable=False)
    resampling = models.CharField(max_length=10, blank=True, default="", editable=False)
    tags = models.JSONField(default=list, editable=False)
    has_bounds = models.BooleanField(default=False, editable=False)
    lonlat = models.JSONField(editable=False)

    revision = models.CharField(max_length=32, editable=False)
    created = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ("identifier",)

    def __str__(self) -> str:
        return self.identifier

    def get_absolute_url(self) -> str:
        return reverse("coverage", args=[self.identifier])

    @property
    def is_joined(self) -> bool:
        return self.is_series or self.is_mosaic or self.is_stack

    @property
    def anchor(self) -> tuple[int, int]:
        return self.anchor_col, self.anchor_row

    def check_native_format(self, media_type: str) -> None:
        validate_format(media_type, self.raster(row.frozen() for row in self.fields.all()))

    def raster(self, fields: Iterable[model.Field]) -> model.Raster:
        return model.Raster(
            Grid(
                self.width,
                self.height,
                placement.from_json(self.transform),
                known(self.crs) if self.crs else None,
            ),
            tuple(fields),
            tuple(
                model.Axis(**{key: frozen(value) for key, value in axis.items()})
                for axis in self.axes
            ),
            frozen(self.palette),
            self.is_masked,
            self.is_one_bit,
            frozen(self.overviews),
            frozen(self.dimension_names),
            self.is_bottom_up,
            self.resampling,
            frozen(self.tags),
            self.has_bounds,
        )

    def set_raster(self, raster: model.Raster) -> None:
        grid = raster.grid
        self.crs = grid.crs.definition if grid.crs else ""
        self.width, self.height = grid.width, grid.height
        self.transform = placement.as_json(grid.placement)
        self.axes = [asdict(axis) for axis in raster.axes]
        self.palette, self.overviews = raster.palette, raster.overviews
        self.is_masked, self.is_one_bit = raster.is_masked, raster.is_one_bit
        self.dimension_names, self.is_bottom_up = raster.dimension_names, raster.is_bottom_up
        self.resampling = raster.resampling
        self.tags, self.has_bounds = raster.tags, raster.has_bounds
        self.lonlat = lonlat_bounds(grid)


def frozen(stored: Any) -> Any:
    """JSON's lists as tuples."""
    return tuple(map(frozen, stored)) if isinstance(stored, list) else stored
