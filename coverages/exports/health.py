"""Whether jobs can get to a worker, for /healthz."""

import threading
from datetime import timedelta

from celery import current_app
from django.db.models.functions import Now

from . import jobs

STUCK_AFTER = timedelta(seconds=8)


def stuck_workers() -> int:
    """The live workers that stay idle while jobs wait for them and the broker answers."""
    stuck = jobs.live_workers().filter(stalled__lt=Now() - STUCK_AFTER)
    return stuck.values("name").distinct().count()


def broker_is_reachable() -> bool:
    """Answers within two seconds, even of a broker that takes connections and says nothing."""
    answered = threading.Event()

    def ask() -> None:
        try:
            with current_app.connection_for_write() as broker:
                broker.ensure_connection(max_retries=0)
        except Exception:  # each transport has its own family of errors
            return
        answered.set()

    asking = threading.Thread(target=ask, daemon=True)
    asking.start()
    asking.join(2)
    return answered.is_set()
