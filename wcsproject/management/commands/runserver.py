import socket
from typing import Any

from django.core.management.commands import runserver


class _Server:
    """Our web server, in the shape that Django's command expects.

    Django's own takes no chunked body, and leaves the length out of its answer to HEAD.
    """

    def __init__(self, address: tuple[str, int], handler: Any, ipv6: bool) -> None:
        family = socket.AF_INET6 if ipv6 else socket.AF_INET
        self._listener = socket.create_server(address, family=family)
        self.server_port = self._listener.getsockname()[1]

    def set_app(self, application: Any) -> None:
        """The web server knows its own."""

    def serve_forever(self) -> None:
        from ...server.web import WebServer

        WebServer(self._listener).run()


class Command(runserver.Command):
    help = "Runs one web process that restarts when the code changes, and no workers."
    server_cls = _Server  # type: ignore[assignment]

    def run(self, **options: Any) -> None:
        super().run(**options | {"use_threading": False})  # the web server has its own threads

    def add_arguments(self, parser: Any) -> None:
        super().add_arguments(parser)
        for flag in ("--nostatic", "--insecure"):
            parser.add_argument(flag, action="store_true", help="static files are always served")
