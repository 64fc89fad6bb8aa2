"""Rows as lines of JSON, for any model at any migration and in either database."""

import base64
import json
from collections.abc import Iterable
from itertools import islice
from typing import IO, Any

from django.core.management.color import no_style
from django.db import connection, models
from django.db.migrations.loader import MigrationLoader

Migration = tuple[str, str]  # its app and name
Table = type[models.Model]

_BATCH = 500


def unknown(migrations: Iterable[Migration]) -> list[Migration]:
    """Those that only a later release has."""
    return sorted(set(migrations) - set(MigrationLoader(None).graph.nodes))


def at(migrations: list[Migration]) -> dict[str, Table]:
    """The models as these migrations left them, by label."""
    apps = MigrationLoader(None).project_state(migrations).apps
    return {
        model._meta.label_lower: model
        for model in apps.get_models(include_auto_created=True)
        if model._meta.managed and not model._meta.proxy
    }


def dump(table: Table, file: IO[bytes]) -> None:
    """The first line names the columns."""
    names = list(_fields(table))
    file.write(_line(names))
    for row in table._base_manager.order_by("pk").values_list(*names).iterator(_BATCH):
        file.write(_line(row))


def load(table: Table, file: IO[bytes]) -> None:
    """Goes past the ORM, which would give rows new dates and send signals."""
    lines, known, quote = map(json.loads, file), _fields(table), connection.ops.quote_name
    fields = [known[name] for name in next(lines)]
    columns = ", ".join(quote(field.column) for field in fields)
    places = ", ".join(["%s"] * len(fields))
    name = quote(table._meta.db_table)
    with connection.cursor() as cursor:
        cursor.execute(f"DELETE FROM {name}")  # what a migration may have put there
        while rows := list(islice(lines, _BATCH)):
            cursor.executemany(
                f"INSERT INTO {name} ({columns}) VALUES ({places})",
                [
                    [
                        _stored(field, value, cursor.db)
                        for field, value in zip(fields, row, strict=True)
                    ]
                    for row in rows
                ],
            )
        for statement in connection.ops.sequence_reset_sql(no_style(), [table]):
            cursor.execute(statement)


def _fields(table: Table) -> dict[str, Any]:
    fields: Any = table._meta.local_fields
    return {field.attname: field for field in fields if field.concrete and not field.generated}


def _line(values: Any) -> bytes:
    return json.dumps(values, default=_text, separators=(",", ":")).encode() + b"\n"


def _text(value: Any) -> str:
    """As a field's to_python reads it."""
    if isinstance(value, bytes | memoryview):
        return base64.b64encode(value).decode()
    return str(value)


def _stored(field: Any, value: Any, database: Any) -> Any:
    if value is None and field.null:
        return None
    return field.get_db_prep_value(field.to_python(value), database)
