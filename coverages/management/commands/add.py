import time
from argparse import ArgumentParser
from collections import Counter
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from ...models import Visibility
from ...raster.errors import Unusable
from ...raster.text import printable
from ...registration import Options, Outcome, Verdict, register


class Command(BaseCommand):
    help = (
        "Registers raster files, and those in folders, as coverages. The files stay where they are."
    )
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("paths", nargs="+", metavar="PATH")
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

    def handle(self, *args: Any, **given: Any) -> None:
        options = Options(
            identifier=given["id"],
            visibility=Visibility.DRAFT if given["draft"] else Visibility.PUBLIC,
            **{
                name: given[name]
                for name in ("title", "crs", "native_format", "series", "mosaic", "date_pattern")
            },
        )
        self._shown = 0.0
        try:
            outcomes = register(given["paths"], options, self._progress)
        except Unusable as problem:
            raise CommandError(str(problem)) from None
        self._report(outcomes)
        refused = [outcome for outcome in outcomes if outcome.problem]
        if not outcomes:
            raise CommandError("No raster file was found there.")
        if len(refused) == len(outcomes) or any(outcome.was_named for outcome in refused):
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

    def _report(self, outcomes: list[Outcome]) -> None:
        counts = Counter(outcome.verdict for outcome in outcomes)
        for verdict in Verdict:
            if verdict == Verdict.UNCHANGED and counts[verdict] > 30:
                continue
            for outcome in (each for each in outcomes if each.verdict == verdict):
                line = (
                    f"{outcome.path}: {outcome.problem}"
                    if outcome.problem
                    else f"{outcome.identifier}  ({outcome.path})"
                )
                self.stdout.write(printable(f"{verdict:9} {line}"))
        self.stdout.write(
            ", ".join(
                f"{counts[verdict]} {verdict}"
                for verdict in Verdict
                if counts[verdict] or verdict != Verdict.UPDATED
            )
        )
