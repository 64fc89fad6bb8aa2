"""Which fields a picture shows and in what colours, and a curator's defaults for that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from django.core.exceptions import ValidationError

from .catalogue import Description
from .models import Coverage
from .raster.encoders.ramps import RAMPS, REVERSED
from .raster.encoders.rendering import Range, shown_fields
from .raster.errors import Refusal
from .raster.model import Raster

__all__ = ["RAMPS", "Style", "curated", "default", "plain", "range_in", "stored"]


@dataclass(frozen=True)
class Style:
    """What is empty is left to the data."""

    fields: tuple[str, ...] = ()  # one, or those for red, green and blue
    ramp: str = ""
    range: Range | None = None

    def __post_init__(self) -> None:
        if len(self.fields) not in (0, 1, 3):
            raise _invalid("field", "Name one field, or three for red, green and blue.")
        if self.ramp and self.ramp.removesuffix(REVERSED) not in RAMPS:
            cure = f"Use one of {', '.join(RAMPS)}; {REVERSED} after its name reverses it."
            raise _invalid("ramp", f"There is no ramp '{self.ramp}'. {cure}")
        if self.ramp and len(self.fields) == 3:
            text = (
                "Three fields are drawn as red, green and blue. Drop the ramp, or name one field."
            )
            raise _invalid("ramp", text)
        if self.range and not -math.inf < self.range[0] < self.range[1] < math.inf:
            raise _invalid("range", "A range is two finite numbers, the lower first.")

    def over(self, usual: "Style") -> "Style":
        """The usual ramp and range were set for the usual fields, and would not suit others."""
        if self.fields not in ((), usual.fields):
            return self
        return Style(usual.fields, self.ramp or usual.ramp, self.range or usual.range)

    def as_json(self) -> dict[str, Any]:
        entries = {"fields": list(self.fields), "ramp": self.ramp, "range": list(self.range or ())}
        return {key: value for key, value in entries.items() if value}


def range_in(text: str) -> Range:
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        raise _invalid("range", f"'{text}' is no range. Write two numbers, like 0,2.5.") from None
    return low, high


def curated(coverage: Description) -> Style:
    """The curator's choice. It lapses when new files lack one of its fields."""
    if not (kept := coverage.style):
        return Style()
    pairs = zip(coverage.registered, coverage.raster.fields, strict=True)
    names = {registered.name: field.name for registered, field in pairs}
    if not names.keys() >= set(kept.get("fields", ())):
        return Style()
    fields = tuple(names[name] for name in kept.get("fields", ()))
    return Style(fields, kept.get("ramp", ""), tuple(kept.get("range", ())) or None)


def plain(raster: Raster) -> Style:
    return Style(tuple(field.name for field in shown_fields(raster)))


def default(coverage: Description) -> Style:
    """How it is drawn when nothing is asked for. This always has fields."""
    return curated(coverage).over(plain(coverage.raster))


def stored(
    row: Coverage, fields: Sequence[str] = (), ramp: str = "", range: Sequence[float] | None = None
) -> dict[str, Any]:
    """A value for `Coverage.style`. Raises a ValidationError.

    It has fields by their names in the files, so that it outlasts renaming them.
    """
    if not (fields or ramp or range):
        return {}
    rows = list(row.fields.all())
    names = {each.name: each.in_file["name"] for each in rows}
    if unknown := [name for name in fields if name not in names]:
        text = f"There is no field '{unknown[0]}'. The fields are {', '.join(names)}."
        raise ValidationError(text)
    if not fields:
        fields = plain(row.raster(each.frozen() for each in rows)).fields
    try:
        style = Style(tuple(fields), ramp, (range[0], range[1]) if range else None)
    except Refusal as refusal:
        raise ValidationError(refusal.text) from None
    return replace(style, fields=tuple(names[name] for name in fields)).as_json()


def _invalid(parameter: str, text: str) -> Refusal:
    return Refusal("InvalidParameterValue", text, parameter)
