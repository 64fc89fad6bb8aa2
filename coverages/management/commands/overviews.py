import time
from argparse import ArgumentParser
from typing import Any

from django.core.management.base import CommandError

from ... import catalogue
from ...catalogue import STAFF, Description
from ...overviews import orders
from ...raster.errors import Refusal
from ...retrieval import describe
from ..base import BaseCommand


class Command(BaseCommand):
    help = "Has a worker build overviews, which make scaled requests quick."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("identifiers", nargs="+", metavar="ID", help="a coverage")
        choice = parser.add_mutually_exclusive_group()
        choice.add_argument("--no-wait", action="store_true", help="leave the jobs to the server")
        choice.add_argument("--status", action="store_true", help="only say how they stand")
        choice.add_argument("--remove", action="store_true", help="remove them, or cancel the job")

    def handle(self, *args: Any, **given: Any) -> None:
        for identifier in given["identifiers"]:
            if not catalogue.current().get(identifier, STAFF):
                raise CommandError(f"There is no coverage '{identifier}'. Case matters.")
        coverages = describe(given["identifiers"], STAFF)
        if given["status"] or given["remove"]:
            for coverage in coverages:
                if given["remove"]:
                    orders.remove(coverage)
                self.stdout.write(f"{coverage.identifier}: {orders.state_of(coverage)}")
            return
        ordered = [coverage for coverage in coverages if self._order(coverage)]
        states = [self._follow(coverage, not given["no_wait"]) for coverage in ordered]
        if any(state.is_open for state in states) and not orders.has_worker():
            self.stdout.write(orders.NO_WORKER)
        good = sum(state.is_open or state.status == orders.Stage.READY for state in states)
        if good < len(coverages):
            raise CommandError(f"{len(coverages) - good} of {len(coverages)} got no overviews.")

    def _order(self, coverage: Description) -> bool:
        try:
            orders.order(coverage)
        except Refusal as refusal:
            self.stdout.write(f"{coverage.identifier}: refused: {refusal.text}")
            return False
        return True

    def _follow(self, coverage: Description, waits: bool) -> orders.State:
        tenths = 0
        while (state := orders.state_of(coverage)).is_open and waits and orders.has_worker():
            if state.progress // 10 > tenths:
                tenths = state.progress // 10
                self.stdout.write(f"{coverage.identifier}: {state}, {state.progress}%")
            time.sleep(0.2)
        self.stdout.write(f"{coverage.identifier}: {state}")
        return state
