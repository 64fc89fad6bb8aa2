"""What the list does at once with the selected coverages."""

from collections import defaultdict
from os.path import basename
from typing import Any

from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from .. import access
from ..catalogue import Viewer
from ..exports import jobs
from ..health import ailing
from ..models import Coverage, Source, Visibility
from ..raster.errors import Refusal, Unusable
from ..raster.request import CoverageRequest
from ..raster.text import printable
from ..registration import origins, refresh
from ..registration.sync import Sync
from ..retrieval import Client
from .base import site_of
from .reports import announce, reworded, some


@admin.action(description="Publish selected drafts")
def publish(_: Any, request: HttpRequest, selected: QuerySet[Coverage]) -> None:
    published: dict[str, list[str]] = defaultdict(list)
    left: dict[str, list[str]] = defaultdict(list)
    for before in access.publish(selected, request.user):
        outcome = published if before.visibility == Visibility.DRAFT else left
        outcome[before.once_published].append(before.identifier)
    messages.info(request, f"{sum(map(len, published.values()))} published.")
    cure = "To open one to everyone, set its visibility to Public on its own page."
    if names := published.get(Visibility.RESTRICTED):
        text = f"Published as restricted, to the chosen groups only: {some(names)}. {cure}"
        messages.warning(request, text)
    if names := left.get(Visibility.RESTRICTED):
        text = f"{len(names)} left restricted, since only drafts are published: {some(names)}."
        messages.warning(request, f"{text} {cure}")
    if names := left.get(Visibility.PUBLIC):
        messages.info(request, f"{len(names)} already public: {some(names)}.")


@admin.action(description="Withdraw selected coverages")
def withdraw(_: Any, request: HttpRequest, selected: QuerySet[Coverage]) -> None:
    count = access.withdraw(selected, request.user)
    messages.info(request, f"{count} withdrawn to drafts.")


@admin.action(description="Sync selected coverages with their folders")
def sync(_: Any, request: HttpRequest, selected: QuerySet[Coverage]) -> None:
    one_pass = Sync()
    announce(request, [outcome for each in selected for outcome in one_pass.coverage(each)])
    _warn_of_lacking_folders(request, selected)


@admin.action(description="Watch selected coverages")
def watch(_: Any, request: HttpRequest, selected: QuerySet[Coverage]) -> None:
    for coverage in selected:
        origins.watch(coverage)
    messages.info(request, f"{len(selected)} watched.")
    _warn_of_lacking_folders(request, selected)


@admin.action(description="Stop watching selected coverages")
def unwatch(_: Any, request: HttpRequest, selected: QuerySet[Coverage]) -> None:
    for coverage in selected:
        origins.unwatch(coverage)
    messages.info(request, f"{len(selected)} no longer watched.")


def _warn_of_lacking_folders(request: HttpRequest, selected: QuerySet[Coverage]) -> None:
    if names := [each.identifier for each in selected if origins.lacks_folder(each)]:
        messages.warning(request, f"{some(names)}: {origins.NO_FOLDER}")


@admin.action(description="Read the source again")
def read_again(_: Any, request: HttpRequest, selected: QuerySet[Coverage]) -> None:
    count = 0
    for coverage in selected:
        damaged = ailing(Source.objects.filter(coverage=coverage)).get("damaged", ())
        try:
            was_read = refresh(coverage.pk, force=True)
        except Unusable as problem:
            messages.error(request, printable(f"{coverage}: {reworded(str(problem))}"))
            continue
        if names := [basename(each.path) for each in damaged]:  # only their headers were read
            text = "It is unchanged since its cells failed to read. Requests will try it again."
            messages.warning(request, f"{coverage}: {some(names)}: {text}")
        else:
            count += was_read
    if count:
        messages.info(request, f"{count} read again. Your edits are kept.")


@admin.action(description="Export selected coverages")
def export(_: Any, request: HttpRequest, selected: QuerySet[Coverage]) -> HttpResponse:
    for coverage in selected:
        try:
            jobs.submit(
                CoverageRequest(coverage.identifier),
                Client(Viewer.of(request.user), site_of(request)),
            )
        except Refusal as refusal:
            messages.error(request, f"{coverage}: {refusal.text}")
    return redirect("admin:coverages_export_changelist")
