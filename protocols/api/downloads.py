"""A job's result, whole or from where a download broke off."""

from django.http import Http404, HttpRequest
from django.http.response import HttpResponseBase

from coverages.models import Export
from coverages.raster.errors import Refusal, Unavailable

from ..ows.answers import ContentResponse
from ..ows.ranges import as_asked
from ..wcs2.coverage import disposition


def download(request: HttpRequest, job: Export) -> HttpResponseBase:
    try:
        file = job.storage.open(job.path.name)
    except FileNotFoundError:  # dismissed or expired a moment ago
        raise Http404 from None
    except Unavailable as problem:
        raise Refusal("ServerBusy", f"{problem} Try again shortly.") from None
    response = ContentResponse([file], job.media_type)
    response["Content-Disposition"] = disposition(job.file_name)
    return as_asked(request, response, job.sha256)
