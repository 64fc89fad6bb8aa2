"""Django's groups. Deleting one changes who sees its coverages, so that goes in their history."""

from contextlib import ExitStack

from django.contrib import admin
from django.contrib.auth import admin as auth_admin
from django.contrib.auth.models import Group
from django.db.models import QuerySet
from django.http import HttpRequest

from .. import access
from ..models import Coverage

admin.site.unregister(Group)


@admin.register(Group)
class GroupAdmin(auth_admin.GroupAdmin):
    def delete_model(self, request: HttpRequest, obj: Group) -> None:
        self.delete_queryset(request, Group.objects.filter(pk=obj.pk))

    def delete_queryset(self, request: HttpRequest, queryset: QuerySet[Group]) -> None:
        affected = Coverage.objects.filter(groups__in=queryset)
        with ExitStack() as records:
            for keys in access.batches(affected):
                records.enter_context(access.recorded_together(keys, request.user))
            queryset.delete()
