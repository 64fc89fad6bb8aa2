from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from ..models import Token
from .base import ModelAdmin, site_of


@admin.register(Token)
class TokenAdmin(ModelAdmin):
    list_display = ("__str__", "created", "is_valid")
    list_select_related = ("user",)
    search_fields = ("name", "user__username")
    fields = ("user", "name")
    actions = ("revoke",)

    def get_readonly_fields(
        self, request: HttpRequest, obj: Token | None = None
    ) -> tuple[str, ...]:
        return ("user",) if obj else ()

    @admin.display(boolean=True, description="Valid")
    def is_valid(self, token: Token) -> bool:
        return token.revoked is None

    @admin.action(description="Revoke selected tokens", permissions=["change"])
    def revoke(self, request: HttpRequest, tokens: QuerySet[Token]) -> None:
        self.message_user(
            request, f"{tokens.filter(revoked=None).update(revoked=timezone.now())} revoked."
        )

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        if change:
            obj.save(update_fields=["name"])
        else:
            obj.secret = obj.issue()

    def response_add(
        self, request: HttpRequest, obj: Any, post_url_continue: str | None = None
    ) -> HttpResponse:
        # A page rather than a message, which would be stored in a cookie or the session.
        context = {"title": "Token issued", "token": obj, "site": site_of(request)}
        return render(
            request,
            "admin/coverages/token/issued.html",
            self.admin_site.each_context(request) | context,
        )
