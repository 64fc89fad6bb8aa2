"""No wait for PostgreSQL is endless, and a connection that it has closed is never used."""

import select
import time
from typing import Any

import psycopg
from django.db import OperationalError
from django.db.backends.postgresql import base

SILENCE = 1  # seconds without an answer, after which we ask whether the server is there
IDLE = 5  # seconds unused, after which a connection is tried before it is trusted


class WatchedConnection(psycopg.Connection[Any]):
    """A slow query may take its time, as long as the server still greets a new connection.

    No timeout of PostgreSQL's or TCP's can tell: a frozen server's kernel goes on answering.
    """

    parameters: dict[str, Any]
    is_frozen = False
    last_used = 0.0

    def wait(self, gen: Any, *args: Any, **options: Any) -> Any:
        return super().wait(self._watch(gen), *args, **options)

    def _watch(self, steps: Any) -> Any:
        self.last_used = time.monotonic()
        try:
            wanted = next(steps)
            while True:
                ready = yield wanted  # false whenever psycopg's short wait runs out
                if not ready and time.monotonic() - self.last_used > SILENCE:
                    self._require_server()
                    self.last_used = time.monotonic()
                wanted = steps.send(ready)
        except StopIteration as end:
            return end.value

    def _require_server(self) -> None:
        try:
            psycopg.connect(**self.parameters).close()
        except psycopg.errors.ConnectionTimeout:
            self.is_frozen = True
            self.pgconn.finish()
            raise psycopg.OperationalError("The server does not answer.") from None
        except psycopg.OperationalError:
            pass  # a refusal, such as "too many clients", is a sign of life

    def is_doubtful(self) -> bool:
        """A server has nothing to say to an idle connection but goodbye."""
        if self.closed or time.monotonic() - self.last_used > IDLE:
            return True
        poll = select.poll()
        poll.register(self.fileno(), select.POLLIN)
        return bool(poll.poll(0))


class DatabaseWrapper(base.DatabaseWrapper):
    def get_new_connection(self, conn_params: dict[str, Any]) -> Any:
        connection = super().get_new_connection(conn_params)
        connection.__class__ = WatchedConnection  # Django has no option for the class
        connection.parameters, connection.last_used = conn_params, time.monotonic()
        return connection

    def close_if_health_check_failed(self) -> None:
        """Django checks once a request, but /wcs and the workers run without its signals."""
        connection = self.connection
        if connection is None or self.in_atomic_block:
            return
        was_open = not connection.closed
        if connection.autocommit and connection.is_doubtful():
            self.health_check_done = False
        super().close_if_health_check_failed()
        if was_open and connection.is_frozen:  # connecting again would double the wait
            raise OperationalError("The server does not answer.")
