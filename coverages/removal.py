"""What goes with a coverage: what the storage holds of it, never a file served in place."""

from contextlib import suppress
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from django.db.models.signals import pre_delete
from django.dispatch import receiver

from . import storage
from .models import Coverage, Source, placement
from .raster.errors import Unavailable
from .registration.uploads import folders_of, remove_if_unused


@receiver(pre_delete, sender=Coverage)
def _remove_files(instance: Coverage, **_: Any) -> None:
    previews, uploads = f"{instance.pk}/", folders_of(instance)
    meshes = _meshes(Coverage.objects.filter(pk=instance.pk))

    def remove() -> None:
        for folder in uploads:
            remove_if_unused(folder)
        with suppress(Unavailable):  # the coverage is gone, and nothing leads to what is left
            for place in storage.everywhere(settings.PREVIEWS_DIR):
                place.delete(previews)
            for digest in meshes and meshes - _meshes(Coverage.objects.all()):
                placement.remove(digest)

    transaction.on_commit(remove)


def _meshes(coverages: QuerySet[Coverage]) -> set[str]:
    """The digests of their curvilinear grids, and of those of their resampled files."""
    files = Source.objects.filter(coverage__in=coverages.exclude(resampling=""))
    own = coverages.filter(transform__has_key="digest").values_list("transform", flat=True)
    resampled = (grid[2] for grid in files.values_list("grid", flat=True) if grid)
    return {stored["digest"] for stored in (*own, *resampled) if "digest" in stored}
