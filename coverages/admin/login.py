"""Failed logins are throttled, across every process and both forms."""

from collections.abc import Callable
from datetime import timedelta
from unicodedata import normalize

from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.utils import timezone

from ..models import FailedLogin
from ..raster.text import printable

MINUTES = 10
PER_USER, PER_ADDRESS = 5, 30  # both from one address, so that nobody can lock another out

View = Callable[[HttpRequest], HttpResponseBase]


def _too_many(request: HttpRequest) -> HttpResponse:
    context = {"minutes": MINUTES, "title": "Too many failed logins"}
    return render(request, "admin/throttled.html", context, status=429)


def throttled(login: View, refuse: View = _too_many) -> View:
    """`login` must redirect a POST only when its password is right."""

    def view(request: HttpRequest) -> HttpResponseBase:
        if request.method != "POST":
            return login(request)
        address, username = (
            request.META.get("REMOTE_ADDR", "")[:64],
            normalize("NFKC", printable(request.POST.get("username", "")).strip()[:150])[:150],
        )
        FailedLogin.objects.filter(time__lt=timezone.now() - timedelta(minutes=MINUTES)).delete()
        # Counted before it is tried, so that a burst cannot slip through.
        attempt = FailedLogin.objects.create(address=address, username=username)
        from_here = FailedLogin.objects.filter(address=address)
        if (
            from_here.count() > PER_ADDRESS
            or from_here.filter(username=username).count() > PER_USER
        ):
            attempt.delete()
            response = refuse(request)
            response["Retry-After"] = MINUTES * 60
            return response
        response = login(request)
        if response.status_code == 302:
            from_here.filter(username=username).delete()
        return response

    return view
