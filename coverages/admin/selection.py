"""Forms that act on the coverages which were selected in the list."""

from typing import Any, Self

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse

from ..models import Coverage
from .reports import some


class SelectionForm(forms.Form):
    # Their keys in one field, since a request may have fewer fields than there are coverages.
    coverages = forms.CharField(widget=forms.HiddenInput)
    filters = forms.CharField(required=False, widget=forms.HiddenInput)  # the list's, to return to

    def __init__(self, request: HttpRequest, data: Any = None, initial: Any = None) -> None:
        super().__init__(data, initial=initial)
        self.request = request
        keys = (self["coverages"].value() or "").split(",")
        self.selected = Coverage.objects.filter(
            pk__in=[key for key in keys if key.isdecimal() and len(key) < 19]
        )
        self.identifiers = list(self.selected.values_list("identifier", flat=True))
        if not self.identifiers:
            raise Http404("None of those coverages exists. Select some in the list.")

    @classmethod
    def of(cls, request: HttpRequest) -> Self:
        if request.method == "POST":
            return cls(request, request.POST)
        return cls(request, initial={"coverages": request.GET.get("coverages")})

    @classmethod
    def for_action(cls, request: HttpRequest, selected: QuerySet[Coverage]) -> Self:
        keys = selected.prefetch_related(None).values_list("pk", flat=True)
        initial = {"coverages": ",".join(map(str, keys)), "filters": request.GET.urlencode()}
        return cls(request, initial=initial)

    @property
    def list_url(self) -> str:
        url = reverse("admin:coverages_coverage_changelist")
        return f"{url}?{filters}" if (filters := self["filters"].value()) else url

    def page(self, name: str, title: str, **context: Any) -> HttpResponse:
        context |= {"title": title, "form": self, "names": some(self.identifiers)}
        context |= admin.site.each_context(self.request)
        return render(self.request, f"admin/coverages/coverage/{name}.html", context)
