"""Filters for the list of coverages."""

from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from ..health import STATES, of_coverages
from ..models import Coverage, Source


class HealthFilter(admin.SimpleListFilter):
    """It looks at every file, where the list's column takes a sample."""

    title, parameter_name = "source", "source"

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.found: dict[int, list[str]] = {}

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("ailing", "Not fine"), *((state, state.title()) for state in STATES)]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Coverage]) -> QuerySet[Coverage]:
        if not (wanted := self.value()):
            return queryset
        self.found = of_coverages(Source.objects.filter(coverage__in=queryset.values("pk")))
        if wanted == "fine":
            return queryset.exclude(pk__in=self.found)
        return queryset.filter(
            pk__in=[pk for pk, states in self.found.items() if wanted in ("ailing", *states)]
        )
