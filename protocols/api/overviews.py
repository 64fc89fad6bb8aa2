"""/api/coverages/{id}/overviews/"""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from coverages.catalogue import STAFF, Description
from coverages.overviews import orders
from coverages.retrieval import describe

from .coverages import StaffOnly
from .errors import ErrorSerializer


class OverviewsSerializer(serializers.Serializer[orders.State]):
    status = serializers.CharField(help_text=", ".join(orders.Stage))
    progress = serializers.IntegerField()
    levels = serializers.ListField(
        child=serializers.ListField(child=serializers.IntegerField()),
        help_text="The width and height of each.",
    )
    size = serializers.IntegerField(allow_null=True)
    built = serializers.DateTimeField(allow_null=True)
    error = serializers.CharField(allow_null=True)


class OverviewsView(APIView):
    permission_classes = (StaffOnly,)

    @extend_schema(responses=OverviewsSerializer)
    def get(self, request: Request, pk: str) -> Response:
        """The overviews that were built for a coverage, or how far their job has got."""
        return Response(OverviewsSerializer(orders.state_of(_find(pk))).data)

    @extend_schema(
        request=None,
        responses={202: OverviewsSerializer, 200: OverviewsSerializer, 400: ErrorSerializer},
    )
    def post(self, request: Request, pk: str) -> Response:
        """Has a worker build them, unless they are there or on their way."""
        coverage = _find(pk)
        orders.order(coverage)
        state = orders.state_of(coverage)
        return Response(OverviewsSerializer(state).data, 202 if state.is_open else 200)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, pk: str) -> Response:
        """Removes them, or cancels their job. A file's own overviews stay."""
        orders.remove(_find(pk))
        return Response(status=204)


def _find(identifier: str) -> Description:
    return describe([identifier], STAFF)[0]
