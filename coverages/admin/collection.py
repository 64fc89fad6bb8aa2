from typing import Any

from django import forms
from django.contrib import admin
from django.db import models
from django.db.models import Count, QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html

from ..models import Collection
from .base import ForCurators, ModelAdmin


class CollectionForm(forms.ModelForm):  # type: ignore[type-arg]
    def clean_name(self) -> str:
        name = Collection.tidied(self.cleaned_data["name"])
        if (other := Collection.find(name)) and other != self.instance:
            raise forms.ValidationError(f"There is a collection '{other}'. Choose another name.")
        return name


@admin.register(Collection)
class CollectionAdmin(ForCurators, ModelAdmin):
    form = CollectionForm
    formfield_overrides = {models.TextField: {"widget": forms.Textarea({"rows": 4})}}  # noqa: RUF012
    list_display = ("name", "members")
    ordering = ("name",)
    search_fields = ("name", "abstract")

    def get_queryset(self, request: HttpRequest) -> QuerySet[Collection]:
        return Collection.objects.annotate(count=Count("coverages"))

    @admin.display(description="Coverages", ordering="count")
    def members(self, collection: Any) -> str:
        return format_html(
            '<a href="{}?collection__id__exact={}">{}</a>',
            reverse("admin:coverages_coverage_changelist"),
            collection.pk,
            f"{collection.count:,} coverage{'' if collection.count == 1 else 's'}",
        )
