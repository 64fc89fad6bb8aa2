from typing import Any

from django.core.management.base import CommandError

from coverages import storage
from coverages.management.base import BaseCommand
from coverages.raster.errors import Unavailable
from coverages.storage.transition import bring_in


class Command(BaseCommand):
    help = "Brings this machine's uploads, results and overviews into GRIDHOUSE_STORAGE_URL."
    requires_system_checks = "__all__"

    def handle(self, *args: Any, **options: Any) -> None:
        if not storage.has_bucket():
            raise CommandError("Set GRIDHOUSE_STORAGE_URL first, such as to s3://bucket/gridhouse.")
        try:
            for name in bring_in():
                self.stdout.write(f"stored {name}")
        except (OSError, Unavailable) as error:
            raise CommandError(f"{error} Nothing is lost. Run this again to go on.") from None
        self.stdout.write("The bucket has all that this machine had.")
