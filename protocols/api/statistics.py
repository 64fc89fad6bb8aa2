"""/api/coverages/{id}/statistics/"""

from dataclasses import replace
from typing import Any

from django.http.response import HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiExample, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.views import APIView

from coverages.delivery import TooHeavy, deliver
from coverages.exports import jobs
from coverages.raster.errors import Refusal
from coverages.raster.request import CoverageRequest

from ..client import client_of
from ..ows.answers import ContentResponse
from ..ows.kvp import Kvp
from ..wcs2.coverage import disposition
from ..wcs2.kvp import decode_get_coverage
from ..wcs2.operations import TIFF_PARAMETERS
from .errors import ErrorSerializer
from .exports import TEXTS, AnyAccept, ExportSerializer, accepted_response, as_kvp

JSON, CSV = "application/json", "text/csv"
_OF_FILES = ("mediaType", *TIFF_PARAMETERS)

QuestionSerializer = type(
    "StatisticsOrderSerializer",
    (serializers.Serializer,),
    {
        "__doc__": "The parameters of an export.",
        "subset": serializers.ListField(child=serializers.CharField(), required=False),
        **{name: serializers.CharField(required=False) for name in TEXTS if name not in _OF_FILES},
        "format": serializers.ChoiceField([JSON, CSV], required=False),
        "cutline": serializers.JSONField(
            required=False, help_text="A GeoJSON geometry, Feature or FeatureCollection, or WKT."
        ),
    },
)


def _number(help_text: str | None = None, **more: Any) -> serializers.FloatField:
    return serializers.FloatField(allow_null=True, help_text=help_text, **more)


class ClassShareSerializer(serializers.Serializer[Any]):
    value = serializers.FloatField()
    name = serializers.CharField(allow_null=True)
    cells = serializers.IntegerField()
    area = _number("In square metres.")


class StatisticsRowSerializer(serializers.Serializer[Any]):
    """It also has its position along each other axis, under that axis's label."""

    feature = serializers.JSONField(help_text="Its id, or else its index.")
    point = serializers.IntegerField(required=False, help_text="Its index in a multipoint.")
    properties = serializers.DictField()
    time = serializers.CharField(allow_null=True)
    field = serializers.CharField()
    unit = serializers.CharField()
    count = serializers.IntegerField()
    min = _number()
    max = _number()
    mean = _number()
    sum = _number()
    std = _number("Of the population.")
    area_mean = _number("Weighted by each cell's area on the ellipsoid.")
    area = _number("Of the counted cells, in square metres.")
    value = _number("Of a point's cell.", required=False)
    classes = ClassShareSerializer(many=True, required=False)

    def get_fields(self) -> dict[str, Any]:
        name = serializers.CharField(required=False, allow_null=True, help_text="Of a point.")
        return super().get_fields() | {"class": name}


class StatisticsSerializer(serializers.Serializer[Any]):
    coverage = serializers.CharField()
    results = StatisticsRowSerializer(many=True)


class StatisticsView(APIView):
    content_negotiation_class = AnyAccept

    @extend_schema(
        request=QuestionSerializer,
        responses={
            (200, JSON): StatisticsSerializer,
            (200, CSV): OpenApiTypes.STR,
            202: ExportSerializer,
            **dict.fromkeys((400, 404, 429, 503), ErrorSerializer),
        },
        examples=[
            OpenApiExample("A box", {"subset": ["E(410000,420000)"]}, request_only=True),
        ],
    )
    def post(self, request: Request, pk: str) -> HttpResponseBase:
        """A row for each feature, step and field.

        One that is too heavy to wait for, or sent with `Prefer: respond-async`, becomes a job.
        """
        client, asked = client_of(request._request), _decoded(request, pk)
        if "respond-async" in request.headers.get("Prefer", "").lower():
            return accepted_response(jobs.submit(asked, client), client.site)
        try:
            delivery = deliver(asked, client)
        except TooHeavy:
            accepted = accepted_response(jobs.submit(asked, client), client.site)
            del accepted["Preference-Applied"]
            return accepted
        report = delivery.extraction
        response = ContentResponse(delivery.content, report.format.media_type)
        if report.format.media_type == CSV:
            response["Content-Type"] = f"{CSV}; charset=utf-8"
            response["Content-Disposition"] = disposition(report.file_name)
        if response.needs_pin:
            response.pin(client)
        return response


def _decoded(request: Request, identifier: str) -> CoverageRequest:
    if request.query_params:
        name = next(iter(request.query_params))
        text = f"Parameters go in the JSON body. Move '{name}' there from the address."
        raise Refusal("InvalidParameterValue", text, name)
    order: Any = request.data
    if {"type", "features", "geometry", "coordinates"}.intersection(order):
        text = 'GeoJSON goes under a key of the body, as in {"cutline": {"type": ...}}.'
        raise Refusal("InvalidParameterValue", text, "cutline")
    values: Kvp = as_kvp(order)
    if values.values.setdefault("coverageid", [identifier]) != [identifier]:
        text = "The body names another coverage than the address. Leave it out."
        raise Refusal("InvalidParameterValue", text, "coverage")
    for name in _OF_FILES:
        if values.get(name):
            text = f"{name} has no meaning for statistics. Leave it out."
            raise Refusal("InvalidParameterValue", text, name)
    asked = decode_get_coverage(values).request
    format = asked.format or request._request.get_preferred_type([JSON, CSV])
    return replace(asked, format=format, statistics=True)
