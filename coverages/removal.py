"""What goes with a coverage: its previews and uploads, but never a file registered in place."""

import shutil
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models.signals import pre_delete
from django.dispatch import receiver

from .models import Coverage
from .registration.uploads import folders_of, remove_if_unused


@receiver(pre_delete, sender=Coverage)
def _remove_files(instance: Coverage, **_: Any) -> None:
    previews, uploads = settings.PREVIEWS_DIR / str(instance.pk), folders_of(instance)

    def remove() -> None:
        shutil.rmtree(previews, ignore_errors=True)
        for folder in uploads:
            remove_if_unused(folder)

    transaction.on_commit(remove)
