from argparse import ArgumentParser
from typing import Any

from coverages import catalogue
from coverages.catalogue import STAFF, Description
from coverages.management.base import BaseCommand
from coverages.models import Visibility

from ..naming import empty_catalogue
from ..printing import as_in_api, as_json, table

_HEADINGS = ("ID", "VISIBILITY", "CELLS", "FIELDS", "COLLECTION", "TITLE")


class Command(BaseCommand):
    help = "Lists the coverages, with the drafts and restricted ones. Each filter must hold."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("words", nargs="*", metavar="WORD", help="as in the home page's search")
        parser.add_argument("--visibility", choices=Visibility.values)
        form = parser.add_mutually_exclusive_group()
        form.add_argument("--json", action="store_true", help="as a JSON array")
        form.add_argument("--ids", action="store_true", help="only the identifiers, one a line")

    def handle(self, *args: Any, **given: Any) -> None:
        everything = catalogue.current().coverages(STAFF)
        found = [each for each in everything if each.matches(" ".join(given["words"]))]
        found = [each for each in found if given["visibility"] in (None, each.visibility)]
        if given["json"]:
            self.stdout.write(as_json(as_in_api(found)))
        elif not found:
            self.stderr.write("No coverage matches." if everything else empty_catalogue())
        elif given["ids"]:
            self.stdout.write("\n".join(each.identifier for each in found))
        else:
            self.stdout.write("\n".join(table([_HEADINGS, *map(_row, found)])))


def _row(coverage: Description) -> tuple[str, ...]:
    raster = coverage.raster
    shape = (raster.grid.width, raster.grid.height, *map(len, raster.axes))
    return (
        coverage.identifier,
        coverage.visibility,
        " x ".join(map(str, shape)),
        str(len(raster.fields)),
        coverage.collection or "-",
        coverage.title,
    )
