from typing import Any

from django.contrib import admin
from django.db import models
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from ..models import Service
from .base import ForCurators, ModelAdmin, never


@admin.register(Service)
class ServiceAdmin(ForCurators, ModelAdmin):
    fieldsets = (
        (None, {"fields": ("title", "abstract", "keywords")}),
        (
            "Provider",
            {
                "fields": (
                    "provider",
                    "provider_site",
                    "contact_name",
                    "contact_email",
                    "contact_phone",
                )
            },
        ),
        ("Terms", {"fields": ("fees", "access_constraints")}),
        ("Maps", {"fields": ("base_map", "base_map_credit")}),
    )
    formfield_overrides = {models.URLField: {"assume_scheme": "https"}}  # noqa: RUF012
    has_add_permission = has_delete_permission = never

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        return redirect("admin:coverages_service_change", Service.load().pk)
