"""/api/coverages/"""

import math
from typing import Any

from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.permissions import SAFE_METHODS, BasePermission
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import GenericViewSet

from coverages import access, catalogue
from coverages.catalogue import Description, Viewer
from coverages.models import Coverage
from coverages.models.source import web_fence
from coverages.raster.errors import Refusal, Unusable
from coverages.raster.geometry.grid import Box
from coverages.registration import Options, Verdict, register
from coverages.registration.roots import allowed_files
from coverages.retrieval import describe

from ..client import site_of
from .coverage_serializers import CoverageSerializer, EditSerializer, RegistrationSerializer
from .errors import ErrorSerializer
from .paging import Paging


class StaffEdit(BasePermission):
    message = "Only staff may change the catalogue."

    def has_permission(self, request: Request, view: Any) -> bool:
        return request.method in SAFE_METHODS or bool(getattr(request.user, "is_staff", False))


class CoverageViews(GenericViewSet[Coverage]):
    queryset = Coverage.objects.none()  # for the schema; the catalogue says what may be seen
    serializer_class = CoverageSerializer
    pagination_class = Paging
    permission_classes = (StaffEdit,)
    lookup_value_converter = "str"

    def get_serializer_context(self) -> dict[str, Any]:
        return {"site": site_of(self.request) if self.request else ""}

    def _find(self, identifier: str) -> Description:
        return describe([identifier], Viewer.of(self.request.user))[0]

    def _shown(self, identifier: str) -> Any:
        return self.get_serializer(self._find(identifier)).data

    @extend_schema(
        parameters=[
            OpenApiParameter(
                "search",
                description=(
                    "Words that must all occur in the identifier, title, abstract or keywords."
                ),
            ),
            OpenApiParameter("bbox", description="west,south,east,north in WGS 84 degrees."),
        ]
    )
    def list(self, request: Request) -> Response:
        query = request.query_params
        search = query.get("search") or query.get("q", "")
        found: Any = [
            each
            for each in catalogue.current().coverages(Viewer.of(request.user))
            if each.matches(search)
        ]
        if query.get("bbox"):
            box = _box(query["bbox"])
            found = [
                each
                for each in found
                if each.raster.grid.crs
                and any(each.lonlat.clipped(box.shifted(turn)) for turn in (0, 360, -360))
            ]
        return self.get_paginated_response(
            self.get_serializer(self.paginate_queryset(found), many=True).data
        )

    @extend_schema(parameters=[OpenApiParameter("id", str, "path")])
    def retrieve(self, request: Request, pk: str) -> Response:
        return Response(self._shown(pk))

    @extend_schema(
        request=RegistrationSerializer,
        responses={201: CoverageSerializer, 200: CoverageSerializer, 400: ErrorSerializer},
    )
    def create(self, request: Request) -> Response:
        """Registers a file, or a folder as a series or mosaic, from GRIDHOUSE_ROOTS."""
        form = RegistrationSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        given = dict(form.validated_data)
        path = given.pop("path")
        try:
            files = allowed_files(path)
            if len(files) > 1 and not (given.get("series") or given.get("mosaic")):
                raise Unusable("This folder has several files. Name one, or set series or mosaic.")
            outcomes = register(files, Options(**given, fence=web_fence(), is_strict=True))
        except Unusable as problem:
            raise Refusal("InvalidParameterValue", str(problem), "path") from None
        body = self._shown(outcomes[0].identifier)
        is_new = any(outcome.verdict == Verdict.ADDED for outcome in outcomes)
        return Response(body, 201 if is_new else 200, headers={"Location": body["url"]})

    @extend_schema(
        request=EditSerializer,
        responses={200: CoverageSerializer, 400: ErrorSerializer},
        parameters=[OpenApiParameter("id", str, "path")],
    )
    def partial_update(self, request: Request, pk: str) -> Response:
        coverage = self._find(pk)
        with access.recorded(coverage.pk, request.user):
            form = EditSerializer(Coverage.objects.get(pk=coverage.pk), request.data, partial=True)
            form.is_valid(raise_exception=True)
            edited = form.save()
        return Response(self._shown(edited.identifier))

    @extend_schema(parameters=[OpenApiParameter("id", str, "path")])
    def destroy(self, request: Request, pk: str) -> Response:
        """Files that were registered in place stay where they are."""
        Coverage.objects.filter(pk=self._find(pk).pk).delete()
        return Response(status=204)


def _box(text: str) -> Box:
    try:
        box = Box(*map(float, text.split(",")))
    except (TypeError, ValueError):
        box = Box(0, math.nan, 0, 0)
    if not (all(map(math.isfinite, box)) and box.south <= box.north):
        raise Refusal("InvalidParameterValue", "bbox is west,south,east,north in degrees.", "bbox")
    return box._replace(east=box.east + 360) if box.west > box.east else box
