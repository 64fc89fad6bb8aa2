from argparse import ArgumentParser, ArgumentTypeError
from typing import Any

from coverages.management.base import BaseCommand
from coverages.models import Queue

from ... import checks
from ...server.supervisor import Supervisor


def positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise ArgumentTypeError("give a whole number of 1 or more")
    return int(text)


def are_ready(supervisor: Supervisor) -> bool:
    return supervisor.are_workers_ready()


class Command(BaseCommand):
    help = "Runs Celery workers for large requests and exports, and restarts those that die."
    requires_system_checks = (checks.OF_SETTINGS,)

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--concurrency", type=positive, default=1, help="jobs at a time from each queue (1)"
        )
        parser.add_argument("--queue", choices=Queue.values, help="serve this queue alone")

    def handle(self, *args: Any, concurrency: int, queue: str | None, **options: Any) -> None:
        supervisor = Supervisor(([queue] if queue else Queue.values) * concurrency)
        try:
            if supervisor.run(until=lambda: are_ready(supervisor)):
                self.stdout.write("The workers are ready. Ctrl-C stops them.")
                self.stdout.flush()
                supervisor.run()
        finally:
            supervisor.stop()
