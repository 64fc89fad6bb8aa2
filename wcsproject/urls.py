from django.contrib import admin
from django.urls import include, path

from coverages.admin.login import throttled
from protocols.pages import errors

handler400, handler403 = errors.bad_request, errors.forbidden
handler404, handler500 = errors.not_found, errors.server_error

urlpatterns = [
    path("admin/login/", throttled(admin.site.login)),
    path("admin/", admin.site.urls),
    path("", include("protocols.urls")),
]
