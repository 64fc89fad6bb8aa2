"""Form fields for choosing groups and a collection."""

from typing import Any

from django import forms
from django.contrib.auth.models import Group
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from ..models import Collection
from ..models.validators import validate_text


class GroupsField(forms.ModelMultipleChoiceField):  # type: ignore[type-arg]
    widget = forms.CheckboxSelectMultiple({"class": "choices"})

    def __init__(self, queryset: Any = None, **more: Any) -> None:
        groups = Group.objects.order_by("name") if queryset is None else queryset
        super().__init__(groups, **{"required": False} | more)


class _CollectionInput(forms.TextInput):
    """Suggests the names of those that exist."""

    def render(self, *args: Any, **kwargs: Any) -> SafeString:
        options = format_html_join(
            "", '<option value="{}">', Collection.objects.values_list("name")
        )
        box = super().render(*args, **kwargs)
        return format_html('{}<datalist id="collections">{}</datalist>', box, options)


class CollectionField(forms.CharField):
    widget = _CollectionInput({"list": "collections", "autocomplete": "off"})

    def __init__(self) -> None:
        super().__init__(
            required=False,
            max_length=Collection.MAX_NAME,
            validators=[validate_text],
            help_text="Choose one, or type a new name.",
        )
