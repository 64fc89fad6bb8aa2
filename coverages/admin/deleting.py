"""Saying, before coverages are deleted, which uploaded files go with them."""

from typing import Any

from django.contrib import admin
from django.contrib.admin import actions
from django.db.models import QuerySet
from django.http import HttpRequest

from ..models import Coverage, Source
from ..raster.text import byte_size
from ..registration import uploads
from .reports import some


def uploads_of(coverages: QuerySet[Coverage]) -> str:
    """Their names and total size, or nothing."""
    rows = uploads.among(Source.objects.filter(coverage__in=coverages.values("pk")))
    sizes = dict(rows.order_by("path").values_list("path", "size"))
    names = [uploads.as_sent(Source.located(path)) for path in sizes]
    return f"{some(names)} ({byte_size(sum(sizes.values()))})" if names else ""


@admin.action(description="Delete selected coverages", permissions=["delete"])
def delete_selected(model_admin: Any, request: HttpRequest, selected: QuerySet[Coverage]) -> Any:
    question = actions.delete_selected(model_admin, request, selected)
    if question and question.context_data:
        question.context_data["uploads"] = uploads_of(selected)
    return question
