"""The Celery app."""

import os
from typing import Any
from urllib.parse import parse_qsl, urlencode

from celery import Celery
from celery.signals import worker_init, worker_ready
from kombu import Exchange, Queue

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "wcsproject.settings")


def _configuration() -> dict[str, Any]:
    from django.conf import settings

    broker: dict[str, Any]
    if settings.BROKER_URL:
        # A client must hear at once that the broker is down. Workers keep trying by themselves.
        patience = {"max_retries": 0, "socket_connect_timeout": 2, "socket_timeout": 5}
        broker = {
            "broker_url": _verifying(settings.BROKER_URL),
            "broker_transport_options": patience,
        }
        if settings.BROKER_URL.startswith(("redis://", "rediss://")):
            broker["broker_transport"] = "wcsproject.redis_broker:Transport"
    else:
        broker = {
            "broker_url": "filesystem://localhost",
            "broker_transport": "wcsproject.broker:Transport",
            "broker_transport_options": {"folder": str(settings.DATA_DIR / "queue")},
        }
    return broker | {
        "imports": ["coverages.exports.tasks"],
        "task_queues": [Queue(name, Exchange(name), name) for name in ("waiting", "exports")],
        "task_default_queue": "exports",
        "task_ignore_result": True,
        # A busy worker must not hold a message that an idle one could take.
        "task_acks_late": True,
        "worker_prefetch_multiplier": 1,
        "worker_enable_remote_control": False,
        "worker_hijack_root_logger": False,
        # A job that has begun needs no broker, and a worker that reconnects starts afresh.
        "worker_cancel_long_running_tasks_on_connection_loss": False,
        "worker_enable_prefetch_count_reduction": False,
        "worker_proc_alive_timeout": 30,  # a busy machine may be slow to start one
        "worker_lost_wait": 1,  # there is no result that a killed process could still deliver
        "broker_connection_retry_on_startup": True,
        "broker_connection_max_retries": None,
    }


def _verifying(url: str) -> str:
    """Left to itself, Kombu takes any certificate."""
    if not url.startswith("rediss://"):
        return url
    address, _, query = url.partition("?")
    checks = {"ssl_cert_reqs": "required", "ssl_check_hostname": "true"}
    return f"{address}?{urlencode(checks | dict(parse_qsl(query)))}"


def limit_gdal(**_: Any) -> None:
    from .server.supervisor import GDAL_FOR_JOBS

    for name, value in GDAL_FOR_JOBS.items():
        os.environ.setdefault(name, value)


def start_companion(sender: Any, **_: Any) -> None:
    from .server.companion import accompany

    accompany(sender)


worker_init.connect(limit_gdal)
worker_ready.connect(start_companion)

app = Celery("gridhouse")
app.add_defaults(_configuration)
app.set_default()
