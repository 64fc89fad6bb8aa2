"""Whether jobs can get to a worker and store their results, for /healthz."""

import threading
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta

from celery import current_app
from django.conf import settings
from django.db.models.functions import Now

from .. import storage
from . import jobs

STUCK_AFTER = timedelta(seconds=8)


def stuck_workers() -> int:
    """The live workers that stay idle while jobs wait for them and the broker answers."""
    stuck = jobs.live_workers().filter(stalled__lt=Now() - STUCK_AFTER)
    return stuck.values("name").distinct().count()


def broker_is_reachable() -> bool:
    def ask() -> None:
        with current_app.connection_for_write() as broker:
            broker.ensure_connection(max_retries=0)

    return _succeeds(ask)


def storage_is_reachable() -> bool:
    return _succeeds(lambda: storage.at(settings.RESULTS_DIR).has("healthz"))


def _succeeds(call: Callable[[], object]) -> bool:
    """Answers within two seconds, even of a server that takes connections and says nothing."""
    answered = threading.Event()

    def ask() -> None:
        with suppress(Exception):  # each client has its own family of errors
            call()
            answered.set()

    asking = threading.Thread(target=ask, daemon=True)
    asking.start()
    asking.join(2)
    return answered.is_set()
