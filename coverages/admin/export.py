from typing import Any

from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.loader import render_to_string
from django.urls import URLPattern, path
from django.views.decorators.http import require_POST

from ..exports import jobs
from ..models import Export, Queue, Status
from ..raster.errors import Refusal
from ..raster.text import byte_size
from .base import ForCurators, ModelAdmin, never


@admin.register(Export)
class ExportAdmin(ForCurators, ModelAdmin):
    list_display = ("file_name", "created", "asked_by", "state", "result_size", "controls")
    list_filter = ("status",)
    search_fields = ("file_name", "owner__username")
    fields = readonly_fields = (
        *("coverage", "asked_by", "state", "controls", "result_size", "sha256"),
        *("media_type", "request", "created", "started", "finished", "expires"),
    )
    actions = ("cancel", "retry")
    has_add_permission = has_change_permission = never

    class Media:
        js = ("coverages/jobs.js",)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Export]:
        exports = Export.objects.filter(queue=Queue.EXPORTS, builds_overviews=False)
        return exports.select_related("owner")

    def get_object(self, request: HttpRequest, object_id: str, from_field: Any = None) -> Any:
        job = super().get_object(request, object_id, from_field)
        return job and jobs.check_result(job)

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        page = super().get_changelist_instance(request)
        for job in page.result_list:
            jobs.check_result(job)
        return page

    def get_urls(self) -> list[URLPattern]:
        press = self.admin_site.admin_view(require_POST(self._press))
        buttons = [
            path(f"<uuid:pk>/{name}/", press, {"action": name}, f"export_{name}")
            for name in ("cancel", "retry")
        ]
        return buttons + super().get_urls()

    def _press(self, request: HttpRequest, pk: Any, action: str) -> HttpResponse:
        getattr(self, action)(request, self.get_queryset(request).filter(pk=pk))
        return redirect("admin:coverages_export_changelist")

    def asked_by(self, job: Export) -> str:
        return str(job.owner or job.client)

    @admin.display(description="Status", ordering="status")
    def state(self, job: Export) -> str:
        return render_to_string("admin/coverages/export/state.html", {"job": job})

    @admin.display(description="Size", ordering="size")
    def result_size(self, job: Export) -> str:
        return byte_size(job.size) if job.status == Status.SUCCESSFUL else "-"

    @admin.display(description="Do")
    def controls(self, job: Export) -> str:
        return render_to_string("admin/coverages/export/controls.html", {"job": job})

    @admin.action(description="Cancel selected jobs, and free their files")
    def cancel(self, request: HttpRequest, selected: QuerySet[Export]) -> None:
        for job in selected:
            jobs.dismiss(job)
        self.message_user(request, f"{len(selected)} cancelled.")

    @admin.action(description="Retry selected jobs")
    def retry(self, request: HttpRequest, selected: QuerySet[Export]) -> None:
        count = 0
        for job in selected:
            try:
                count += jobs.retry(job)
            except Refusal as refusal:
                text = f"{job}, for {self.asked_by(job)}: {refusal.text}"
                self.message_user(request, text, messages.ERROR)
        self.message_user(request, f"{count} queued again. Only failed and cancelled jobs can be.")
