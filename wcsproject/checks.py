"""System checks that explain a wrong setting."""

import difflib
import os
from collections.abc import Iterator
from typing import Any

from django.conf import settings
from django.core.checks import CheckMessage, Error, Warning, register

from .environment import NAMES


@register()
def check_settings(**_: Any) -> list[CheckMessage]:
    return list(_problems())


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
    if not os.access(settings.RESULTS_DIR, os.W_OK):
        hint = "Give this user write access, or set GRIDHOUSE_DATA to another folder."
        yield Error(f"{settings.RESULTS_DIR} is not writable.", hint, id="gridhouse.E002")
