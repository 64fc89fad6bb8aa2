"""Who is asking."""

import base64
from importlib import import_module
from typing import Any

from django.conf import settings
from django.contrib import auth
from django.core.exceptions import DisallowedHost
from django.http import HttpRequest

from coverages.catalogue import PUBLIC, Viewer
from coverages.models import Token
from coverages.raster.errors import Refusal
from coverages.retrieval import Client

from .ows.kvp import Kvp

HAS_LEFT = "gridhouse.has_left"  # in the WSGI environment, from a server that can tell


def client_of(request: HttpRequest, kvp: Kvp | None = None) -> Client:
    meta = request.META
    client = Client(
        viewer_of(request),
        site_of(request),
        meta.get("REMOTE_ADDR", ""),
        meta.get(HAS_LEFT, lambda: False),
        login=bool(kvp and kvp.flag("login")),
        unpack=bool(kvp and kvp.flag("unpack")),
        overviews=not kvp or kvp.flag("overviews", default=True),
    )
    if client.login and client.viewer.user is None:  # many send a password only when challenged
        text = "Send a token, as Bearer or as the Basic password, or leave out login=true."
        raise Refusal("Unauthorized", text, "login")
    return client


def site_of(request: HttpRequest) -> str:
    try:
        return settings.PUBLIC_URL or f"{request.scheme}://{request.get_host()}"
    except DisallowedHost:
        raise Refusal(
            "InvalidParameterValue", "The Host header is not a host's name.", "Host"
        ) from None


def viewer_of(request: HttpRequest) -> Viewer:
    if "HTTP_AUTHORIZATION" in request.META and (user := token_user(request)):
        return Viewer.of(user)
    return Viewer.of(session_user(request)) if "HTTP_COOKIE" in request.META else PUBLIC


def session_user(request: HttpRequest) -> Any:
    """The user who is signed in; /wcs runs without the session middleware."""
    if not hasattr(request, "session"):
        store = import_module(settings.SESSION_ENGINE).SessionStore
        request.session = store(request.COOKIES.get(settings.SESSION_COOKIE_NAME))
    return auth.get_user(request)


def token_user(request: HttpRequest) -> Any:
    """A token comes as Bearer, or as the Basic password, which QGIS and GDAL can send."""
    scheme, _, secret = request.META.get("HTTP_AUTHORIZATION", "").partition(" ")
    if scheme.lower() not in ("bearer", "basic"):
        return None
    if scheme.lower() == "basic":
        try:
            secret = base64.b64decode(secret).decode().rpartition(":")[2]
        except ValueError:
            secret = ""
    tokens = Token.objects.filter(revoked=None, user__is_active=True).select_related("user")
    if token := tokens.filter(digest=Token.digest_of(secret.strip())).first():
        return token.user
    text = (
        "This token is unknown or revoked. "
        "Send a valid one, as Bearer or as the Basic password, or none."
    )
    raise Refusal("Unauthorized", text)
