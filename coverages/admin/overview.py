"""What a coverage's page in the admin says of its files."""

from os.path import dirname
from typing import Any

from ..health import advice, ailing
from ..models import Coverage, Source
from ..raster.text import printable
from ..registration import origins
from .reports import reworded, some

_ADVISED_ON = 100  # files, the largest


def files_of(coverage: Coverage) -> dict[str, Any]:
    rows = Source.objects.filter(coverage=coverage)
    first = rows[0].frozen()
    unwell = {
        state: list(dict.fromkeys(member.path for member in members))
        for state, members in ailing(rows).items()
    }
    folders = [origin.folder for origin in origins.main_of(coverage).origins.all()]
    watch = origins.watch_of(coverage)
    kinds = {"series": coverage.is_series, "mosaic": coverage.is_mosaic, "stack": coverage.is_stack}
    return {
        "first": first,
        "others": rows.values("path").order_by().distinct().count() - 1,
        "ailing": [(state, some(paths)) for state, paths in unwell.items()],
        "folders": some(folders),
        "old_path": printable(next(iter(folders), dirname(first.path))),
        "is_watched": watch is not None,
        "problem": reworded(watch.problem) if watch else "",
        "join": " ".join(kind for kind, is_that in kinds.items() if is_that),
        "advice": advice([row.frozen() for row in rows.order_by("-size")[:_ADVISED_ON]]),
    }
