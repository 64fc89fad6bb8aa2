"""Django's management commands, on a database that is ready."""

import os
import sys

import django
from django.core.exceptions import ImproperlyConfigured
from django.core.management import call_command, execute_from_command_line
from django.db import OperationalError, connection
from django.db.migrations.executor import MigrationExecutor

from .. import occupancy, startup


def run(argv: list[str], needs_tables: bool) -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "wcsproject.settings")
    try:
        with startup.importing():
            django.setup()
        if needs_tables:
            _migrate()
        execute_from_command_line(argv)
    except ImproperlyConfigured as error:
        sys.exit(str(error))
    except OperationalError as error:
        sys.exit(
            f"The database cannot be used: {error}\n"
            "Check GRIDHOUSE_DATABASE_URL and GRIDHOUSE_DATA."
        )


def _migrate() -> None:
    with occupancy.in_turn():
        executor = MigrationExecutor(connection)
        if executor.migration_plan(executor.loader.graph.leaf_nodes()):
            call_command("migrate", verbosity=0, interactive=False)
