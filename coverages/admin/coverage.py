from collections import defaultdict
from os.path import basename
from typing import Any

from django import forms
from django.conf import settings
from django.contrib import admin, messages
from django.db import models
from django.db.models import OuterRef, Prefetch, QuerySet, Subquery, Sum
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.urls import URLPattern, path, reverse
from django.utils.html import format_html

from .. import access, facts
from ..catalogue import STAFF, Viewer
from ..exports import jobs
from ..models import Coverage, Field, Source, Visibility
from ..raster.errors import Refusal, Unusable
from ..raster.remote import addresses
from ..raster.request import CoverageRequest
from ..raster.text import byte_size, printable
from ..registration import Outcome, origins, refresh
from ..registration.sync import Sync
from ..retrieval import Client, describe
from .adding import AddForm, browse
from .base import ForCurators, ModelAdmin, TabularInline, never, site_of
from .built_overviews import build_overviews, overviews_of, remove_overviews
from .fields import FieldForm
from .folders import move_view
from .health import ailing, states, worst
from .overview import files_of
from .reports import announce, reworded, some

_SAMPLE = 10  # files of a coverage that the list checks; its own page checks all


class FieldInline(ForCurators, TabularInline):
    model = Field
    form = FieldForm
    fields = ("name", "dtype", "unit", "nodata", "scale", "offset", "description", "classes")
    readonly_fields = ("dtype",)
    formfield_overrides = {models.TextField: {"widget": forms.TextInput}}  # noqa: RUF012
    has_add_permission = has_delete_permission = never


class CoverageForm(forms.ModelForm):  # type: ignore[type-arg]
    def clean_native_format(self) -> str:
        self.instance.check_native_format(self.cleaned_data["native_format"])
        return str(self.cleaned_data["native_format"])


