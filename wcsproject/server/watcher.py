"""The process that syncs watched folders. It runs only while something is watched."""

import logging
import threading
import time
from collections.abc import Callable

from django.db import connection

from coverages.exports.tasks import OUTAGE
from coverages.raster.text import printable
from coverages.registration import watching

logger = logging.getLogger(__name__)

AT_ONCE = 3  # syncs, but for those that linger
LINGERING = 2  # seconds after which a sync may be waiting for its disk or store
MOST = 32  # syncs in all, each with a connection to the database
RENEW_EVERY = watching.LEASE / 4


def run(pulse: Callable[[], None]) -> None:
    running: dict[int, threading.Thread] = {}
    renewed = time.monotonic()
    starts: dict[int, float] = {}
    while True:
        pulse()
        running = {pk: thread for pk, thread in running.items() if thread.is_alive()}
        starts = {pk: starts[pk] for pk in running}
        busy = sum(time.monotonic() - start < LINGERING for start in starts.values())
        waiting: list[int] = []
        try:
            if running and time.monotonic() - renewed > RENEW_EVERY:
                watching.renew(list(running))
                renewed = time.monotonic()
            waiting = [pk for pk in watching.due() if pk not in running]
            for pk in waiting[: min(AT_ONCE - busy, MOST - len(running))]:
                if watching.claim(pk):
                    renewed = renewed if running else time.monotonic()
                    running[pk] = threading.Thread(target=_sync, args=[pk], daemon=True)
                    starts[pk] = time.monotonic()
                    running[pk].start()
        except OUTAGE as error:
            logger.warning("Watching failed, and will be tried again: %s", error)
            connection.close()
        time.sleep(0.05 if waiting else 1)


def _sync(pk: int) -> None:
    try:
        for outcome in watching.take_turn(pk):
            level = logging.WARNING if outcome.problem else logging.INFO
            said = f"{outcome.verdict} {outcome.path}: {outcome.problem or outcome.identifier}"
            logger.log(level, "Sync: %s", printable(said))
    except Exception as error:
        is_expected = isinstance(error, (*OUTAGE, OSError))
        logger.warning(
            "A sync failed, and will be tried again: %s", error, exc_info=not is_expected
        )
    finally:
        connection.close()
