"""A web process: uvicorn, on a socket that it shares with the others."""

import asyncio
import gc
import resource
import socket
from contextlib import suppress

import uvicorn
from django.conf import settings

from ..wsgi import answer
from .bridge import Bridge
from .connection import Connection


class WebServer(uvicorn.Server):
    def __init__(self, listener: socket.socket) -> None:
        config = uvicorn.Config(
            Bridge(answer),
            interface="asgi3",
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            forwarded_allow_ips=settings.TRUSTED_PROXIES,
            timeout_keep_alive=20,
            timeout_graceful_shutdown=3,
        )
        super().__init__(config)
        self._listener = listener

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        with suppress(ValueError):  # connections and open rasters soon pass the usual 1,024
            most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        gc.freeze()  # what the imports made need never be looked through again
        await super().startup(sockets=[])
        self._accepting = asyncio.create_task(self._accept())

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._accepting.cancel()
        await super().shutdown()

    async def _accept(self) -> None:
        """Left to itself, the first process to wake takes a whole burst, and the others idle."""
        loop = asyncio.get_running_loop()
        self._listener.setblocking(False)
        while True:
            try:
                connection, _ = await loop.sock_accept(self._listener)
                await loop.connect_accepted_socket(self._protocol, connection)
            except OSError:  # out of files, or the client has gone already
                await asyncio.sleep(0.05)
                continue
            if 2 <= len(self.server_state.connections) <= 8:  # more even out by themselves
                await asyncio.sleep(0.001)

    def _protocol(self) -> Connection:
        return Connection(self.config, self.server_state, app_state={})
