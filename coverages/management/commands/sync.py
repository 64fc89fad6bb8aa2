from argparse import ArgumentParser
from typing import Any

from django.core.management.base import CommandError

from ...models import Coverage, Origin, Source, Watch
from ...raster.errors import Unusable
from ...registration import origins
from ...registration.sync import Sync
from ..base import BaseCommand
from ..report import write_report


class Command(BaseCommand):
    help = "Takes in new files, reads changed ones again and drops those that have vanished."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "names",
            nargs="*",
            metavar="ID",
            help="a coverage, or a folder that was added; by default all of them",
        )
        choice = parser.add_mutually_exclusive_group()
        choice.add_argument("--watch", action="store_true", help="have the server go on doing so")
        choice.add_argument("--no-watch", action="store_true", help="stop that, and sync nothing")

    def handle(self, *args: Any, **given: Any) -> None:
        targets = [target for name in given["names"] for target in _find(name)]
        if given["no_watch"]:
            for target in targets:
                origins.unwatch(target)
            if not targets:
                Watch.objects.all().delete()
            self.stdout.write("No longer watched.")
            return
        sync = Sync()
        outcomes = [] if targets else sync.everything()
        for target in targets:
            outcomes += sync.folder(target) if isinstance(target, Origin) else sync.coverage(target)
        if outcomes:
            write_report(self.stdout, outcomes)
        else:
            self.stdout.write("Nothing has changed.")
        for target in targets or Coverage.objects.defer("axes"):
            if isinstance(target, Coverage) and origins.lacks_folder(target):
                self.stdout.write(f"note      {target}: {origins.NO_FOLDER}")
        if given["watch"]:
            for target in targets or _all():
                origins.watch(target)
            self.stdout.write("A running server now syncs by itself.")


def _find(name: str) -> list[Coverage | Origin]:
    try:
        path = origins.stored_folder(name)
    except Unusable as problem:
        raise CommandError(str(problem)) from None
    found: list[Coverage | Origin] = [*Coverage.objects.filter(identifier=name)]
    found = found or [*Origin.objects.filter(path=path)]
    if not found:
        raise CommandError(f"'{name}' is no coverage, and no folder that was added.")
    return found


def _all() -> list[Coverage | Origin]:
    """A single file is left to its folder, if that is remembered."""
    folders = list(Origin.objects.filter(coverage=None))
    paths = [each.folder for each in folders]
    return [
        *folders,
        *(
            coverage
            for coverage in Coverage.objects.all()
            if coverage.is_joined
            or not origins.is_below(Source.located(coverage.sources.all()[0].path), paths)
        ),
    ]
