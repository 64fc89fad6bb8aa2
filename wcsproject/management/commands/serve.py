import os
import secrets
import socket
import time
from argparse import ArgumentParser
from contextlib import suppress
from typing import Any
from urllib.parse import quote

from django.conf import settings
from django.contrib.auth.models import User
from django.core.management import call_command
from django.core.management.base import CommandError
from django.db import IntegrityError
from django.db.models import Q

from coverages.demo.island import add_demo
from coverages.management.base import BaseCommand
from coverages.management.commands.add import add_collection_arguments
from coverages.models import Coverage, Queue, Visibility, Watch
from coverages.raster.errors import Unusable
from coverages.raster.remote import addresses
from coverages.raster.sources import scanner
from coverages.registration.origins import stored_folder

from ... import checks, occupancy
from ...server.supervisor import Supervisor
from .worker import are_ready, positive


class Command(BaseCommand):
    help = "Registers any given files and folders, then serves until Ctrl-C."
    requires_system_checks = (checks.OF_SETTINGS,)

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("paths", nargs="*", metavar="PATH")
        parser.add_argument("--demo", action="store_true", help="add a few synthetic coverages")
        parser.add_argument(
            "--host", default="127.0.0.1", help="the address to listen on (127.0.0.1)"
        )
        parser.add_argument(
            "--port", type=int, default=8000, help="8000 by default; 0 takes a free one"
        )
        parser.add_argument(
            "--workers",
            type=positive,
            default=min(max(os.cpu_count() or 2, 2), 4),
            help="web processes (one a core, from 2 to 4)",
        )
        parser.add_argument(
            "--watch", action="store_true", help="keep up with changes in the given folders"
        )
        add_collection_arguments(parser)
        parser.add_argument("--no-worker", action="store_true", help="start no Celery workers")

    def handle(self, *args: Any, **options: Any) -> None:
        if options["watch"] and not options["paths"]:
            raise CommandError("Name the folders to watch. Those named before are still watched.")
        if (options["collection"] or options["collections_from_folders"]) and not options["paths"]:
            raise CommandError("Name the files or folders to put in collections.")
        paths = [path for path in options["paths"] if _may_exist(path)]
        for missing in [path for path in options["paths"] if path not in paths]:
            if not Coverage.objects.exists():
                raise CommandError(f"There is no file or folder {missing}.")
            self.stderr.write(
                f"Warning: there is no file or folder {missing}. Is its disk mounted? "
                "The catalogue is served as it is."
            )
        with _listen(options["host"], options["port"]) as listener:
            if options["demo"]:
                _add_demo()
            if options["watch"]:  # to add it again would bring back what a curator has deleted
                paths = [path for path in paths if not _is_watched(path)]
            if paths:
                flags = ["--watch"] if options["watch"] else []
                flags.append(f"--collection={options['collection']}")
                if options["collections_from_folders"]:
                    flags.append("--collections-from-folders")
                on_disk = [path for path in paths if not addresses.is_address(path)]
                remote = [path for path in paths if addresses.is_address(path)]
                for batch in filter(None, (on_disk, remote)):
                    self._add(batch, flags)
            scanner.stop()
            self._serve(listener, options["workers"], [] if options["no_worker"] else Queue.values)

    def _add(self, paths: list[str], flags: list[str]) -> None:
        """What can be added is served, even while a store fails."""
        try:
            call_command("add", *flags, "--", *paths, stdout=self.stdout)
        except CommandError as error:
            if addresses.is_address(paths[0]):
                self.stderr.write(f"Warning: {error}")

    def _serve(self, listener: socket.socket, web_processes: int, queues: list[str]) -> None:
        host, port = listener.getsockname()[:2]
        local = {"0.0.0.0": "127.0.0.1", "::": "[::1]"}.get(
            host, f"[{host}]" if ":" in host else host
        )
        supervisor = Supervisor(queues, listener, web_processes)
        try:
            # No connection is taken before a large request would find its worker.
            deadline = time.monotonic() + 15
            if supervisor.run(until=lambda: time.monotonic() > deadline or are_ready(supervisor)):
                self.stdout.write(_greeting(settings.PUBLIC_URL or f"http://{local}:{port}"))
                self.stdout.flush()
                supervisor.open()
                supervisor.run()
        finally:
            supervisor.stop()


def _may_exist(path: str) -> bool:
    try:
        return bool(addresses.checked(path)) if addresses.is_address(path) else os.path.exists(path)
    except Unusable as problem:
        raise CommandError(str(problem)) from None


def _add_demo() -> None:
    try:
        with occupancy.in_turn():
            add_demo()
    except Unusable as problem:
        raise CommandError(f"The demo could not be added. {problem}") from None


def _is_watched(path: str) -> bool:
    return Watch.objects.filter(origin__path=stored_folder(path)).exists()


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=2048
        )
    except (OSError, OverflowError) as error:
        raise CommandError(
            f"Cannot listen on {host} port {port}: {error}. Choose another --port or --host."
        ) from None


def _greeting(site: str) -> str:
    published = Coverage.objects.filter(visibility=Visibility.PUBLIC)
    count, first = published.count(), published.first()
    query = (
        f"version=2.0.1&request=DescribeCoverage&coverageId={quote(first.identifier)}"
        if first
        else "request=GetCapabilities"
    )
    lines = [
        f"\nGridhouse is serving {count} public coverage{'s' * (count != 1)}. Ctrl-C stops it.\n",
        f"  Pages  {site}/",
        f"  WCS    {site}/wcs",
        f"  Admin  {site}/admin/",
    ]
    if not User.objects.filter(Q(is_superuser=True) | Q(username="admin")).exists():
        password = secrets.token_urlsafe(12)
        with suppress(IntegrityError):  # another machine was quicker
            User.objects.create_superuser("admin", password=password)
            lines.append(f"         user: admin  password: {password}  (shown only this once)")
    return "\n".join([*lines, f"\nTry: curl '{site}/wcs?service=WCS&{query}'\n"])
