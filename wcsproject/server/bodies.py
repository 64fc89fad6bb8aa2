"""How long a request's body may be, under any server."""

from typing import Any

from django.conf import settings
from django.core.handlers.wsgi import WSGIRequest

from protocols import endpoint, outage
from protocols.client import session_user
from protocols.ows.body import MAX_BODY, MAX_WITH_SHAPE


def limit_for_anyone(environ: dict[str, Any]) -> int:
    """More where a cutline may come."""
    path = environ["PATH_INFO"]
    takes_shape = path.endswith((*endpoint.PATHS, "/api/exports/", "/statistics/", "/estimate/"))
    return MAX_WITH_SHAPE if takes_shape and "/admin/" not in path else MAX_BODY


def limit_for(environ: dict[str, Any]) -> int:
    """Only a curator who is signed in to the admin may fill the disk."""
    try:
        if "/admin/" in environ["PATH_INFO"] and session_user(WSGIRequest(dict(environ))).is_staff:
            return int(settings.UPLOAD_LIMIT)
    except outage.ERRORS as error:
        environ[outage.MET] = error
    return limit_for_anyone(environ)
