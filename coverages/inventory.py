"""What a process knows of a coverage's sources. After an edit it fetches only what changed."""

import json
import threading
from collections.abc import Callable, Hashable, Iterator
from typing import Any

from django.db import connection

from .models import Coverage, Source
from .raster.errors import SourceChanged
from .raster.model import Raster
from .raster.sources import source
from .raster.store.sources import Place, Sources

MAX_LOADED = 20_000  # sources of one coverage


class Inventory:
    def __init__(self, coverage: int, identity: Hashable) -> None:
        self.identity = identity  # a database may give a removed coverage's key to another
        self._coverage = coverage
        self._rows = Source.objects.filter(coverage=coverage).order_by()
        self._serial = -1
        self._serials: dict[int, int] = {}
        self._places: dict[int, Place] = {}
        self._loaded: dict[tuple[int, int], source.Source] = {}
        self._lock = threading.Lock()

    def sources(self, raster: Raster, revision: str) -> Sources:
        with self._lock:
            self._catch_up()
            keys, places = list(self._serials.items()), list(self._places.values())
        # Newer sources under this grid would be cells in the wrong place.
        if not Coverage.objects.filter(pk=self._coverage, revision=revision).exists():
            raise SourceChanged
        return Sources(raster, places, lambda positions: self._load([keys[at] for at in positions]))

    def _catch_up(self) -> None:
        is_first = not self._serials
        newer = self._rows.filter(serial__gt=self._serial)
        for pk, serial, window, dates in newer.values_list("pk", "serial", "window", "dates"):
            self._serials[pk], self._places[pk] = serial, (window, dates)
            self._serial = max(self._serial, serial)
        if not is_first and self._rows.count() != len(self._serials):
            for pk in self._serials.keys() - set(self._rows.values_list("pk", flat=True)):
                del self._serials[pk], self._places[pk]

    def _load(self, keys: list[tuple[int, int]]) -> list[source.Source]:
        """By primary key and serial."""
        loaded = self._loaded
        if missing := [key[0] for key in keys if key not in loaded]:
            if len(loaded) > MAX_LOADED:
                self._loaded = {}
            for start in range(0, len(missing), 500):
                rows = _rows(missing[start : start + 500])
                loaded.update(((row.pk, row.serial), row.frozen()) for row in rows)
        try:
            return [loaded[key] for key in keys]
        except KeyError:  # it has changed since
            raise SourceChanged from None


_COLUMNS = Source._meta.concrete_fields
_READERS: dict[str, Callable[[Any], Any]] = {"JSONField": json.loads, "BooleanField": bool}
_READ_AS = [_READERS.get(column.get_internal_type(), lambda value: value) for column in _COLUMNS]
_NAMES = ", ".join(f'"{column.column}"' for column in _COLUMNS)


def _rows(pks: list[int]) -> Iterator[Source]:
    """In plain SQL, since composing the query would take as long as a small trim does."""
    marks = ", ".join(["%s"] * len(pks))
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {_NAMES} FROM {Source._meta.db_table} WHERE id IN ({marks})", pks)
        rows = cursor.fetchall()
    for row in rows:
        pairs = zip(_READ_AS, row, strict=True)
        values: Any = [None if value is None else read(value) for read, value in pairs]
        yield Source(*values)
