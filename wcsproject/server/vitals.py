"""Telling a hung process from a slow one, from outside and without the database."""

import time
from pathlib import Path

FROZEN_AFTER = 6  # seconds
ASLEEP_AFTER = 300
IDLE_TICKS = 100  # of 10 ms: more than the timers of idle threads use in that time


class Spell:
    """How long something has been so. Time in which the onlooker stood still hardly counts."""

    def __init__(self) -> None:
        self._seconds, self._looked = 0.0, time.monotonic()

    def lasted(self, is_so: bool) -> float:
        now = time.monotonic()
        self._seconds = self._seconds + min(now - self._looked, 2) if is_so else 0
        self._looked = now
        return self._seconds


class Vitals:
    """What Linux says of a process. Elsewhere, every process passes for healthy.

    A job cannot speak for itself, since GDAL may hold the GIL and report nothing for minutes.
    But a healthy one is computing or waiting for a disk.
    """

    def __init__(self, pid: int) -> None:
        self._pid, self._ticks = pid, 0
        self._frozen, self._asleep = Spell(), Spell()

    def fault(self, has_work: bool = False) -> str | None:
        try:
            fields = Path(f"/proc/{self._pid}/stat").read_text().rpartition(")")[2].split()
        except OSError:
            return None
        state, ticks = fields[0], int(fields[11]) + int(fields[12])
        has_computed = ticks - self._ticks > IDLE_TICKS
        if has_computed or not has_work:
            self._ticks = ticks
        if self._frozen.lasted(state in "TZ") > FROZEN_AFTER:
            return "is frozen"
        if self._asleep.lasted(has_work and state != "D" and not has_computed) > ASLEEP_AFTER:
            return "has gone to sleep over its job"
        return None
