"""A job's result, whole or from where a download broke off."""

import re

from django.http import Http404, HttpRequest, HttpResponse
from django.http.response import HttpResponseBase

from coverages.models import Export

from ..ows.answers import ContentResponse
from ..wcs2.coverage import disposition

_RANGE = re.compile(r"bytes=(\d{1,19})?-(\d{1,19})?", re.ASCII)


def download(request: HttpRequest, job: Export) -> HttpResponseBase:
    etag, start, stop = f'"{job.sha256}"', 0, job.size
    match = _RANGE.fullmatch(request.headers.get("Range", ""))
    is_partial = bool(
        match and any(match.groups()) and request.headers.get("If-Range", etag) == etag
    )
    if match and is_partial:
        first, last = match.groups()
        start = int(first) if first else max(job.size - int(last), 0)
        stop = min(int(last) + 1, job.size) if first and last else job.size
        if start >= stop:
            return HttpResponse(status=416, headers={"Content-Range": f"bytes */{job.size}"})
    try:
        file = job.path.open("rb")
    except FileNotFoundError:  # dismissed or expired a moment ago
        raise Http404 from None
    file.seek(start)
    response = ContentResponse([file], job.media_type, stop - start)
    response["Content-Disposition"] = disposition(job.file_name)
    response["Accept-Ranges"], response["ETag"] = "bytes", etag
    if is_partial:
        response.status_code = 206
        response["Content-Range"] = f"bytes {start}-{stop - 1}/{job.size}"
    return response
