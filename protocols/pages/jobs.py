"""/exports/: a job's page, and the list of a visitor's jobs."""

from contextlib import suppress
from typing import Any
from uuid import UUID

from django.conf import settings
from django.core.exceptions import PermissionDenied
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.timesince import timeuntil

from coverages import catalogue
from coverages.catalogue import Viewer
from coverages.exports import finding, jobs
from coverages.models import Export
from coverages.raster.errors import Refusal
from coverages.raster.text import byte_size
from coverages.retrieval import Client

from ..client import viewer_of
from . import wording
from .base import button, page, show
from .errors import failed_download

MOST_REMEMBERED = 100


@page
def job(request: HttpRequest, client: Client, pk: UUID) -> HttpResponse:
    found = finding.find(pk, client.viewer)
    if found is None:
        return _gone(request)
    return _show_job(request, found, client.viewer)


@button
def cancel(request: HttpRequest, client: Client, pk: UUID) -> HttpResponse:
    found = finding.find(pk, client.viewer)
    if found is None:
        return _gone(request)
    if not client.viewer.controls(found):
        raise PermissionDenied("Only its owner may cancel this job.")
    if found.is_open or "delete" in request.POST:  # a late Cancel must not cost the finished file
        jobs.dismiss(found)
    back = request.POST.get("back")
    return redirect(back) if back in ("jobs", "account") else redirect("job", pk)


@page
def job_list(request: HttpRequest, client: Client) -> HttpResponse:
    remembered = []
    for text in request.GET.getlist("id")[:MOST_REMEMBERED]:
        with suppress(ValueError):
            remembered.append(UUID(text))
    found = Paginator(finding.own(client.viewer, remembered), 100).get_page(request.GET.get("page"))
    context = {"page": found, "rows": rows(list(found), client.viewer), "lifetime": _lifetime()}
    return show(request, "jobs", context)


def no_result(request: HttpRequest, pk: UUID, error: Exception) -> HttpResponse:
    """In place of a result that cannot be had. The job's own page has the cause."""
    if isinstance(error, Refusal):
        return failed_download(request, error)
    viewer = viewer_of(request)
    found = finding.find(pk, viewer)
    return _show_job(request, found, viewer, 404) if found else _gone(request)


def _show_job(request: HttpRequest, job: Export, viewer: Viewer, status: int = 200) -> HttpResponse:
    [coverage] = catalogue.current().find([job.coverage.identifier], viewer)
    context = {"asked": wording.asked(job, coverage.raster), "coverage": coverage}
    return show(request, "job", context | _shown(job, viewer), status)


def _gone(request: HttpRequest) -> HttpResponse:
    """An expired job leaves no trace, so it looks like a hidden one, or one that never was."""
    return show(request, "job_gone", {"lifetime": _lifetime()}, 404)


def rows(found: list[Export], viewer: Viewer) -> list[dict[str, Any]]:
    return [_shown(each, viewer) for each in found]


def _shown(job: Export, viewer: Viewer) -> dict[str, Any]:
    return {"job": job, "size": byte_size(job.size), "may_cancel": viewer.controls(job)}


def _lifetime() -> str:
    now = timezone.now()
    return timeuntil(now + settings.RESULT_LIFETIME, now)
