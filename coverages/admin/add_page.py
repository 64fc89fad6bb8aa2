"""The page for adding coverages, and its list of the server's folders."""

from pathlib import Path

from django.conf import settings
from django.contrib import admin, messages
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from ..models import Coverage
from ..raster.errors import Unusable
from ..raster.remote import addresses
from ..raster.sources.zarr.folder import is_store
from ..registration import Outcome, roots
from ..registration.discovery import is_sidecar
from .adding import AddForm
from .reports import announce

MAX_LISTED = 1000


def add_view(request: HttpRequest) -> HttpResponse:
    form = (
        AddForm(request.POST, request.FILES)
        if request.method == "POST"
        else AddForm(initial=request.GET.dict())
    )
    outcomes = form.register() if form.is_valid() else []
    if form.is_valid() and not form.repeats:
        location = _announce(request, outcomes)
        # The upload's script would follow a redirect itself, and use up the messages.
        return (
            JsonResponse({"location": location})
            if "X-Requested-With" in request.headers
            else redirect(location)
        )
    context = {
        "title": "Add a coverage",
        "form": form,
        "has_roots": bool(settings.ROOTS or addresses.roots()),
    }
    return render(
        request,
        "admin/coverages/coverage/add.html",
        admin.site.each_context(request) | context,
        status=form.status,
    )


def _announce(request: HttpRequest, outcomes: list[Outcome]) -> str:
    """Says what became of the files, and returns where to go next."""
    if not outcomes:
        messages.info(request, "The folder is empty, and is watched for files.")
        return reverse("admin:coverages_origin_changelist")
    announce(request, outcomes)
    identifier, *others = {outcome.identifier for outcome in outcomes if outcome.is_served}
    if others:
        return reverse("admin:coverages_coverage_changelist")
    return reverse(
        "admin:coverages_coverage_change", args=[Coverage.objects.get(identifier=identifier).pk]
    )


def _is_folder(path: Path) -> bool:
    return path.is_dir() and not is_store(str(path))


def browse(request: HttpRequest) -> JsonResponse:
    """What an allowed folder holds; the allowed folders themselves at the top."""
    try:
        folder = roots.resolve(request.GET.get("folder", ""))
        found = [
            path
            for path in folder.iterdir()
            if not path.name.startswith(".") and not is_sidecar(path.name)
        ]
    except (Unusable, OSError):
        folder, found = None, list(settings.ROOTS)
    found = sorted(
        (path for path in sorted(found)[:MAX_LISTED] if roots.is_allowed(path)),
        key=lambda path: not _is_folder(path),
    )
    entries = [
        {
            "name": path.name if folder else str(path),
            "path": str(path),
            "is_folder": _is_folder(path),
        }
        for path in found
    ]
    if not folder:  # these are chosen, and then typed on
        entries += [{"name": root, "path": root, "is_folder": False} for root in addresses.roots()]
    return JsonResponse({"parent": folder and str(folder.parent), "entries": entries})
