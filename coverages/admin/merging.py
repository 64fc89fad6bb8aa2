"""Forms that save only what the curator changed, since a page may have stood open for days."""

import json
from contextlib import suppress
from functools import cached_property
from typing import Any

from django import forms


class MergingForm(forms.ModelForm):  # type: ignore[type-arg]
    """An entry that comes back as it was shown keeps the value that its row has by now.

    Otherwise saving a title would lift a restriction that was set in the meantime.
    """

    shown = forms.CharField(required=False, widget=forms.HiddenInput)

    def get_initial_for_field(self, field: forms.Field, field_name: str) -> Any:
        if field_name == "shown":
            return json.dumps(self._stored)
        return super().get_initial_for_field(field, field_name)

    @cached_property
    def _stored(self) -> dict[str, Any]:
        entries = (each for each in self if not each.is_hidden)
        return {each.name: each.field.prepare_value(each.initial) for each in entries}

    @cached_property
    def _shown(self) -> dict[str, Any]:
        with suppress(TypeError, ValueError):  # a script may send none
            return self._stored | dict(json.loads(self["shown"].data))
        return self._stored

    @cached_property
    def changed_data(self) -> list[str]:
        return [name for name in self._stored if self._differs(name)]

    def _differs(self, name: str) -> bool:
        field, shown, sent = self.fields[name], self._shown[name], self[name].data
        return field.has_changed(_plain(shown), _plain(sent))

    def clean(self) -> dict[str, Any]:
        super().clean()
        for name in self._stored.keys() & self.cleaned_data.keys():
            if isinstance(field := self.fields[name], forms.ModelMultipleChoiceField):
                shown, sent = set(self._shown[name]), {each.pk for each in self.cleaned_data[name]}
                kept = set(self._stored[name]) - (shown - sent) | (sent - shown)
                self.cleaned_data[name] = field.clean(kept)
            elif name not in self.changed_data:
                self.cleaned_data[name] = getattr(self.instance, name)
        return self.cleaned_data


def _plain(value: Any) -> Any:
    """A browser sends its own line ends."""
    return value.replace("\r\n", "\n").strip() if isinstance(value, str) else value
