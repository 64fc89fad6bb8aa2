import time
from argparse import ArgumentParser
from dataclasses import fields
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandError

from ...curating import groups_named
from ...models import Visibility
from ...raster.errors import Unavailable, Unusable
from ...registration import Options, Verdict, register
from ..base import BaseCommand
from ..report import write_report


def add_collection_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--collection", default="", metavar="NAME", help="put the coverages in this collection"
    )
    parser.add_argument(
        "--collections-from-folders",
        action="store_true",
        help="make a collection of each folder in the given one",
    )


class Command(BaseCommand):
    help = (
        "Registers raster files, and those in folders, as coverages. The files stay where they are."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "paths",
            nargs="+",
            metavar="PATH",
            help="a file, a folder, or an s3:// or https:// address",
        )
        parser.add_argument("--id", default="", help="the identifier; by default the file's name")
        parser.add_argument("--title", default="")
        parser.add_argument(
            "--crs", default="", help="for files that have none, or to correct one file's"
        )
        parser.add_argument(
            "--native-format", default="", help="what clients get when they name no format"
        )
        parser.add_argument(
            "--series", action="store_true", help="join the files along a time axis"
        )
        parser.add_argument("--mosaic", action="store_true", help="join the files side by side")
        parser.add_argument(
            "--date-pattern", default="", help="how a series' names are dated, such as %%Y%%m%%d"
        )
        parser.add_argument("--draft", action="store_true", help="do not publish yet")
        parser.add_argument(
            "--restricted", action="store_true", help="publish to staff and each --group only"
        )
        parser.add_argument(
            "--group",
            action="append",
            default=[],
            metavar="NAME",
            help="a group that may see it, which implies --restricted; repeat it for more",
        )
        add_collection_arguments(parser)
        parser.add_argument("--stack", action="store_true", help="join the files as fields")
        parser.add_argument(
            "--resample",
            default="",
            metavar="METHOD",
            help="admit files on other grids: nearest, linear, cubic or average",
        )
        parser.add_argument("--grid-crs", default="", help="with --resample, the coverage's CRS")
        parser.add_argument("--resolution", type=float, help="with --resample, its cell size")
        parser.add_argument(
            "--replace", action="store_true", help="swap the files of the coverage that --id names"
        )
        parser.add_argument(
            "--cube", action="store_true", help="read GRIB with time, level and member as axes"
        )
        parser.add_argument(
            "--watch", action="store_true", help="have the server keep up with the folders"
        )

    def handle(self, *args: Any, **given: Any) -> None:
        try:
            groups = [group.pk for group in groups_named(given["group"])]
        except ValidationError as error:
            raise CommandError(error.messages[0]) from None
        is_restricted = given["restricted"] or bool(groups)
        if given["draft"] and is_restricted and not groups:
            raise CommandError("Name a --group for the draft, or leave out --draft.")
        published = Visibility.RESTRICTED if is_restricted else Visibility.PUBLIC
        options = Options(
            identifier=given["id"],
            visibility=Visibility.DRAFT if given["draft"] else published,
            groups=groups,
            **{field.name: given[field.name] for field in fields(Options) if field.name in given},
        )
        self._shown = 0.0
        try:
            outcomes = register(given["paths"], options, self._progress)
        except Unusable as problem:
            raise CommandError(str(problem)) from None
        write_report(self.stdout, outcomes)
        outcomes = [outcome for outcome in outcomes if outcome.verdict != Verdict.SKIPPED]
        refused = [outcome for outcome in outcomes if outcome.problem]
        if not outcomes and options.watch:
            return
        if not outcomes:
            raise CommandError("No raster file was found there.")
        was_meant = any(each.was_named or isinstance(each.problem, Unavailable) for each in refused)
        if was_meant or len(refused) == len(outcomes):
            raise CommandError("Not every file could be added.")

    def _progress(self, done: int, total: int) -> None:
        is_terminal = self.stdout.isatty()
        if total > 1 and (
            done == total or time.monotonic() - self._shown > (0.1 if is_terminal else 2)
        ):
            self._shown = time.monotonic()
            self.stdout.write(
                f"Reading files: {done}/{total}",
                ending="\r" if is_terminal and done < total else "\n",
            )
            self.stdout.flush()
