import math
from dataclasses import asdict, replace
from typing import Any

from django.core.exceptions import ValidationError
from django.db import models

from ..raster import model
from ..raster.classes import gathered
from ..raster.text import MAX_NAME, number
from .coverage import Coverage, frozen
from .validators import validate_ncname, validate_text

EDITABLE = ("name", "unit", "nodata", "scale", "offset", "description", "classes")


class Field(models.Model):
    coverage = models.ForeignKey(Coverage, models.CASCADE, related_name="fields")
    position = models.PositiveIntegerField(editable=False)
    name = models.CharField(max_length=MAX_NAME, validators=[validate_ncname])
    dtype = models.CharField("type", max_length=10, editable=False)
    # Text, since SQLite has no NaN and a float cannot hold every 64-bit integer.
    nodata = models.CharField(max_length=40, blank=True)
    unit = models.TextField(blank=True, validators=[validate_text])
    scale = models.FloatField(default=1)
    offset = models.FloatField(default=0)
    description = models.TextField(blank=True, validators=[validate_text])
    classes = models.JSONField(default=list, blank=True)  # see validators.checked_classes
    # The field as its file has it. What differs from this is a curator's edit, and is kept.
    in_file = models.JSONField(editable=False)

    class Meta:
        ordering = ("position",)
        constraints = (
            models.UniqueConstraint(fields=("coverage", "name"), name="one_field_of_a_name"),
        )

    def __str__(self) -> str:
        return self.name

    def clean(self) -> None:
        if self.nodata:
            try:
                self.nodata = number(model.nodata_value(self.nodata, self.dtype))
            except (ValueError, OverflowError):
                text = (
                    f"Cells of {self.dtype} cannot hold '{self.nodata}'. "
                    "Give a value of that type, or none."
                )
                raise ValidationError({"nodata": text}) from None
        for name in ("scale", "offset"):
            if not math.isfinite(getattr(self, name)):
                raise ValidationError({name: "Give a finite number."})

    @classmethod
    def of(cls, coverage: Coverage, position: int, field: model.Field) -> "Field":
        in_file = asdict(field) | {"nodata": "" if field.nodata is None else number(field.nodata)}
        in_file["classes"] = [each._asdict() for each in field.classes]
        values = _editable(in_file) | {"dtype": field.dtype}
        return cls(coverage=coverage, position=position, in_file=in_file, **values)

    def edits(self) -> dict[str, Any]:
        return {
            name: getattr(self, name)
            for name, value in _editable(self.in_file).items()
            if getattr(self, name) != value
        }

    def unedited(self) -> model.Field:
        return _parsed(self.in_file)

    def frozen(self) -> model.Field:
        field = _parsed(self.in_file | self.edits())
        # A class that was edited before the file changed its type may no longer fit a cell.
        field = replace(field, classes=gathered(field.classes, field.dtype))
        return field if field.name == self.in_file["name"] else replace(field, label="")


def _editable(in_file: dict[str, Any]) -> dict[str, Any]:
    """Rows of the first release have no classes. Those that files dispute are blank."""
    classes = [each for each in in_file.get("classes", ()) if each["name"] or each["colour"]]
    values = in_file | {"classes": classes}
    return {name: values[name] for name in EDITABLE}


def _parsed(values: dict[str, Any]) -> model.Field:
    nodata = model.nodata_value(values["nodata"], values["dtype"]) if values["nodata"] else None
    packing = {name: float(values[name]) for name in ("scale", "offset")}
    meaning = {
        "classes": tuple(model.Category(**each) for each in values.get("classes", ())),
        "tags": frozen(values.get("tags", ())),
        "coordinates": frozen(values.get("coordinates", ())),
    }
    parsed: dict[str, Any] = values | packing | meaning | {"nodata": nodata}
    return model.Field(**parsed)
