"""The files of coverages: listing, searching and removing them."""

from collections import defaultdict
from typing import Any

from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.html import format_html

from ..health import STATES, ailing, states
from ..models import Coverage, Source
from ..raster.errors import Unusable
from ..raster.text import byte_size, printable
from ..registration.removing import remove_members
from .base import ForCurators, ModelAdmin, never
from .reports import announce, some

MAX_FILTERED = 30_000  # keys, which is about what SQLite takes in one query


class StateFilter(admin.SimpleListFilter):
    title = parameter_name = "state"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [(state, state.title()) for state in STATES[:-1]]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Source]) -> QuerySet[Source]:
        if not (state := self.value()):
            return queryset
        if (key := request.GET.get("coverage", "")).isdecimal():  # Django applies that later
            queryset = queryset.filter(coverage__pk=key)
        keys = [each.pk for each in ailing(queryset).get(state, ())]
        if keys[MAX_FILTERED:]:
            messages.warning(request, f"Only {MAX_FILTERED:,} of {len(keys):,} are listed.")
        return queryset.filter(pk__in=keys[:MAX_FILTERED])


@admin.register(Source)
class MemberAdmin(ForCurators, ModelAdmin):
    list_display = ("file", "served_as", "supplies", "steps", "file_size", "state")
    list_display_links = None
    list_filter = (StateFilter,)
    ordering = ("path", "pk")
    search_fields = ("path", "dates")
    search_help_text = "Part of a path, or of a date such as 2020-03."
    show_facets = admin.ShowFacets.NEVER
    show_full_result_count = False
    actions = ("remove",)
    fields = ("path",)
    has_add_permission = has_change_permission = has_delete_permission = never

    def get_queryset(self, request: HttpRequest) -> QuerySet[Source]:
        # Not a join, which would repeat a long series' axes in every row.
        return Source.objects.prefetch_related("coverage")

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        title = "Files of every coverage"
        if (key := request.GET.get("coverage", "")).isdecimal():
            title = f"Files of {get_object_or_404(Coverage, pk=key)}"
        return super().changelist_view(request, {"title": title})

    @admin.display(ordering="path")
    def file(self, row: Source) -> str:
        return printable(f"{row.path} ({row.part})" if row.part else row.path)

    @admin.display(description="Coverage")
    def served_as(self, row: Source) -> str:
        return row.coverage.identifier

    @admin.display(description="Fields")
    def supplies(self, row: Source) -> str:
        return some([name for name, *_ in row.fields])

    @admin.display(description="Time")
    def steps(self, row: Source) -> str:
        return " to ".join(dict.fromkeys(row.dates[:1] + row.dates[-1:]))

    @admin.display(description="Size", ordering="size")
    def file_size(self, row: Source) -> str:
        return byte_size(row.size)

    def state(self, row: Any) -> str:
        return format_html('<span class="health {0}">{0}</span>', row.health)

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        page = super().get_changelist_instance(request)
        found = states(page.result_list)
        for row in page.result_list:
            row.health = found[row.pk]
        return page

    @admin.action(description="Remove selected files from their coverage")
    def remove(self, request: HttpRequest, selected: QuerySet[Source]) -> None:
        paths: dict[int, list[str]] = defaultdict(list)
        for pk, path in selected.prefetch_related(None).values_list("coverage", "path"):
            paths[pk].append(Source.located(path))
        for coverage in Coverage.objects.filter(pk__in=paths):
            try:
                announce(request, remove_members(coverage, paths[coverage.pk]))
            except Unusable as problem:
                messages.error(request, printable(f"{coverage}: {problem}"))
