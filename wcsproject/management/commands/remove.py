from argparse import ArgumentParser
from typing import Any

from django.db import transaction

from coverages.management.base import BaseCommand, confirm
from coverages.models import Coverage
from coverages.registration.uploads import folders_of

from ..naming import in_batches, keys_of


class Command(BaseCommand):
    help = (
        "Removes coverages, with their jobs and overviews. Files that were uploaded are deleted "
        "too. Those that were added in place stay."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("identifiers", nargs="+", metavar="ID", help="a coverage")
        parser.add_argument("--no-input", "--noinput", action="store_true", help="do not ask first")

    def handle(self, *args: Any, **given: Any) -> None:
        named = keys_of(given["identifiers"])
        keys = list(named.values())
        if not given["no_input"]:
            confirm(_warning(keys), "remove")
        with transaction.atomic():
            for rows in in_batches(keys):
                rows.delete()
        for identifier in named:
            self.stdout.write(f"removed   {identifier}")


def _warning(keys: list[int]) -> str:
    lines = ["This removes from the catalogue:"]
    for coverage in Coverage.objects.only("identifier").in_bulk(keys).values():
        fate = (
            "its uploaded files are DELETED, unless another coverage uses them"
            if folders_of(coverage)
            else "its files stay where they are"
        )
        lines.append(f"  {coverage}: {fate}")
    return "\n".join(lines)
