"""Coverages as JSON, going out and coming in."""

import math
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

from django.contrib.auth.models import Group
from django.db import transaction
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers
from rest_framework.validators import UniqueValidator

from coverages import styles
from coverages.catalogue import Description
from coverages.models import Collection, Coverage, Visibility
from coverages.models.validators import (
    MAX_LINKS,
    checked_classes,
    validate_link,
    validate_ncname,
    validate_text,
)
from coverages.raster.model import Axis, Field
from coverages.raster.text import MAX_NAME, number


class _Strict:
    """Refuses a key that it would otherwise drop without a word."""

    fields: Any

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping) and (unknown := sorted(set(data) - set(self.fields))):
            raise serializers.ValidationError(
                {unknown[0]: [f"This cannot be set. Use {', '.join(self.fields)}."]}
            )
        return super().to_internal_value(data)  # type: ignore[misc]


@extend_schema_field(OpenApiTypes.NUMBER)
class CellValue(serializers.JSONField):
    """Left as it is, since a float cannot hold every 64-bit integer."""


class ClassSerializer(_Strict, serializers.Serializer[Any]):
    value = CellValue(help_text="As the cells store it, before any scale and offset.")
    name = serializers.CharField(allow_blank=True)
    colour = serializers.CharField(allow_blank=True, help_text="As #rrggbb, or empty.")


class FieldSerializer(serializers.Serializer[Field]):
    name = serializers.CharField()
    type = serializers.CharField(source="dtype")
    nodata = serializers.SerializerMethodField(help_text="NaN and infinities come as text.")
    unit = serializers.CharField()
    scale = serializers.FloatField()
    offset = serializers.FloatField()
    description = serializers.CharField()
    classes = ClassSerializer(many=True)
    tags = serializers.SerializerMethodField(help_text="The descriptive tags of its files' band.")

    def get_tags(self, field: Field) -> dict[str, Any]:
        return dict(field.tags)

    def get_nodata(self, field: Field) -> float | str | None:
        return (
            field.nodata
            if field.nodata is None or math.isfinite(field.nodata)
            else number(field.nodata)
        )


class AxisSerializer(serializers.Serializer[Axis]):
    name = serializers.CharField(source="label")
    positions = serializers.SerializerMethodField()
    unit = serializers.CharField()
    calendar = serializers.CharField()

    def get_positions(self, axis: Axis) -> list[str | float]:
        return list(axis.dates or axis.values)


class StyleSerializer(_Strict, serializers.Serializer[Any]):
    """How the coverage's map is drawn at first. What is left out is automatic."""

    ramp = serializers.CharField(required=False, help_text=f"One of {', '.join(styles.RAMPS)}.")
    range = serializers.ListField(
        child=serializers.FloatField(),
        required=False,
        min_length=2,
        max_length=2,
        help_text="The low end and the high one, in the field's unit.",
    )

    def get_fields(self) -> dict[str, Any]:
        names = serializers.ListField(
            child=serializers.CharField(), required=False, help_text="One, or red, green and blue."
        )
        return {"fields": names} | super().get_fields()


class CoverageSerializer(serializers.Serializer[Any]):
    id = serializers.CharField(source="identifier")
    url = serializers.SerializerMethodField()
    title = serializers.CharField()
    abstract = serializers.CharField()
    keywords = serializers.ListField(child=serializers.CharField())
    attribution = serializers.CharField()
    licence = serializers.CharField()
    contact = serializers.CharField()
    links = serializers.ListField(child=serializers.URLField())
    collection = serializers.CharField(help_text="Its name; empty if it is in none.")
    tags = serializers.SerializerMethodField(help_text="The descriptive tags that its files share.")
    visibility = serializers.ChoiceField(Visibility.choices)
    native_format = serializers.CharField()
    crs = serializers.SerializerMethodField()
    axis_labels = serializers.ListField(
        child=serializers.CharField(), source="raster.grid.labels", help_text="Of x and y."
    )
    width = serializers.IntegerField(source="raster.grid.width")
    height = serializers.IntegerField(source="raster.grid.height")
    transform = serializers.SerializerMethodField(
        help_text="In rasterio's order; null for an uneven or a curvilinear grid."
    )
    bounds = serializers.ListField(
        child=serializers.FloatField(),
        source="raster.grid.bounds",
        help_text="In its CRS, x first.",
    )
    bbox = serializers.SerializerMethodField(
        help_text="In WGS 84; west is greater than east across the antimeridian."
    )
    axes = AxisSerializer(many=True, source="raster.axes")
    resampling = serializers.CharField(
        source="raster.resampling",
        help_text="The method that brings files onto its grid; empty if all lie on it.",
    )

    def get_fields(self) -> dict[str, Any]:
        # These cannot be declared above: a serializer has attributes of their names.
        return super().get_fields() | {
            "fields": FieldSerializer(many=True, source="raster.fields"),
            "style": serializers.SerializerMethodField(),
        }

    def get_url(self, coverage: Description) -> str:
        return f"{self.context['site']}/api/coverages/{quote(coverage.identifier)}/"

    def get_tags(self, coverage: Description) -> dict[str, Any]:
        return dict(coverage.raster.tags)

    @extend_schema_field(StyleSerializer)
    def get_style(self, coverage: Description) -> dict[str, Any]:
        return styles.curated(coverage).as_json()

    def get_crs(self, coverage: Description) -> str | None:
        crs = coverage.raster.grid.crs
        return crs.uri(self.context["site"]) if crs else None

    def get_transform(self, coverage: Description) -> list[float] | None:
        grid = coverage.raster.grid
        return list(grid.transform) if grid.is_even else None

    def get_bbox(self, coverage: Description) -> list[float] | None:
        return list(coverage.wgs84) if coverage.raster.grid.crs else None


