"""The space for results: who holds it, and how much of it the disk really has."""

import shutil
from collections import Counter
from dataclasses import dataclass

from django.conf import settings
from django.db.models import QuerySet, Sum

from .. import pinned, storage
from ..fairness import Holder
from ..models import Export, Status
from ..raster.errors import Refusal
from ..raster.text import byte_size

MAX_MARGIN = 256 * 2**20  # of the disk, or a fiftieth if that is less, stays free for the database

_UNDER_WAY = (Status.ACCEPTED, Status.RUNNING)


def holding() -> QuerySet[Export]:
    return Export.objects.filter(status__in=(*_UNDER_WAY, Status.SUCCESSFUL))


def by_client(jobs: QuerySet[Export]) -> Counter[str]:
    return Counter(dict(jobs.order_by().values_list("client").annotate(Sum("size"))))


def unpromised() -> int:
    """Free bytes on the disk, less what unfinished jobs will still write."""
    if storage.has_bucket():  # which is never full
        return int(settings.RESULT_SPACE)
    jobs = Export.objects.filter(status__in=_UNDER_WAY).only("size", "attempt")
    promised = sum(max(job.size - _written(job), 0) for job in jobs)
    disk = shutil.disk_usage(settings.RESULTS_DIR)
    return disk.free - min(disk.total // 50, MAX_MARGIN) - promised


def _written(job: Export) -> int:
    try:
        return job.path.stat().st_blocks * 512  # its length may count holes
    except OSError:
        return 0


@dataclass(frozen=True)
class Space:
    clients: Counter[str]
    taken: int
    whole: int  # less than the setting when the disk has less

    @classmethod
    def measure(cls, evictable: int) -> "Space":
        clients = by_client(holding())
        taken = clients.total() + pinned.on_disk()
        on_disk = max(taken + unpromised() + evictable, 0)
        return cls(clients, taken, int(min(settings.RESULT_SPACE, on_disk)))

    def require(self, size: int, holder: Holder, code_past_share: str) -> None:
        most = holder.share(int(settings.RESULT_SPACE))
        if size > most:
            text = (
                f"This result takes {byte_size(size)}, and one client may hold {byte_size(most)} "
                "of the space for results. Ask for it in parts, or scale it down."
            )
            raise Refusal("SizeLimitExceeded", text)
        own, share = self.clients[holder.name], holder.share(self.whole)
        if size <= share < own + size and not holder.is_staff:
            text = (
                f"One user or address may hold {byte_size(share)}, half of the space for results. "
                f"This one holds {byte_size(own)}, and this result takes {byte_size(size)}. "
                "Dismiss jobs that you have downloaded, or ask for less."
            )
            raise Refusal(code_past_share, text)
        if size > share or self.taken + size > holder.reach(self.whole):
            raise Refusal("ServerBusy", self._shortage(size))

    def _shortage(self, size: int) -> str:
        if self.whole < int(settings.RESULT_SPACE):
            return (
                f"The server's disk has too little free space for a result of {byte_size(size)}. "
                "Ask for less, try later, or tell the service's provider."
            )
        return (
            f"Of the {byte_size(self.whole)} of space for results, {byte_size(self.taken)} is "
            "taken by jobs and downloads, and the last eighth is for staff. "
            "Dismiss jobs that you have downloaded, or try later."
        )
