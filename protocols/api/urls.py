from django.urls import path
from drf_spectacular.views import SpectacularAPIView
from rest_framework.routers import SimpleRouter

from ..pages.reference import reference
from .collections import CollectionsView
from .coverages import CoverageViews
from .exports import ExportViews
from .overviews import OverviewsView
from .statistics import StatisticsView

router = SimpleRouter(use_regex_path=False)
router.register("coverages", CoverageViews, "api-coverage")
router.register("exports", ExportViews, "api-export")

urlpatterns = [
    path("", reference, name="api"),
    path("docs/", reference),
    path("schema/", SpectacularAPIView.as_view(), name="schema"),
    path("collections/", CollectionsView.as_view(), name="api-collections"),
    path("coverages/<str:pk>/overviews/", OverviewsView.as_view(), name="api-overviews"),
    path("coverages/<str:pk>/statistics/", StatisticsView.as_view(), name="api-statistics"),
    *router.urls,
]
