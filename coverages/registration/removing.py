"""Taking files out of a coverage for good."""

from os.path import basename

from django.db import transaction

from ..models import Coverage, Source
from ..raster.errors import Unusable
from . import members, origins
from .outcome import Outcome


@transaction.atomic
def remove_members(coverage: Coverage, paths: list[str]) -> list[Outcome]:
    """The files stay on their disk, and no sync brings them back."""
    main = origins.main_of(coverage)
    if main.options.get("listing"):
        raise Unusable("Its files are those that its VRT names. Edit that, and sync.")
    rows = Source.objects.filter(coverage__in=members.family(main))
    known = set(map(Source.located, rows.values_list("path", flat=True)))
    if strangers := [path for path in paths if path not in known]:
        raise Unusable(f"{basename(strangers[0])} is not one of its files.")
    outcomes = members.update(main, [], paths)
    main.sightings.filter(may_fit_later=True).delete()
    origins.leave_alone(main, paths)
    origins.see_as_single(paths)
    return outcomes
