"""The Celery app."""

import os
from typing import Any

from celery import Celery

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "wcsproject.settings")


def _configuration() -> dict[str, Any]:
    from django.conf import settings

    broker: dict[str, Any]
    if settings.BROKER_URL:
        # A client must hear at once that the broker is down. Workers keep trying by themselves.
        patience = {"max_retries": 0, "socket_connect_timeout": 2, "socket_timeout": 5}
        broker = {"broker_url": settings.BROKER_URL, "broker_transport_options": patience}
    else:
        broker = {
            "broker_url": "filesystem://localhost",
            "broker_transport": "wcsproject.broker:Transport",
            "broker_transport_options": {"folder": str(settings.DATA_DIR / "queue")},
        }
    return broker | {
        "imports": ["coverages.exports.tasks"],
        "task_ignore_result": True,
        # A busy worker must not hold a message that an idle one could take.
        "task_acks_late": True,
        "worker_prefetch_multiplier": 1,
        "worker_enable_remote_control": False,
        "worker_hijack_root_logger": False,
        "worker_cancel_long_running_tasks_on_connection_loss": True,  # moot for a solo pool
        "broker_connection_retry_on_startup": True,
        "broker_connection_max_retries": None,
    }


app = Celery("gridhouse")
app.add_defaults(_configuration)
app.set_default()
