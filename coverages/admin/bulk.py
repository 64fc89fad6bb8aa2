"""Setting the keywords, licence, collection and access of many coverages at once."""

from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.auth.models import Group
from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from ..curating import Edit, apply
from ..models import Coverage, Visibility
from .choices import CollectionField, GroupsField
from .selection import SelectionForm

_CLEARABLE = {name: name.title() for name in ("keywords", "licence", "collection", "groups")}


class BulkForm(SelectionForm):
    add_keywords = forms.CharField(required=False, help_text="Separated by commas.")
    remove_keywords = forms.CharField(required=False)
    licence = forms.CharField(
        required=False,
        widget=forms.Textarea({"rows": 2}),
        help_text="A name such as CC-BY-4.0, an address, or the text.",
    )
    collection = CollectionField()
    visibility = forms.ChoiceField(
        choices=[("", "As it is"), *Visibility.choices],
        required=False,
        help_text="Public opens them to everyone, even those that are restricted now.",
    )
    add_groups = GroupsField(help_text="They see a coverage when it is restricted.")
    remove_groups = GroupsField()
    clear = forms.MultipleChoiceField(
        choices=_CLEARABLE,
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text="Takes away what the coverages have now. What you give above is still set.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        held = Group.objects.filter(coverage__in=self.selected).distinct().order_by("name")
        self.fields["remove_groups"] = GroupsField(held)

    def edit(self) -> Edit:
        given = self.cleaned_data
        cleared = given["clear"]
        return Edit(
            keywords=() if "keywords" in cleared else None,
            add_keywords=[given["add_keywords"]],
            remove_keywords=[given["remove_keywords"]],
            licence=given["licence"] or ("" if "licence" in cleared else None),
            collection=given["collection"] or ("" if "collection" in cleared else None),
            visibility=given["visibility"] or None,
            groups=() if "groups" in cleared else None,
            add_groups=list(given["add_groups"]),
            remove_groups=list(given["remove_groups"]),
        )


@admin.action(description="Edit keywords, licence, collection or access")
def edit(_: Any, request: HttpRequest, selected: QuerySet[Coverage]) -> HttpResponse:
    return _page(BulkForm.for_action(request, selected))


def edit_view(request: HttpRequest) -> HttpResponse:
    form = BulkForm.of(request)
    if not form.is_valid():
        return _page(form)
    try:
        count = apply(form.selected, form.edit(), request.user)
    except ValidationError as error:
        form.add_error(None, error)
        return _page(form)
    messages.success(request, f"{count:,} of {len(form.identifiers):,} changed.")
    if form.cleaned_data["add_groups"]:
        _warn_of_idle_groups(request, form.selected)
    return redirect(form.list_url)


def _warn_of_idle_groups(request: HttpRequest, selected: QuerySet[Coverage]) -> None:
    if count := selected.exclude(visibility=Visibility.RESTRICTED).count():
        text = f"Groups count only for restricted coverages. Public or draft: {count:,} of these."
        messages.warning(request, text)


def _page(form: BulkForm) -> HttpResponse:
    return form.page("edit", "Edit coverages")
