"""The WSGI application."""

from collections.abc import Iterable
from typing import Any

from django.conf import settings
from django.core.wsgi import get_wsgi_application

_django = get_wsgi_application()


def application(environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
    """Takes requests as the public URL's, whether or not the proxy strips its path and scheme."""
    if settings.PUBLIC_URL:
        environ["wsgi.url_scheme"] = settings.PUBLIC_URL.partition(":")[0]
        prefix = settings.FORCE_SCRIPT_NAME
        if prefix and environ["PATH_INFO"].startswith(f"{prefix}/"):
            environ["PATH_INFO"] = environ["PATH_INFO"].removeprefix(prefix)
    return _django(environ, start_response)
