"""Deleting coverages, after saying which uploaded files go with them."""

from typing import Any

from django.contrib import admin, messages
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from .. import access
from ..models import Coverage, Source
from ..raster.text import byte_size
from ..registration import uploads
from .reports import some
from .selection import SelectionForm


def uploads_of(coverages: QuerySet[Coverage]) -> str:
    """Their names and total size, or nothing."""
    rows = uploads.among(Source.objects.filter(coverage__in=coverages.values("pk")))
    sizes = dict(rows.order_by("path").values_list("path", "size"))
    names = [uploads.as_sent(Source.located(path)) for path in sizes]
    return f"{some(names)} ({byte_size(sum(sizes.values()))})" if names else ""


@admin.action(description="Delete selected coverages")
def delete_selected(_: Any, request: HttpRequest, selected: QuerySet[Coverage]) -> HttpResponse:
    """Django's own question has a field for each coverage, which is more than a request may."""
    return _page(SelectionForm.for_action(request, selected))


def delete_view(model_admin: Any, request: HttpRequest) -> HttpResponse:
    form = SelectionForm.of(request)
    if not form.is_valid():
        return _page(form)
    with transaction.atomic():
        for keys in access.batches(form.selected):
            rows = Coverage.objects.filter(pk__in=keys)
            model_admin.log_deletions(request, rows.only("identifier"))
            rows.delete()
    messages.success(request, f"{len(form.identifiers):,} deleted.")
    return redirect(form.list_url)


def _page(form: SelectionForm) -> HttpResponse:
    return form.page("delete", "Delete coverages", uploads=uploads_of(form.selected))
