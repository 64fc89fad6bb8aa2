"""The project: settings, URLs, the servers, and the `gridhouse` command."""

from . import startup

with startup.importing():
    from .celery import app as celery_app

__all__ = ["celery_app"]
__version__ = "0.2.0"