@admin.register(Coverage)
class CoverageAdmin(ForCurators, ModelAdmin):
    form = CoverageForm
    inlines = (FieldInline,)
    fieldsets = (
        (
            None,
            {
                "fields": (
                    "title",
                    "identifier",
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
        ("Access", {"fields": ("visibility", "groups")}),
    )
    formfield_overrides = {  # noqa: RUF012
        models.TextField: {"widget": forms.Textarea({"rows": 4})},
        models.ManyToManyField: {"widget": forms.CheckboxSelectMultiple},
    }
    list_display = (
        "thumbnail",
        "identifier",
        "title",
        "visibility",
        "cells",
        "size",
        "source_health",
    )
    list_display_links = ("thumbnail", "identifier")
    list_filter = ("visibility", "is_series", "is_mosaic", "native_format")
    list_per_page = 50
    search_fields = ("identifier", "title", "abstract", "keywords")
    actions = (
        *("publish", "withdraw", "sync", "watch", "unwatch", "read_again", "export"),
        *(build_overviews, remove_overviews),
    )

    class Media:
        css = {"all": ("coverages/admin.css",)}  # noqa: RUF012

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
            *super().get_urls(),
        ]

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        # Django would list every field and source, and ask for permissions on each.
        return [str(coverage) for coverage in objs], {"coverages": len(objs)}, set(), []

    def save_model(self, request: HttpRequest, obj: Coverage, form: Any, change: bool) -> None:
        # Only these: the grid may have been read again since this row was loaded.
        with access.recorded(obj.pk, request.user):
            obj.save(update_fields=[name for name in form.fields if name != "groups"])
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
        for coverage in page.result_list:
            coverage.health = worst(found[row.pk] for row in coverage.sample)
        return page

    @admin.action(description="Publish selected drafts")
    def publish(self, request: HttpRequest, selected: QuerySet[Coverage]) -> None:
        published: dict[str, list[str]] = defaultdict(list)
        left: dict[str, list[str]] = defaultdict(list)
        for before in access.publish(selected, request.user):
            outcome = published if before.visibility == Visibility.DRAFT else left
            outcome[before.once_published].append(before.identifier)
        self.message_user(request, f"{sum(map(len, published.values()))} published.")
        cure = "To open one to everyone, set its visibility to Public on its own page."
        if names := published.get(Visibility.RESTRICTED):
            text = f"Published as restricted, to the chosen groups only: {some(names)}. {cure}"
            self.message_user(request, text, messages.WARNING)
        if names := left.get(Visibility.RESTRICTED):
            text = f"{len(names)} left restricted, since only drafts are published: {some(names)}."
            self.message_user(request, f"{text} {cure}", messages.WARNING)
        if names := left.get(Visibility.PUBLIC):
            self.message_user(request, f"{len(names)} already public: {some(names)}.")

    @admin.action(description="Withdraw selected coverages")
    def withdraw(self, request: HttpRequest, selected: QuerySet[Coverage]) -> None:
        count = access.withdraw(selected, request.user)
        self.message_user(request, f"{count} withdrawn to drafts.")

    @admin.action(description="Sync selected coverages with their folders")
    def sync(self, request: HttpRequest, selected: QuerySet[Coverage]) -> None:
        sync = Sync()
        announce(request, [outcome for each in selected for outcome in sync.coverage(each)])
        self._warn_of_lacking_folders(request, selected)

    @admin.action(description="Watch selected coverages")
    def watch(self, request: HttpRequest, selected: QuerySet[Coverage]) -> None:
        for coverage in selected:
            origins.watch(coverage)
        self.message_user(request, f"{len(selected)} watched.")
        self._warn_of_lacking_folders(request, selected)

    @admin.action(description="Stop watching selected coverages")
    def unwatch(self, request: HttpRequest, selected: QuerySet[Coverage]) -> None:
        for coverage in selected:
            origins.unwatch(coverage)
        self.message_user(request, f"{len(selected)} no longer watched.")

    def _warn_of_lacking_folders(self, request: HttpRequest, selected: QuerySet[Coverage]) -> None:
        if names := [each.identifier for each in selected if origins.lacks_folder(each)]:
            messages.warning(request, f"{some(names)}: {origins.NO_FOLDER}")

    @admin.action(description="Read the source again")
    def read_again(self, request: HttpRequest, selected: QuerySet[Coverage]) -> None:
        count = 0
        for coverage in selected:
            damaged = ailing(Source.objects.filter(coverage=coverage)).get("damaged", ())
            try:
                was_read = refresh(coverage.pk, force=True)
            except Unusable as problem:
                messages.error(request, printable(f"{coverage}: {reworded(str(problem))}"))
                continue
            if names := [basename(each.path) for each in damaged]:  # only their headers were read
                text = "It is unchanged since its cells failed to read. Requests will try it again."
                messages.warning(request, f"{coverage}: {some(names)}: {text}")
            else:
                count += was_read
        if count:
            self.message_user(request, f"{count} read again. Your edits are kept.")

    @admin.action(description="Export selected coverages")
    def export(self, request: HttpRequest, selected: QuerySet[Coverage]) -> HttpResponse:
        for coverage in selected:
            try:
                jobs.submit(
                    CoverageRequest(coverage.identifier),
                    Client(Viewer.of(request.user), site_of(request)),
                )
            except Refusal as refusal:
                self.message_user(request, f"{coverage}: {refusal.text}", messages.ERROR)
        return redirect("admin:coverages_export_changelist")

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
        form = (
            AddForm(request.POST, request.FILES)
            if request.method == "POST"
            else AddForm(initial=request.GET.dict())
        )
        outcomes = form.register() if form.is_valid() else []
        if form.is_valid():
            location = self._announce(request, outcomes)
            # The upload's script would follow a redirect itself, and use up the messages.
            return (
                JsonResponse({"location": location})
                if "X-Requested-With" in request.headers
                else redirect(location)
            )
        context = {
            "title": "Add a coverage",
            "opts": self.opts,
            "form": form,
            "has_roots": bool(settings.ROOTS or addresses.roots()),
        }
        return render(
            request,
            "admin/coverages/coverage/add.html",
            self.admin_site.each_context(request) | context,
            status=form.status,
        )

    def _announce(self, request: HttpRequest, outcomes: list[Outcome]) -> str:
        """Says what became of the files, and returns where to go next."""
        if not outcomes:
            self.message_user(request, "The folder is empty, and is watched for files.")
            return reverse("admin:coverages_origin_changelist")
        announce(request, outcomes)
        identifier, *others = {outcome.identifier for outcome in outcomes if outcome.is_served}
        if others:
            return reverse("admin:coverages_coverage_changelist")
        return reverse(
            "admin:coverages_coverage_change", args=[Coverage.objects.get(identifier=identifier).pk]
        )
