"""/api/exports/"""

import json
from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponse, JsonResponse
from django.http.response import HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiExample, extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.exceptions import NotAuthenticated, NotFound, PermissionDenied
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import GenericViewSet

from coverages.catalogue import Viewer
from coverages.exports import finding, jobs
from coverages.models import Export, Status
from coverages.raster.errors import Refusal
from coverages.raster.text import printable

from ..client import client_of, site_of
from ..ows import processing
from ..ows.kvp import MAX_PAIRS, Kvp
from ..pages.errors import page_or
from ..pages.jobs import no_result
from ..wcs2.kvp import decode_get_coverage
from ..wcs2.operations import TIFF_PARAMETERS
from .downloads import download
from .errors import ErrorSerializer
from .paging import Paging

_LISTS = ("rangeSubset", "scaleAxes", "scaleSize", "scaleExtent")
TEXTS = (
    "format",
    "mediaType",
    "scaleFactor",
    "subsettingCrs",
    "outputCrs",
    "interpolation",
    "unpack",
    "overviews",
    *_LISTS,
    *TIFF_PARAMETERS,
    *processing.PARAMETERS,
)
_KEYS = {
    name.lower().replace("_", ""): name
    for name in (*TEXTS, "subset", "coverageId", "service", "version", "request")
} | {"coverage": "coverageId"}

OrderSerializer = type(
    "ExportOrderSerializer",
    (serializers.Serializer,),
    {
        "__doc__": "The parameters of GetCoverage, with their KVP values.",
        "coverage": serializers.CharField(),
        "subset": serializers.ListField(child=serializers.CharField(), required=False),
        **{name: serializers.CharField(required=False) for name in TEXTS},
    },
)


class ExportSerializer(serializers.ModelSerializer[Export]):
    url = serializers.SerializerMethodField()
    coverage = serializers.CharField(source="coverage.identifier")
    format = serializers.CharField(source="media_type")
    error = serializers.SerializerMethodField()
    result = serializers.SerializerMethodField()
    size = serializers.SerializerMethodField()
    sha256 = serializers.SerializerMethodField()

    class Meta:
        model = Export
        fields = (
            "id",
            "url",
            "coverage",
            "format",
            "status",
            "progress",
            "created",
            "started",
            "finished",
            "expires",
            "error",
            "result",
            "size",
            "sha256",
        )

    def get_url(self, job: Export) -> str:
        return f"{self.context['site']}/api/exports/{job.pk}/"

    def get_error(self, job: Export) -> str | None:
        return job.error or None

    def get_result(self, job: Export) -> str | None:
        return f"{self.get_url(job)}result/" if job.status == Status.SUCCESSFUL else None

    def get_size(self, job: Export) -> int | None:
        return job.size if job.status == Status.SUCCESSFUL else None

    def get_sha256(self, job: Export) -> str | None:
        return job.sha256 if job.status == Status.SUCCESSFUL else None


def accepted_response(job: Export, site: str) -> HttpResponse:
    body = ExportSerializer(job, context={"site": site}).data
    response = JsonResponse(
        body, status=202, headers={"Location": body["url"], "Preference-Applied": "respond-async"}
    )
    response["Content-Length"] = len(response.content)
    return response


def as_kvp(order: dict[str, Any]) -> Kvp:
    """A misspelt key is refused: an export is too costly to find that out from its result."""
    pairs = []
    for key, value in order.items():
        name = _KEYS.get(key.lower().removeprefix("geotiff:").replace("_", ""))
        if name == "cutline" and isinstance(value, dict):
            value = json.dumps(value)
        items = value if isinstance(value, list) else [] if value is None else [value]
        if name is None:
            raise Refusal(
                "InvalidParameterValue",
                f"'{key}' is no parameter of GetCoverage. /api/ lists them.",
                key,
            )
        if len(items) > MAX_PAIRS or any(isinstance(item, list | dict) for item in items):
            raise Refusal(
                "InvalidParameterValue", f"{key} takes text as in KVP, or a short list of it.", key
            )
        texts = [printable(str(item)) for item in items]
        pairs += [
            (name, text) for text in ([",".join(texts)] if texts and name in _LISTS else texts)
        ]
    return Kvp(pairs)


class AnyAccept(DefaultContentNegotiation):
    """A client that fetches a result accepts its type, not JSON."""

    def select_renderer(
        self, request: Request, renderers: Any, format_suffix: str | None = None
    ) -> Any:
        return renderers[0], renderers[0].media_type


class ExportViews(GenericViewSet[Export]):
    serializer_class = ExportSerializer
    pagination_class = Paging
    content_negotiation_class = AnyAccept
    lookup_value_converter = "uuid"

    def get_queryset(self) -> QuerySet[Export]:
        return finding.unexpired()

    def get_serializer_context(self) -> dict[str, Any]:
        return {"site": site_of(self.request) if self.request else ""}

    def get_object(self) -> Export:
        job = finding.find(self.kwargs["pk"], Viewer.of(self.request.user))
        if job is None:
            raise NotFound("There is no such job. It may have expired.")
        return job

    def handle_exception(self, error: Exception) -> Any:
        answer = super().handle_exception(error)
        if self.action != "result":
            return answer
        request = self.request._request
        return page_or(answer, request, lambda: no_result(request, self.kwargs["pk"], error))

    def list(self, request: Request) -> Response:
        """Your own jobs, newest first."""
        viewer = Viewer.of(request.user)
        if viewer.user is None:
            raise NotAuthenticated("Only signed-in users list jobs. Send a token.")
        shown: Any = finding.own(viewer)
        return self.get_paginated_response(
            self.get_serializer(self.paginate_queryset(shown), many=True).data
        )

    @extend_schema(
        request=OrderSerializer,
        responses={
            202: ExportSerializer,
            400: ErrorSerializer,
            429: ErrorSerializer,
            503: ErrorSerializer,
        },
        examples=[
            OpenApiExample(
                "A trim",
                {
                    "coverage": "demo_elevation",
                    "subset": ["E(410000,420000)"],
                    "compression": "DEFLATE",
                },
                request_only=True,
            )
        ],
    )
    def create(self, request: Request) -> HttpResponse:
        """Checks a GetCoverage request and queues it."""
        client = client_of(request._request)
        order: Any = request.data
        return accepted_response(
            jobs.submit(decode_get_coverage(as_kvp(order)).request, client), client.site
        )

    def retrieve(self, request: Request, pk: str) -> Response:
        return Response(self.get_serializer(self.get_object()).data)

    @extend_schema(responses={200: ExportSerializer})
    def destroy(self, request: Request, pk: str) -> Response:
        """Stops the job and frees its files."""
        job = self.get_object()
        if not Viewer.of(request.user).controls(job):
            raise PermissionDenied("Only its owner may dismiss this job.")
        jobs.dismiss(job)
        return self.retrieve(request, pk)

    @extend_schema(responses={(200, "*/*"): OpenApiTypes.BINARY, (206, "*/*"): OpenApiTypes.BINARY})
    @action(detail=True)
    def result(self, request: Request, pk: str) -> HttpResponseBase:
        """The file. A download resumes with Range."""
        job = self.get_object()
        if job.status != Status.SUCCESSFUL:
            raise NotFound(f"The job is {job.status}, so it has no result. {job.error}".strip())
        return download(request._request, job)
