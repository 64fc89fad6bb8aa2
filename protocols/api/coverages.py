"""/api/coverages/"""

from typing import Any

from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.decorators import action
from rest_framework.generics import get_object_or_404
from rest_framework.permissions import SAFE_METHODS, BasePermission
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import GenericViewSet

from coverages import access
from coverages.catalogue import Description, Viewer
from coverages.models import Coverage, Source
from coverages.raster.errors import Refusal, Unavailable, Unusable
from coverages.registration import Options, Verdict, origins
from coverages.registration.removing import remove_members
from coverages.registration.survey import Survey
from coverages.registration.sync import Sync
from coverages.registration.web import register_on_server
from coverages.retrieval import describe
from coverages.search import Search

from ..client import site_of
from .coverage_serializers import CoverageSerializer, EditSerializer, RegistrationSerializer
from .errors import ErrorSerializer
from .file_serializers import (
    MemberSerializer,
    RegisteredSerializer,
    SyncedSerializer,
    SyncSerializer,
)
from .paging import Paging

_SEARCH = [
    OpenApiParameter(
        "search",
        description="Words that must all occur in the identifier, title, abstract, keywords, "
        "collection or fields.",
    ),
    OpenApiParameter("bbox", description="west,south,east,north in WGS 84 degrees."),
    OpenApiParameter(
        "datetime",
        description="A year, month, day or instant, or two with a slash between them. "
        "`..` leaves an end open, as in `2020-03/..`.",
    ),
    OpenApiParameter(
        "collection", str, many=True, description="A name. Repeat it for any of several."
    ),
]


class StaffEdit(BasePermission):
    message = "Only staff may change the catalogue."

    def has_permission(self, request: Request, view: Any) -> bool:
        return request.method in SAFE_METHODS or bool(getattr(request.user, "is_staff", False))


class StaffOnly(BasePermission):
    message = "Only staff may see or change a coverage's files."

    def has_permission(self, request: Request, view: Any) -> bool:
        return bool(getattr(request.user, "is_staff", False))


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

    @extend_schema(parameters=_SEARCH)
    def list(self, request: Request) -> Response:
        found: Any = Search.of(request.query_params).find(Viewer.of(request.user))
        return self.get_paginated_response(
            self.get_serializer(self.paginate_queryset(found), many=True).data
        )

    @extend_schema(parameters=[OpenApiParameter("id", str, "path")])
    def retrieve(self, request: Request, pk: str) -> Response:
        return Response(self._shown(pk))

    @extend_schema(
        request=RegistrationSerializer,
        responses={201: RegisteredSerializer, 200: RegisteredSerializer, 400: ErrorSerializer},
    )
    def create(self, request: Request) -> Response:
        """Registers a file, or a folder as a series, mosaic or stack.

        It lies in GRIDHOUSE_ROOTS, or is an address below GRIDHOUSE_REMOTE_ROOTS.
        """
        form = RegistrationSerializer(data=request.data)
        form.is_valid(raise_exception=True)
        given = dict(form.validated_data)
        path = given.pop("path")
        options = Options(**given, is_strict=True)
        try:
            outcomes = register_on_server(path, options, wants_one=True)
            served = [outcome for outcome in outcomes if outcome.is_served]
            if not served:
                raise Unusable("There is no raster file in that folder.")
        except Unavailable as problem:
            raise _outage(problem, "path") from None
        except Unusable as problem:
            raise Refusal("InvalidParameterValue", str(problem), "path") from None
        context = self.get_serializer_context() | {"outcomes": outcomes}
        body = RegisteredSerializer(self._find(served[0].identifier), context=context).data
        is_new = not options.replace and any(each.verdict == Verdict.ADDED for each in served)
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

    @extend_schema(
        request=SyncSerializer,
        responses={200: SyncedSerializer, 400: ErrorSerializer},
        parameters=[OpenApiParameter("id", str, "path")],
    )
    @action(detail=True, methods=["post"])
    def sync(self, request: Request, pk: str) -> Response:
        """Takes in new files, reads changed ones again and drops those that have vanished."""
        coverage = Coverage.objects.get(pk=self._find(pk).pk)
        form = SyncSerializer(data=request.data, partial=True)
        form.is_valid(raise_exception=True)
        if "watch" in form.validated_data:
            (origins.watch if form.validated_data["watch"] else origins.unwatch)(coverage)
        outcomes = Sync().coverage(coverage)
        outages = [each.problem for each in outcomes if isinstance(each.problem, Unavailable)]
        if outages and all(each.problem for each in outcomes):  # else it has changes to tell of
            raise _outage(outages[0], pk)
        synced = {
            "files": outcomes,
            "watch": origins.watch_of(coverage) is not None,
            "notes": [origins.NO_FOLDER] if origins.lacks_folder(coverage) else [],
        }
        return Response(SyncedSerializer(synced).data)

    @extend_schema(
        responses=MemberSerializer(many=True),
        parameters=[
            OpenApiParameter("id", str, "path"),
            OpenApiParameter("search", description="Part of a path."),
        ],
    )
    @action(detail=True, permission_classes=[StaffOnly])
    def members(self, request: Request, pk: str) -> Response:
        """The coverage's files."""
        search = request.query_params.get("search", "").replace("\0", "")
        rows: Any = Source.objects.filter(coverage=self._find(pk).pk, path__icontains=search)
        page: Any = self.paginate_queryset(rows.order_by("path", "pk"))
        found = Survey(is_glance=True).compare(rows.filter(pk__in=[row.pk for row in page]))
        missing = {each.pk: True for each in found.missing} | {
            each.pk: None for each in found.unknown
        }
        members = MemberSerializer(page, many=True, context={"missing": missing})
        return self.get_paginated_response(members.data)

    @extend_schema(
        responses={204: None, 400: ErrorSerializer},
        parameters=[OpenApiParameter("id", str, "path"), OpenApiParameter("member", int, "path")],
    )
    @action(detail=True, methods=["delete"], url_path="members/<int:member>", url_name="member")
    def remove_member(self, request: Request, pk: str, member: int) -> Response:
        """The file stays on its disk, and no sync brings it back."""
        row = get_object_or_404(Source.objects.filter(coverage=self._find(pk).pk), pk=member)
        try:
            remove_members(row.coverage, [Source.located(row.path)])
        except Unusable as problem:
            raise Refusal("InvalidParameterValue", str(problem), "member") from None
        return Response(status=204)


def _outage(problem: Unavailable, locator: str) -> Refusal:
    return Refusal("ServerBusy", f"{problem} Try again shortly.", locator)
