"""System checks that explain a wrong setting."""

import difflib
import os
import uuid
from collections.abc import Iterator
from typing import Any

from django.conf import settings
from django.core.checks import CheckMessage, Error, Warning, register

from coverages.raster.errors import Unavailable
from coverages.storage.bucket import Bucket

from .environment import NAMES, text

# Django's own checks find faults in the code, and load every view to do so.
OF_SETTINGS = "gridhouse"


@register(OF_SETTINGS)
def check_settings(**_: Any) -> list[CheckMessage]:
    return list(_problems())


@register(deploy=True)
def check_bucket(**_: Any) -> list[CheckMessage]:
    """Only on request, since a server must start while its bucket is away."""
    if settings.STORAGE_URL:
        bucket, name = Bucket(f"{settings.STORAGE_URL}/results"), f"check-{uuid.uuid4().hex}"
        try:
            bucket.write(name, [b"Gridhouse"])
            bucket.open(name).close()
            bucket.delete(name)
        except (Unavailable, FileNotFoundError) as problem:
            hint = (
                "Make the bucket, check AWS's variables, and allow reading, writing, deleting and "
                "listing below the prefix, multipart uploads included."
            )
            return [Error(f"GRIDHOUSE_STORAGE_URL fails. {problem}", hint, id="gridhouse.E003")]
    return []


def _problems() -> Iterator[CheckMessage]:
    for name in sorted(
        name for name in os.environ if name.startswith("GRIDHOUSE_") and name not in NAMES
    ):
        near = difflib.get_close_matches(name, NAMES, 1, 0.8)
        hint = f"Did you mean {near[0]}?" if near else "docs/settings.md lists the settings."
        yield Warning(f"{name} is not a setting, and has no effect.", hint, id="gridhouse.W001")
    for root in settings.ROOTS:
        if not root.is_dir():
            hint = f"Name folders that exist, separated by '{os.pathsep}'."
            yield Warning(
                f"GRIDHOUSE_ROOTS names {root}, which is not a folder.", hint, id="gridhouse.W002"
            )
    if not settings.INLINE_LIMIT <= settings.WAITING_LIMIT <= settings.EXPORT_LIMIT:
        hint = "Keep GRIDHOUSE_INLINE_LIMIT <= GRIDHOUSE_WAITING_LIMIT <= GRIDHOUSE_EXPORT_LIMIT."
        yield Warning("The size limits are out of order.", hint, id="gridhouse.W003")
    if settings.BROKER_URL and not settings.BROKER_URL.startswith(
        ("redis://", "rediss://", "redis+socket://")
    ):
        hint = "Give one such as redis://host:6379/0, or leave it out for the embedded broker."
        yield Error("GRIDHOUSE_BROKER_URL is not a Redis address.", hint, id="gridhouse.E001")
    if settings.STORAGE_URL:
        yield from _storage_problems()
    if not os.access(settings.RESULTS_DIR, os.W_OK):
        hint = "Give this user write access, or set GRIDHOUSE_DATA to another folder."
        yield Error(f"{settings.RESULTS_DIR} is not writable.", hint, id="gridhouse.E002")


def _storage_problems() -> Iterator[CheckMessage]:
    """One machine may use a bucket with all else its own. Several must share the rest too."""
    has_postgresql = "postgresql" in settings.DATABASES["default"]["ENGINE"]
    if settings.BROKER_URL and not has_postgresql:
        hint = "For several machines, set GRIDHOUSE_DATABASE_URL to one PostgreSQL database."
        yield Warning("No other machine can see the catalogue.", hint, id="gridhouse.W004")
    if has_postgresql and not settings.BROKER_URL:
        hint = "For several machines, set GRIDHOUSE_BROKER_URL to one Redis server."
        yield Warning("Workers on other machines hear of jobs late.", hint, id="gridhouse.W005")
    if has_postgresql and not text("SECRET_KEY"):
        hint = "Give all the same GRIDHOUSE_SECRET_KEY, such as the file secret-key of the first."
        yield Warning("A sign-in holds on one machine only.", hint, id="gridhouse.W006")
