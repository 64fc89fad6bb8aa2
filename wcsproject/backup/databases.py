"""Replacing a whole database, or on any failure nothing of it."""

import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path

from django.db import connection, transaction

from .archive import sync


def has_other_clients() -> bool:
    """They may be on other machines, or have another data folder."""
    if connection.vendor == "sqlite":
        return _is_file_open()
    for _ in range(20):  # the session of a process that has just ended lingers for a moment
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() "
                "AND pid <> pg_backend_pid() AND usename IS NOT NULL "
                "AND coalesce(backend_type, 'client backend') = 'client backend'"
            )
            if not cursor.fetchone():
                return False
        time.sleep(0.05)
    return True


def replacement() -> AbstractContextManager[None]:
    """Inside it the database is empty. What it then holds replaces the old one at the end."""
    return _new_file() if connection.vendor == "sqlite" else _new_tables()


def _is_file_open() -> bool:
    """As the only client, this also moves a leftover WAL into the file."""
    connection.close()
    try:
        with closing(sqlite3.connect(connection.settings_dict["NAME"], timeout=1)) as probe:
            probe.executescript("PRAGMA locking_mode=EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
    except sqlite3.DatabaseError as error:  # a damaged one is what a restore is for
        return error.sqlite_errorname.startswith("SQLITE_BUSY")
    return False


@contextmanager
def _new_file() -> Iterator[None]:
    name = connection.settings_dict["NAME"]
    path = Path(name).resolve()
    with tempfile.TemporaryDirectory(prefix=".restore-", dir=path.parent) as folder:
        draft = Path(folder, path.name)
        connection.close()
        connection.settings_dict["NAME"] = draft  # migrations know only the default database
        try:
            yield
            with connection.cursor() as cursor:
                cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        finally:
            connection.close()
            connection.settings_dict["NAME"] = name
        with suppress(FileNotFoundError):
            draft.chmod(path.stat().st_mode)
        sync(draft)
        for suffix in ("-wal", "-shm", "-journal"):  # SQLite would replay them over the new file
            Path(f"{path}{suffix}").unlink(missing_ok=True)
        draft.replace(path)
        sync(path.parent)


@contextmanager
def _new_tables() -> Iterator[None]:
    """PostgreSQL rolls back changes of the schema too. Other programs' tables stay."""
    with transaction.atomic():
        ours = {"django_migrations", *connection.introspection.django_table_names()}
        with connection.cursor() as cursor:
            for table in connection.introspection.table_names():
                if table in ours or table.startswith("coverages_"):
                    cursor.execute(f"DROP TABLE {connection.ops.quote_name(table)} CASCADE")
        yield
