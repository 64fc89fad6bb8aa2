"""How long a request's body may be, under any server."""

from typing import Any

from django.conf import settings
from django.core.handlers.wsgi import WSGIRequest

from protocols import outage
from protocols.client import session_user
from protocols.ows.body import MAX_BODY


def limit_for(environ: dict[str, Any]) -> int:
    """Only a curator who is signed in to the admin may fill the disk."""
    try:
        if "/admin/" in environ["PATH_INFO"] and session_user(WSGIRequest(dict(environ))).is_staff:
            return int(settings.UPLOAD_LIMIT)
    except outage.ERRORS as error:
        environ[outage.MET] = error
    return MAX_BODY
