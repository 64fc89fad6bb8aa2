"""The form of one field, with its classes as lines of text."""

import re
from typing import Any

from django import forms

from ..models.validators import checked_classes
from ..raster.text import number
from .merging import MergingForm

_LINE = re.compile(r"(\S+)(?:\s+(#\w+)(?!\S))?\s*(.*)")


class FieldForm(MergingForm):
    classes = forms.CharField(
        label="Classes",
        required=False,
        widget=forms.Textarea({"rows": 1, "cols": 32, "placeholder": "10 #006400 Tree cover"}),
        help_text="One a line: the value in the cells, a colour if you like, and the name.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for field in self.fields.values():  # a column's heading labels no input
            if not field.widget.is_hidden:
                field.widget.attrs["aria-label"] = f"{field.label} of {self.instance.name}"
        self._lines = [_line(**each) for each in self.instance.classes]
        self.initial = {**self.initial, "classes": "\n".join(self._lines)}
        self.fields["classes"].widget.attrs["rows"] = min(len(self._lines) + 1, 12)

    def clean_classes(self) -> Any:
        lines = [line.strip() for line in self.cleaned_data["classes"].splitlines() if line.strip()]
        if lines == self._lines:
            return self.instance.classes
        parts = filter(None, map(_LINE.fullmatch, lines))
        rows = ((part[1], part[3], part[2] or "") for part in parts)
        return checked_classes(rows, self.instance.dtype)


def _line(value: float, name: str, colour: str) -> str:
    return " ".join(filter(None, (number(value), colour, name)))
