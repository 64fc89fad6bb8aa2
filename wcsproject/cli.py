"""The `gridhouse` command: Django's management commands, on a database that is ready."""

import gc
import os
import sys

import django
from django.core.exceptions import ImproperlyConfigured
from django.core.management import call_command, execute_from_command_line
from django.db import OperationalError, connection
from django.db.migrations.executor import MigrationExecutor

from . import occupancy, startup

_NEED_TABLES = {
    *("serve", "add", "sync", "move", "overviews", "worker", "store"),
    *("token", "createsuperuser", "changepassword", "shell"),
}


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "wcsproject.settings")
    # Or the collector goes through a large archive's many small objects again and again.
    gc.set_threshold(50_000)
    try:
        with startup.importing():
            django.setup()
        if _NEED_TABLES.intersection(sys.argv[1:2]) and not {"-h", "--help"}.intersection(sys.argv):
            _migrate()
        execute_from_command_line(sys.argv)
    except ImproperlyConfigured as error:
        sys.exit(str(error))
    except OperationalError as error:
        sys.exit(
            f"The database cannot be used: {error}\n"
            "Check GRIDHOUSE_DATABASE_URL and GRIDHOUSE_DATA."
        )
    except KeyboardInterrupt:
        sys.exit(130)


def _migrate() -> None:
    with occupancy.in_turn():
        executor = MigrationExecutor(connection)
        if executor.migration_plan(executor.loader.graph.leaf_nodes()):
            call_command("migrate", verbosity=0, interactive=False)
