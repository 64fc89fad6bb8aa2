"""/wcs and /ows are answered before these: see protocols.middleware and wcsproject.wsgi."""

from django.urls import include, path, re_path

from . import views

urlpatterns = [
    re_path(r"^healthz/?$", views.health),
    path("crs/<slug:digest>", views.crs_definition),
    path("api/", include("protocols.api.urls")),
    path("", include("protocols.pages.urls")),
]
