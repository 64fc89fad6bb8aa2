from typing import Any

from rest_framework.pagination import PageNumberPagination

from ..client import site_of


class Paging(PageNumberPagination):
    page_size = 50
    page_size_query_param = "page_size"
    max_page_size = 1000

    def get_next_link(self) -> str | None:
        return self._public(super().get_next_link())

    def get_previous_link(self) -> str | None:
        return self._public(super().get_previous_link())

    def _public(self, link: str | None) -> str | None:
        request: Any = self.request
        return link and f"{site_of(request)}{request.path_info}?{link.partition('?')[2]}".rstrip(
            "?"
        )
