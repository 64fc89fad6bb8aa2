from django.contrib import admin
from django.urls import include, path

from coverages.admin.login import throttled

urlpatterns = [
    path("admin/login/", throttled(admin.site.login)),
    path("admin/", admin.site.urls),
    path("", include("protocols.urls")),
]
