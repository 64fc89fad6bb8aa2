from django.urls import path

from coverages.previews import LARGE, SMALL

from . import coverage, home, pictures, views

urlpatterns = [
    path("", home.home, name="home"),
    path("query/", views.query, name="query"),
    path("coverages/<str:identifier>/", coverage.coverage, name="coverage"),
    path("coverages/<str:identifier>/download/", coverage.download, name="download"),
    path("coverages/<str:identifier>/legend/", pictures.legend),
    path("coverages/<str:identifier>/preview.png", pictures.picture, {"side": LARGE}, "preview"),
    path(
        "coverages/<str:identifier>/thumbnail.png", pictures.picture, {"side": SMALL}, "thumbnail"
    ),
]
