from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import CommandError
from django.db import DatabaseError

from coverages.management.base import BaseCommand
from coverages.raster.errors import Unavailable
from coverages.raster.text import byte_size

from ...backup.saving import save


class Command(BaseCommand):
    help = "Writes the catalogue, uploads and key to one file. It is safe while serving."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", metavar="FILE", type=Path)

    def handle(self, *args: Any, **options: Any) -> None:
        target = Path(options["file"]).resolve()
        try:
            missing = save(target)
        except Unavailable as problem:
            raise CommandError(f"No backup was written to {target}. {problem}") from None
        except (OSError, DatabaseError) as error:
            raise CommandError(
                f"No backup was written to {target}: {error}. "
                "Check the database, and that the folder exists, is writable and has room."
            ) from None
        for name in sorted(missing):
            self.stderr.write(f"{name} is missing from the data folder, and so from the backup.")
        self.stdout.write(f"Backed up to {target} ({byte_size(target.stat().st_size)}).")
