"""What goes with a coverage: what the storage holds of it, never a file served in place."""

from contextlib import suppress
from os.path import commonprefix
from typing import Any
from weakref import WeakKeyDictionary

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from django.db.models.signals import pre_delete
from django.dispatch import receiver

from . import storage
from .models import Coverage, Source, placement
from .raster.errors import Unavailable
from .registration.uploads import among, folders_holding, remove_if_unused

_seen_to: WeakKeyDictionary[QuerySet[Coverage], set[int]] = WeakKeyDictionary()


@receiver(pre_delete, sender=Coverage)
def _on_delete(instance: Coverage, origin: Any, **_: Any) -> None:
    """Those that go together are seen to at once, or a bucket would be asked about each."""
    if not isinstance(origin, QuerySet):
        _remove_files({instance.pk})
    elif instance.pk not in _seen_to.get(origin, ()):
        _seen_to[origin] = {instance.pk, *origin.values_list("pk", flat=True)}
        _remove_files(_seen_to[origin])


def _remove_files(keys: set[int]) -> None:
    previews = {f"{pk}/" for pk in keys}
    uploaded = among(Source.objects.filter(coverage__in=keys))
    uploads = folders_holding(uploaded.values_list("path", flat=True))
    meshes = _meshes(Coverage.objects.filter(pk__in=keys))

    def remove() -> None:
        for folder in uploads:
            remove_if_unused(folder)
        with suppress(Unavailable):  # the coverage is gone, and nothing leads to what is left
            for place in storage.everywhere(settings.PREVIEWS_DIR):
                held = place.entries(commonprefix(list(previews)))  # noqa: RUF071 (by letters)
                for name in previews & {f"{each.name.partition('/')[0]}/" for each in held}:
                    place.delete(name)
            for digest in meshes and meshes - _meshes(Coverage.objects.all()):
                placement.remove(digest)

    transaction.on_commit(remove)


def _meshes(coverages: QuerySet[Coverage]) -> set[str]:
    """The digests of their curvilinear grids, and of those of their resampled files."""
    files = Source.objects.filter(coverage__in=coverages.exclude(resampling=""))
    own = coverages.filter(transform__has_key="digest").values_list("transform", flat=True)
    resampled = (grid[2] for grid in files.values_list("grid", flat=True) if grid)
    return {stored["digest"] for stored in (*own, *resampled) if "digest" in stored}
