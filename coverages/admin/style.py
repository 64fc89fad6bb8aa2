"""The part of a coverage's form that sets how its map is drawn."""

from typing import Any

from django import forms
from django.contrib.admin.utils import flatten_fieldsets
from django.http import HttpRequest
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from .. import catalogue, styles
from ..models import Coverage
from ..raster.encoders.ramps import REVERSED
from .base import ModelAdmin

_LABELS = ("Field, or red", "Green", "Blue", "Ramp", "From", "To")


class StyleWidget(forms.MultiWidget):
    class Media:
        css = {"all": ("coverages/style.css",)}  # noqa: RUF012
        js = ("coverages/style.js",)

    def decompress(self, value: dict[str, Any] | None) -> list[Any]:
        style = value or {}
        fields = (*style.get("fields", ()), "", "", "")[:3]
        return [*fields, style.get("ramp", ""), *style.get("range", (None, None))]

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        """With a label for each part."""
        values = value if isinstance(value, list) else self.decompress(value)
        parts = (
            (label, widget.render(f"{name}_{index}", values[index], {"id": f"id_{name}_{index}"}))
            for index, (label, widget) in enumerate(zip(_LABELS, self.widgets, strict=True))
        )
        labelled = format_html_join("", "<label>{}{}</label>", parts)
        return format_html('<div id="style">{}</div>', labelled)


class StyleField(forms.MultiValueField):
    def __init__(self, row: Coverage) -> None:
        self._row = row
        coverage = catalogue.current().get(row.identifier, catalogue.STAFF)
        names = [(name, name) for name in row.fields.values_list("name", flat=True)]
        ramps = [(name, name) for name in styles.RAMPS]
        ramps += [(name + REVERSED, f"{name}, reversed") for name in styles.RAMPS]
        parts = [
            forms.ChoiceField(choices=[("", "Automatic"), *names], required=False),
            *(forms.ChoiceField(choices=[("", "None"), *names], required=False) for _ in "gb"),
            forms.ChoiceField(choices=[("", "Automatic"), *ramps], required=False),
            *(forms.FloatField(required=False) for _ in range(2)),
        ]
        super().__init__(
            parts,
            required=False,
            require_all_fields=False,
            widget=StyleWidget([part.widget for part in parts]),
            initial=styles.curated(coverage).as_json() if coverage else {},
            label="Colours",
            help_text="What the map and the preview show first. The range is in the field's unit. "
            "A ramp or a range replaces the colours of a palette or of land cover's classes.",
        )

    def compress(self, data_list: list[Any]) -> dict[str, Any]:
        if not data_list:
            return {}
        red, green, blue, ramp, low, high = data_list
        if (green or blue) and not (red and green and blue):
            raise forms.ValidationError("Choose one field, or all of red, green and blue.")
        if (low is None) != (high is None):
            raise forms.ValidationError("Give both ends of the range, or neither.")
        fields = [name for name in (red, green, blue) if name]
        return styles.stored(self._row, fields, ramp, None if low is None else (low, high))


class WithStyle(ModelAdmin):
    """Adds the style to the admin's form. Its choices come from the coverage's own fields."""

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        return [("Map", {"fields": ("style",)}), *super().get_fieldsets(request, obj)]

    def get_form(
        self, request: HttpRequest, obj: Any = None, change: bool = False, **kwargs: Any
    ) -> Any:
        # Django lets no form name a column that is not editable.
        names = flatten_fieldsets(super().get_fieldsets(request, obj))
        form = super().get_form(request, obj, change, **kwargs | {"fields": names})
        if obj:
            form.base_fields["style"] = StyleField(obj)
        return form

    def save_form(self, request: HttpRequest, form: Any, change: bool) -> Any:
        form.instance.style = form.cleaned_data["style"]
        return super().save_form(request, form, change)
