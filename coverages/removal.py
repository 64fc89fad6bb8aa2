"""What goes with a coverage: what the data folder holds of it, never a file served in place."""

import shutil
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from django.db.models.signals import pre_delete
from django.dispatch import receiver

from .models import Coverage, Source
from .models.placement import mesh_path
from .registration.uploads import folders_of, remove_if_unused


@receiver(pre_delete, sender=Coverage)
def _remove_files(instance: Coverage, **_: Any) -> None:
    previews, uploads = settings.PREVIEWS_DIR / str(instance.pk), folders_of(instance)
    meshes = _meshes(Coverage.objects.filter(pk=instance.pk))

    def remove() -> None:
        shutil.rmtree(previews, ignore_errors=True)
        for folder in uploads:
            remove_if_unused(folder)
        for digest in meshes and meshes - _meshes(Coverage.objects.all()):
            mesh_path(digest).unlink(missing_ok=True)

    transaction.on_commit(remove)


def _meshes(coverages: QuerySet[Coverage]) -> set[str]:
    """The digests of their curvilinear grids, and of those of their resampled files."""
    files = Source.objects.filter(coverage__in=coverages.exclude(resampling=""))
    own = coverages.filter(transform__has_key="digest").values_list("transform", flat=True)
    resampled = (grid[2] for grid in files.values_list("grid", flat=True) if grid)
    return {stored["digest"] for stored in (*own, *resampled) if "digest" in stored}
