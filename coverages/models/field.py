import math
from dataclasses import asdict, replace
from typing import Any

from django.core.exceptions import ValidationError
from django.db import models

from ..raster import model
from ..raster.text import MAX_NAME, number
from .coverage import Coverage
from .validators import validate_ncname, validate_text

EDITABLE = ("name", "unit", "nodata", "scale", "offset", "description")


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
        values = {name: in_file[name] for name in ("dtype", *EDITABLE)}
        return cls(coverage=coverage, position=position, in_file=in_file, **values)

    def edits(self) -> dict[str, Any]:
        return {
            name: getattr(self, name)
            for name in EDITABLE
            if getattr(self, name) != self.in_file[name]
        }

    def unedited(self) -> model.Field:
        return _parsed(self.in_file)

    def frozen(self) -> model.Field:
        field = _parsed(self.in_file | self.edits())
        return field if field.name == self.in_file["name"] else replace(field, label="")


def _parsed(values: dict[str, Any]) -> model.Field:
    nodata = model.nodata_value(values["nodata"], values["dtype"]) if values["nodata"] else None
    packing = {name: float(values[name]) for name in ("scale", "offset")}
    parsed: dict[str, Any] = values | packing | {"nodata": nodata}
    return model.Field(**parsed)
