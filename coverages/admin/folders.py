"""The folders that coverages were made from: syncing, watching and moving them."""

import os
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from ..models import Origin, Source
from ..models.source import web_fence
from ..raster.errors import Unusable
from ..raster.remote.addresses import is_address
from ..raster.text import printable
from ..registration import origins, roots
from ..registration.move import move
from ..registration.sync import Sync
from .adding import PathField
from .base import ForCurators, ModelAdmin, never
from .reports import announce, reworded, some


@admin.register(Origin)
class FolderAdmin(ForCurators, ModelAdmin):
    list_display = ("location", "makes", "is_watched", "problem")
    list_display_links = None
    list_per_page = 50
    search_fields = ("path", "coverage__identifier")
    actions = ("sync", "watch", "unwatch", "forget")
    fields = ("path",)
    has_add_permission = has_change_permission = has_delete_permission = never

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        return super().changelist_view(request, {"title": "Folders that a sync looks in"})

    @admin.display(description="Folder", ordering="path")
    def location(self, origin: Origin) -> str:
        return printable(origin.folder)

    def makes(self, origin: Origin) -> str:
        return origin.coverage.identifier if origin.coverage else "A coverage for each file"

    @admin.display(boolean=True, description="Watched")
    def is_watched(self, origin: Origin) -> bool:
        return origins.watch_of(origin) is not None

    def problem(self, origin: Origin) -> str:
        watch = origins.watch_of(origin)
        return reworded(watch.problem) if watch else ""

    @admin.action(description="Sync selected folders now")
    def sync(self, request: HttpRequest, selected: QuerySet[Origin]) -> None:
        sync = Sync()
        announce(request, [outcome for origin in selected for outcome in sync.folder(origin)])

    @admin.action(description="Watch selected folders")
    def watch(self, request: HttpRequest, selected: QuerySet[Origin]) -> None:
        for origin in selected:
            origins.watch(origin)
        messages.success(request, f"{len(selected)} watched.")

    @admin.action(description="Stop watching selected folders")
    def unwatch(self, request: HttpRequest, selected: QuerySet[Origin]) -> None:
        for origin in selected:
            origins.unwatch(origin)
        messages.success(request, f"{len(selected)} no longer watched.")

    @admin.action(description="Forget selected folders")
    def forget(self, request: HttpRequest, selected: QuerySet[Origin]) -> None:
        count = selected.count()
        selected.delete()
        messages.success(request, f"{count} forgotten. Their files are still served.")


class MoveForm(forms.Form):
    old = PathField(label="Old path", help_text="The file or folder where they were.")
    new = PathField(
        label="New path", help_text="Where they are now, at a place that is open to the web."
    )


def move_view(request: HttpRequest) -> HttpResponse:
    is_sent = request.method == "POST"
    form = MoveForm(request.POST) if is_sent else MoveForm(initial=request.GET.dict())
    if form.is_valid():
        try:
            old = form.cleaned_data["old"]
            old = old if is_address(old) else Source.located(os.path.normpath(old))
            moved = move(old, str(roots.named(form.cleaned_data["new"])), web_fence())
        except Unusable as problem:
            form.add_error(None, printable(reworded(str(problem))))
        else:
            messages.success(request, f"{moved} Coverages: {some(moved.identifiers) or 'none'}.")
            return redirect("admin:coverages_coverage_changelist")
    context = admin.site.each_context(request) | {"title": "Move files", "form": form}
    return render(request, "admin/coverages/coverage/move.html", context)
