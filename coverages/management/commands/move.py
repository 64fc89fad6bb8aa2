from argparse import ArgumentParser
from typing import Any

from django.core.management.base import CommandError

from ...raster.errors import Unusable
from ...raster.text import printable
from ...registration.move import move
from ..base import BaseCommand


class Command(BaseCommand):
    help = "Points coverages at files that you have moved or copied. It moves no file itself."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "old", metavar="OLD", help="the file, folder or address where they were"
        )
        parser.add_argument("new", metavar="NEW", help="where they are now")

    def handle(self, *args: Any, **given: Any) -> None:
        try:
            moved = move(given["old"], given["new"])
        except Unusable as problem:
            raise CommandError(printable(str(problem))) from None
        for identifier in moved.identifiers:
            self.stdout.write(f"moved     {identifier}")
        self.stdout.write(str(moved))
