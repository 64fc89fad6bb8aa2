from functools import partial
from typing import Any

from django import forms
from django.contrib import admin
from django.db import models
from django.db.models import OuterRef, Prefetch, QuerySet, Subquery, Sum
from django.http import HttpRequest, HttpResponse
from django.urls import URLPattern, path, reverse
from django.utils.html import format_html

from .. import access, facts
from ..catalogue import STAFF
from ..health import states, worst
from ..models import Coverage, Field, Source
from ..raster.text import byte_size
from ..retrieval import describe
from .actions import export, publish, read_again, sync, unwatch, watch, withdraw
from .add_page import add_view, browse
from .base import ForCurators, TabularInline, never, site_of
from .built_overviews import build_overviews, overviews_of, remove_overviews
from .bulk import edit, edit_view
from .choices import GroupsField
from .deleting import delete_selected, delete_view, uploads_of
from .fields import FieldForm
from .filters import HealthFilter
from .folders import move_view
from .granting import grant, grant_view
from .merging import MergingForm
from .overview import files_of
from .style import WithStyle

_SAMPLE = 10  # files of a coverage that the list checks; its own page checks all


class FieldInline(ForCurators, TabularInline):
    model = Field
    form = FieldForm
    fields = (
        *("name", "dtype", "unit", "nodata", "scale", "offset", "description", "classes"),
        "shown",
    )
    readonly_fields = ("dtype",)
    formfield_overrides = {models.TextField: {"widget": forms.TextInput}}  # noqa: RUF012
    has_add_permission = has_delete_permission = never


class CoverageForm(MergingForm):
    def clean_native_format(self) -> str:
        self.instance.check_native_format(self.cleaned_data["native_format"])
        return str(self.cleaned_data["native_format"])


@admin.register(Coverage)
class CoverageAdmin(ForCurators, WithStyle):
    form = CoverageForm
    inlines = (FieldInline,)
    fieldsets = (
        (
            "Description",
            {
                "fields": (
                    "title",
                    "identifier",
                    "collection",
                    "abstract",
                    "keywords",
                    "attribution",
                    "licence",
                    "contact",
                    "links",
                    "native_format",
                )
            },
        ),
        ("Access", {"fields": ("visibility", "groups", "shown")}),
    )
    formfield_overrides = {  # noqa: RUF012
        models.TextField: {"widget": forms.Textarea({"rows": 4})},
        models.ManyToManyField: {"form_class": GroupsField, "widget": GroupsField.widget},
    }
    list_display = (
        "thumbnail",
        "identifier",
        "title",
        "collection",
        "visibility",
        "cells",
        "size",
        "source_health",
    )
    list_display_links = ("thumbnail", "identifier")
    list_filter = (
        *("visibility", HealthFilter, "collection", ("groups", admin.RelatedOnlyFieldListFilter)),
        *("is_series", "is_mosaic", "native_format"),
    )
    list_select_related = ("collection",)
    show_facets = admin.ShowFacets.NEVER  # they would look at every file for each state
    empty_value_display = "(none)"
    list_per_page = 50
    search_fields = ("identifier", "title", "abstract", "keywords", "collection__name")
    actions = (
        *(edit, grant, publish, withdraw, sync, watch, unwatch, read_again, export),
        *(build_overviews, remove_overviews, delete_selected),
    )

    class Media:
        js = ("coverages/groups.js",)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Coverage]:
        sizes = (
            Source.objects.filter(coverage=OuterRef("pk"))
            .order_by()
            .values("coverage")
            .annotate(total=Sum("size"))
        )
        sample = Prefetch("sources", Source.objects.all()[:_SAMPLE], "sample")
        return (
            Coverage.objects.annotate(bytes=Subquery(sizes.values("total")))
            .prefetch_related(sample)
            .defer("axes", "palette")
        )

    def get_urls(self) -> list[URLPattern]:
        return [
            path("browse/", self.admin_site.admin_view(browse), name="browse"),
            path("move/", self.admin_site.admin_view(move_view), name="move"),
            path("edit/", self.admin_site.admin_view(edit_view), name="edit"),
            path("grant/", self.admin_site.admin_view(grant_view), name="grant"),
            path("delete/", self.admin_site.admin_view(partial(delete_view, self)), name="delete"),
            *super().get_urls(),
        ]

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        # Django would list every field and source, and ask for permissions on each.
        return [str(coverage) for coverage in objs], {"coverages": len(objs)}, set(), []

    def render_delete_form(self, request: HttpRequest, context: dict[str, Any]) -> HttpResponse:
        uploads = uploads_of(Coverage.objects.filter(pk=context["object"].pk))
        return super().render_delete_form(request, context | {"uploads": uploads})

    def save_model(self, request: HttpRequest, obj: Coverage, form: Any, change: bool) -> None:
        # Only these: the grid may have been read again since this row was loaded.
        with access.recorded(obj.pk, request.user):
            obj.save(update_fields=[name for name in form.changed_data if name != "groups"])
            obj.groups.set(form.cleaned_data["groups"])

    def get_view_on_site_url(self, obj: Coverage | None = None) -> str | None:
        return obj.get_absolute_url() if obj else None  # Django's would guess the host

    @admin.display(description="Preview")
    def thumbnail(self, coverage: Coverage) -> str:
        return format_html(
            '<img class="thumbnail" src="{}" alt="Open" loading="lazy">',
            reverse("thumbnail", args=[coverage.identifier]),
        )

    def cells(self, coverage: Coverage) -> str:
        return f"{coverage.width:,} \u00d7 {coverage.height:,}"

    @admin.display(ordering="bytes")
    def size(self, coverage: Any) -> str:
        return byte_size(coverage.bytes or 0)

    @admin.display(description="Source")
    def source_health(self, coverage: Any) -> str:
        return format_html('<span class="health {0}">{0}</span>', coverage.health)

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        page = super().get_changelist_instance(request)
        found = states([row for coverage in page.result_list for row in coverage.sample])
        [surveyed] = (each.found for each in page.filter_specs if isinstance(each, HealthFilter))
        for coverage in page.result_list:
            sampled = (found[row.pk] for row in coverage.sample)
            coverage.health = worst([*sampled, *surveyed.get(coverage.pk, ())])
        return page

    def change_view(
        self, request: HttpRequest, object_id: str, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        row, context = self.get_object(request, object_id), {}
        if row:
            [coverage] = describe([row.identifier], STAFF)
            context = {
                "coverage": coverage,
                "facts": facts.grid_facts(coverage.raster),
                "axes": [(axis, facts.step_names(axis)) for axis in coverage.raster.axes],
                "links": facts.request_links(coverage, site_of(request)),
                "files": files_of(row),
                "overviews": overviews_of(coverage),
            }
        return super().change_view(request, object_id, form_url, context)

    def add_view(
        self, request: HttpRequest, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        return add_view(request)
