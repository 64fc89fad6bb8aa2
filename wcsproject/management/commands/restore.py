from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import CommandError
from django.db import DatabaseError, connection

from coverages.management.base import BaseCommand, confirm
from coverages.models import Coverage
from coverages.raster.errors import Unavailable

from ... import occupancy
from ...backup import archive, databases
from ...backup.restoring import restore


class Command(BaseCommand):
    help = "Replaces the catalogue, uploads and key with a backup's. Stop every server first."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", metavar="FILE", type=Path)
        parser.add_argument(
            "--no-input", "--noinput", action="store_true", help="do not ask before replacing"
        )

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            with archive.opened(options["file"]) as backup, occupancy.alone() as is_alone:
                if not is_alone or databases.has_other_clients():
                    raise CommandError(
                        "A server, worker or other program is running on this data folder or "
                        "database. Nothing was changed. Stop them all, and restore then."
                    )
                made = f"the backup of {backup.made:%Y-%m-%d %H:%M} UTC"
                if not options["no_input"]:
                    confirm(_warning(made), "restore")
                restore(backup)
        except Unavailable as problem:
            raise CommandError(
                f"The backup is restored on this machine, but not to the bucket. {problem} "
                "When that is mended, run: gridhouse store"
            ) from None
        except (OSError, DatabaseError) as error:
            raise CommandError(
                f"{options['file']} could not be restored: {error}. Nothing was changed. "
                "Check the file, the database, and that the data folder has room."
            ) from None
        count = Coverage.objects.count()
        self.stdout.write(f"Restored {made}, with {count} coverage{'s' * (count != 1)}.")


def _warning(backup: str) -> str:
    return (
        f"This replaces the catalogue, users and jobs in {connection.settings_dict['NAME']}, "
        f"and the uploads and key in {settings.DATA_DIR}, with {backup}."
    )
