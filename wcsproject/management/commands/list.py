from argparse import ArgumentParser
from typing import Any

from django.core.management.base import CommandError
from django.http import QueryDict

from coverages.catalogue import STAFF, Description
from coverages.management.base import BaseCommand, one_line
from coverages.models import Coverage, Visibility
from coverages.raster.errors import Refusal
from coverages.search import Search

from ..naming import empty_catalogue
from ..printing import as_in_api, as_json, table

_HEADINGS = ("ID", "VISIBILITY", "CELLS", "FIELDS", "COLLECTION", "TITLE")


class Command(BaseCommand):
    help = "Lists the coverages, with the drafts and restricted ones. Each filter must hold."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("words", nargs="*", metavar="WORD", help="as in the home page's search")
        parser.add_argument(
            "--collection", action="append", default=[], metavar="NAME", help="repeat it for more"
        )
        # Four arguments, since argparse would take -10,35,30,60 for an option.
        parser.add_argument(
            "--bbox", nargs=4, default=(), metavar=("W", "S", "E", "N"), help="an area in degrees"
        )
        parser.add_argument(
            "--datetime", default="", metavar="DATE", help="such as 2020, or 2020-03/2020-06"
        )
        parser.add_argument("--visibility", choices=Visibility.values)
        form = parser.add_mutually_exclusive_group()
        form.add_argument("--json", action="store_true", help="as a JSON array")
        form.add_argument("--ids", action="store_true", help="only the identifiers, one a line")

    def handle(self, *args: Any, **given: Any) -> None:
        found = _search(given).find(STAFF)
        found = [each for each in found if given["visibility"] in (None, each.visibility)]
        if given["json"]:
            self.stdout.write(as_json(as_in_api(found)))
        elif not found:
            has_any = Coverage.objects.exists()
            self.stderr.write("No coverage matches." if has_any else empty_catalogue())
        elif given["ids"]:
            self.stdout.write("\n".join(each.identifier for each in found))
        else:
            self.stdout.write("\n".join(table([_HEADINGS, *map(_row, found)])))


def _search(given: dict[str, Any]) -> Search:
    query = QueryDict(mutable=True)
    query.setlist("search", given["words"])
    query.setlist("collection", given["collection"])
    query["bbox"], query["datetime"] = ",".join(given["bbox"]), given["datetime"]
    try:
        return Search.of(query)
    except Refusal as refusal:
        raise CommandError(one_line(refusal.text)) from None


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
