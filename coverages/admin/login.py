"""Failed logins are throttled, across every process."""

from collections.abc import Callable
from datetime import timedelta

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from ..models import FailedLogin
from ..raster.text import printable

MINUTES = 10
PER_USER, PER_ADDRESS = 5, 30  # both from one address, so that nobody can lock another out

View = Callable[[HttpRequest], HttpResponse]


def throttled(login: View) -> View:
    def view(request: HttpRequest) -> HttpResponse:
        if request.method != "POST":
            return login(request)
        address, username = (
            request.META.get("REMOTE_ADDR", "")[:64],
            printable(request.POST.get("username", "")).strip()[:150],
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
            response = render(
                request,
                "admin/throttled.html",
                {"minutes": MINUTES, "title": "Too many failed logins"},
                status=429,
            )
            response["Retry-After"] = MINUTES * 60
            return response
        response = login(request)
        if response.status_code == 302:
            from_here.filter(username=username).delete()
        return response

    return view
