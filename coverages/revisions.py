"""Every edit gives the catalogue a new revision, which each process sees on its next request."""

import uuid
from typing import Any

from django.db import connections, transaction
from django.db.models import QuerySet
from django.db.models.signals import m2m_changed, post_delete, post_save, pre_delete
from django.dispatch import receiver

from .models import Collection, Coverage, Field, Service


def current() -> str:
    # The one query of most requests, so it goes past the ORM, which takes ten times as long.
    database = connections["default"]
    database.close_if_health_check_failed()
    with database.wrap_database_errors:
        if database.connection is None:
            database.connect()
        row = database.connection.execute("SELECT revision FROM coverages_service").fetchone()
    return str(row[0]) if row else ""


@transaction.atomic
def touch(coverages: QuerySet[Coverage] | None = None, **changes: Any) -> int:
    """Marks coverages as edited. A bulk update sends no signal, so its changes go through here."""
    revision = uuid.uuid4().hex
    count = 0 if coverages is None else coverages.update(revision=revision, **changes)
    if not Service.objects.update(revision=revision):
        Service.objects.bulk_create([Service(pk=1, revision=revision)], ignore_conflicts=True)
    return count


@receiver(post_save, sender=Service)
@receiver(post_delete, sender=Coverage)
def _catalogue_changed(**_: Any) -> None:
    touch()


@receiver(post_save, sender=Coverage)
@receiver(post_save, sender=Field)
def _coverage_changed(instance: Coverage | Field, **_: Any) -> None:
    touch(
        Coverage.objects.filter(
            pk=instance.coverage_id if isinstance(instance, Field) else instance.pk
        )
    )


@receiver(post_save, sender=Collection)
@receiver(pre_delete, sender=Collection)
def _collection_changed(instance: Collection, **_: Any) -> None:
    touch(Coverage.objects.filter(collection=instance))


@receiver(m2m_changed, sender=Coverage.groups.through)
def _groups_changed(instance: Any, action: str, reverse: bool, **_: Any) -> None:
    if action.startswith("post"):
        touch(Coverage.objects.all() if reverse else Coverage.objects.filter(pk=instance.pk))
