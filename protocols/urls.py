"""/wcs and /ows are answered before these: see protocols.middleware and wcsproject.wsgi."""

from django.urls import include, path, re_path

from . import crs, health, metrics

urlpatterns = [
    re_path(r"^healthz/?$", health.health),
    re_path(r"^metrics/?$", metrics.metrics),
    path("crs/<slug:digest>", crs.definition),
    path("api/", include("protocols.api.urls")),
    path("", include("protocols.pages.urls")),
]
