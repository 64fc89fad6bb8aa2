"""The project: settings, URLs, the servers, and the `gridhouse` command."""

from .celery import app as celery_app

__all__ = ["celery_app"]
