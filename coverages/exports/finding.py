"""The jobs that a viewer may see, in the API and on the pages alike."""

from collections.abc import Iterable
from uuid import UUID

from django.db.models import Q, QuerySet
from django.db.models.functions import Now

from .. import catalogue
from ..catalogue import Viewer
from ..models import Export, Queue
from .jobs import check_result


def unexpired() -> QuerySet[Export]:
    return (
        Export.objects.filter(queue=Queue.EXPORTS, builds_overviews=False)
        .exclude(expires__lt=Now())
        .select_related("coverage")
    )


def find(pk: UUID, viewer: Viewer) -> Export | None:
    job = unexpired().filter(pk=pk).first()
    return check_result(job) if job and catalogue.current().shows(job, viewer) else None


def own(viewer: Viewer, remembered: Iterable[UUID] = ()) -> list[Export]:
    """A user's jobs, and those whose ids the viewer knows, newest first."""
    wanted, current = Q(pk__in=remembered), catalogue.current()
    if viewer.user is not None:
        wanted |= Q(owner=viewer.user)
    return [check_result(job) for job in unexpired().filter(wanted) if current.shows(job, viewer)]