class RegistrationSerializer(_Strict, serializers.Serializer[Any]):
    path = serializers.CharField(
        help_text="A file or folder in GRIDHOUSE_ROOTS, or an address in GRIDHOUSE_REMOTE_ROOTS."
    )
    id = serializers.CharField(
        source="identifier", required=False, max_length=MAX_NAME, validators=[validate_ncname]
    )
    title = serializers.CharField(required=False, max_length=300, validators=[validate_text])
    crs = serializers.CharField(required=False)
    native_format = serializers.CharField(required=False)
    visibility = serializers.ChoiceField(Visibility.choices, required=False)
    series = serializers.BooleanField(required=False)
    mosaic = serializers.BooleanField(required=False)
    stack = serializers.BooleanField(required=False)
    date_pattern = serializers.CharField(required=False)
    resample = serializers.CharField(
        required=False, help_text="Admits files on other grids: nearest, linear, cubic or average."
    )
    grid_crs = serializers.CharField(required=False)
    resolution = serializers.FloatField(required=False)
    replace = serializers.BooleanField(
        required=False, help_text="Swaps the files of the coverage that id names."
    )
    watch = serializers.BooleanField(required=False)
    cube = serializers.BooleanField(
        required=False, help_text="Reads GRIB with time, level and member as axes."
    )
    groups = serializers.SlugRelatedField(
        many=True,
        required=False,
        slug_field="name",
        queryset=Group.objects.all(),
        help_text="Who may see it. With these, the visibility is restricted by default.",
    )
    collection = serializers.CharField(
        required=False, help_text="Its name. It is made if there is none."
    )

    def validate(self, given: dict[str, Any]) -> dict[str, Any]:
        if keys := [group.pk for group in given.pop("groups", ())]:
            return {"visibility": Visibility.RESTRICTED, "groups": keys} | given
        return given


class FieldEditSerializer(_Strict, serializers.Serializer[Any]):
    name = serializers.CharField(help_text="Says which field to edit.")
    unit = serializers.CharField(allow_blank=True, validators=[validate_text])
    description = serializers.CharField(allow_blank=True, validators=[validate_text])
    classes = ClassSerializer(many=True, help_text="Replaces all of the field's classes.")


class EditSerializer(_Strict, serializers.ModelSerializer[Coverage]):
    id = serializers.CharField(
        source="identifier",
        max_length=MAX_NAME,
        validators=[validate_ncname, UniqueValidator(Coverage.objects.all())],
    )
    keywords = serializers.ListField(child=serializers.CharField(validators=[validate_text]))
    links = serializers.ListField(
        child=serializers.CharField(validators=[validate_link]), max_length=MAX_LINKS
    )
    groups = serializers.SlugRelatedField(
        many=True, slug_field="name", queryset=Group.objects.all()
    )
    collection = serializers.CharField(
        allow_blank=True,
        allow_null=True,
        max_length=Collection.MAX_NAME,
        validators=[validate_text],
        help_text="Its name. It is made if there is none. Empty takes the coverage out of its own.",
    )

    class Meta:
        model = Coverage
        fields = (
            "id",
            "title",
            "abstract",
            "keywords",
            "attribution",
            "licence",
            "contact",
            "links",
            "collection",
            "visibility",
            "groups",
            "native_format",
        )

    def get_fields(self) -> dict[str, Any]:
        return super().get_fields() | {
            "fields": FieldEditSerializer(many=True),
            "style": StyleSerializer(help_text="Replaces the whole style."),
        }

    def validate_fields(self, edits: list[dict[str, Any]]) -> list[Any]:
        """Returns the edited rows, unsaved."""
        assert isinstance(self.instance, Coverage)
        rows = {row.name: row for row in self.instance.fields.all()}
        for edit in edits:
            if not (row := rows.get(edit.get("name", ""))):
                raise serializers.ValidationError(f"Give each a name, one of {', '.join(rows)}.")
            row.unit = edit.get("unit", row.unit)
            row.description = edit.get("description", row.description)
            if "classes" in edit:
                given = (
                    (str(each.get("value", "")), each.get("name", ""), each.get("colour", ""))
                    for each in edit["classes"]
                )
                row.classes = checked_classes(given, row.dtype)
        return [rows[edit["name"]] for edit in edits]

    @transaction.atomic
    def update(self, instance: Coverage, validated_data: dict[str, Any]) -> Coverage:
        for row in validated_data.pop("fields", ()):
            row.save()
        instance.style = validated_data.pop("style", instance.style)
        if "collection" in validated_data:
            name = validated_data["collection"]
            validated_data["collection"] = Collection.named(name) if name else None
        return super().update(instance, validated_data)

    def validate_style(self, given: dict[str, Any]) -> dict[str, Any]:
        assert isinstance(self.instance, Coverage)
        return styles.stored(self.instance, **given)

    def validate_links(self, links: list[str]) -> str:
        return "\n".join(links)

    def validate_keywords(self, keywords: list[str]) -> str:
        if len(text := ", ".join(keywords)) > 1000:
            raise serializers.ValidationError("Keep the keywords to 1,000 characters in all.")
        return text

    def validate_native_format(self, media_type: str) -> str:
        if isinstance(self.instance, Coverage):
            self.instance.check_native_format(media_type)
        return media_type
