from django.urls import path

from coverages.previews import LARGE, SMALL

from . import (
    account,
    coverage,
    crawlers,
    download,
    home,
    jobs,
    overlays,
    pictures,
    signing_in,
    views,
)

urlpatterns = [
    path("", home.home, name="home"),
    path("footprints.json", home.footprints, name="footprints"),
    path("robots.txt", crawlers.robots),
    path("sitemap.xml", crawlers.sitemap),
    path("query/", views.query, name="query"),
    path("coverages/<str:identifier>/", coverage.coverage, name="coverage"),
    path("coverages/<str:identifier>/download/", download.download, name="download"),
    path("coverages/<str:identifier>/estimate/", download.estimate, name="estimate"),
    path("coverages/<str:identifier>/degrees/", overlays.degrees),
    path(
        "coverages/<str:identifier>/tiles/<int:z>/<int:x>/<int:y>.png", pictures.tile, name="tile"
    ),
    path("coverages/<str:identifier>/legend/", pictures.legend),
    path("coverages/<str:identifier>/preview.png", pictures.picture, {"side": LARGE}, "preview"),
    path(
        "coverages/<str:identifier>/thumbnail.png", pictures.picture, {"side": SMALL}, "thumbnail"
    ),
    path("exports/", jobs.job_list, name="jobs"),
    path("exports/<uuid:pk>/", jobs.job, name="job"),
    path("exports/<uuid:pk>/cancel/", jobs.cancel, name="cancel-job"),
    path("accounts/", account.account, name="account"),
    path("accounts/login/", signing_in.sign_in, name="login"),
    path("accounts/logout/", signing_in.SignOut.as_view(), name="logout"),
    path("accounts/password/", signing_in.ChangePassword.as_view(), name="password_change"),
    path(
        "accounts/reset/<uidb64>/<token>/",
        signing_in.ChoosePassword.as_view(),
        name="password_reset_confirm",
    ),
    path("accounts/tokens/", account.make_token, name="tokens"),
    path("accounts/tokens/<int:pk>/rename/", account.rename_token, name="rename-token"),
    path("accounts/tokens/<int:pk>/revoke/", account.revoke_token, name="revoke-token"),
]
