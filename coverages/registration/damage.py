"""Remembering that a file is damaged, for the admin and for every other process."""

from django.db import transaction

from .. import revisions
from ..models import Coverage, Source
from ..raster.errors import Damaged
from ..raster.sources import watchdog
from ..raster.sources.source import Damage


def note_damage(problem: Damaged) -> None:
    """The note holds until the file changes, or a curator has it read again."""
    for row in Source.objects.filter(path=Source.stored(problem.path)):
        source, rows = row.frozen(), Source.objects.filter(pk=row.pk)
        damage = Damage(str(problem), source.version(), problem.is_harmful)
        if damage == source.damage:
            continue
        with transaction.atomic():
            if damage.is_harmful:
                revisions.touch(Coverage.objects.filter(pk=row.coverage_id))
                rows.update(serial=Source.next_serial(row.coverage_id))
            rows.update(damage=damage)


watchdog.on_hang.append(note_damage)
