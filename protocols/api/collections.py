"""/api/collections/"""

from typing import Any
from urllib.parse import urlencode

from rest_framework import serializers
from rest_framework.generics import ListAPIView

from coverages import search
from coverages.catalogue import Viewer
from coverages.models import Collection

from ..client import site_of
from .paging import Paging


class CollectionSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    abstract = serializers.CharField()
    count = serializers.IntegerField(source="size", help_text="Of the coverages that you may see.")
    coverages = serializers.SerializerMethodField(help_text="The address of their list.")

    def get_coverages(self, collection: search.Listing) -> str:
        query = urlencode({"collection": collection.name})
        return f"{site_of(self.context['request'])}/api/coverages/?{query}"


class CollectionsView(ListAPIView[Collection]):
    """The collections that hold a coverage which you may see. Staff see the empty ones too."""

    serializer_class = CollectionSerializer
    pagination_class = Paging

    def get_queryset(self) -> Any:
        return search.collections(Viewer.of(self.request.user))
