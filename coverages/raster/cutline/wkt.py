"""Well-known text, read into GeoJSON's structure, with the place of each mistake."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import orjson

from ..geometry.projection import Floats

MAX_DEPTH = 8  # of collections in collections

# Each type's name in GeoJSON, and the brackets round its coordinates.
_TYPES = {
    "POINT": ("Point", 1),
    "MULTIPOINT": ("MultiPoint", 1),
    "LINESTRING": ("LineString", 1),
    "MULTILINESTRING": ("MultiLineString", 2),
    "POLYGON": ("Polygon", 2),
    "MULTIPOLYGON": ("MultiPolygon", 3),
    "GEOMETRYCOLLECTION": ("GeometryCollection", 0),
}
_SRID = re.compile(r"\s*SRID\s*=\s*(\d{1,9})\s*;", re.IGNORECASE | re.ASCII)
_TYPE = re.compile(rf"({'|'.join(_TYPES)})\s*(?:ZM|Z|M)?\b", re.IGNORECASE | re.ASCII)
_EMPTY = re.compile("EMPTY", re.IGNORECASE)
_SPACE_TO_COMMA = bytes.maketrans(b" ", b",")
_SPACE = re.compile(r"\s*")
_NUMBER = r"[-+]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+"
_POSITION = re.compile(rf"{_NUMBER}(?:\s++{_NUMBER}){{1,3}}", re.ASCII)


class BadShape(ValueError):
    """The message says what is wrong and where."""


def read_wkt(text: str) -> tuple[dict[str, Any], str | None]:
    """The geometry, and the CRS that it names."""
    srid = _SRID.match(text)
    reader = _Reader(text, srid.end() if srid else 0)
    geometry = reader.geometry(0)
    if reader.next():
        raise reader.lacks("the end of the text")
    return geometry, f"EPSG:{srid[1]}" if srid else None


class _Reader:
    def __init__(self, text: str, at: int) -> None:
        self._text, self._at = text, at

    def geometry(self, depth: int) -> dict[str, Any]:
        word = self._match(_TYPE)
        if not word:
            raise self.lacks("POLYGON, MULTIPOLYGON or GeoJSON")
        kind, brackets = _TYPES[word[1].upper()]
        if kind == "GeometryCollection":
            if depth == MAX_DEPTH:
                raise BadShape(f"Collections are nested too deeply at character {self._at}.")
            return {"type": kind, "geometries": self._list(lambda: self.geometry(depth + 1))}
        if kind == "MultiPoint":
            return {"type": kind, "coordinates": self._list(self._point)}
        if kind == "Point":
            return {"type": kind, "coordinates": [] if self._match(_EMPTY) else self._point()}
        return {"type": kind, "coordinates": self._nested(brackets)}

    def next(self) -> str:
        space = _SPACE.match(self._text, self._at)
        assert space
        self._at = space.end()
        return self._text[self._at : self._at + 1]

    def lacks(self, wanted: str) -> BadShape:
        found = self._text[self._at : self._at + 20]
        instead = f"not '{found}'" if found else "where the text ends"
        return BadShape(f"Expected {wanted} at character {self._at + 1}, {instead}.")

    def _nested(self, brackets: int) -> list[Any] | Floats:
        if brackets > 1:
            return self._list(lambda: self._nested(brackets - 1))
        positions = self._plain_positions()
        return self._list(self._position) if positions is None else positions

    def _plain_positions(self) -> Floats | None:
        """The usual spelling is nearly a list in JSON, which is read many times faster."""
        if self.next() != "(" or (end := self._text.find(")", self._at)) < 0:
            return None
        body = self._text[self._at + 1 : end].strip().encode("ascii", "replace")
        signs = body.translate(None, b"0123456789.-eE")
        within, between = (
            signs.partition(b",")[0],
            b", " if body.partition(b",")[2][:1] == b" " else b",",
        )
        count = signs.count(b",") + 1
        if (
            within not in (b" ", b"  ", b"   ")
            or signs != (within + between) * (count - 1) + within
        ):
            return None
        if between == b", " and body.count(between) != count - 1:
            return None
        numbers = body.translate(_SPACE_TO_COMMA, b"," if between == b", " else b"")
        with suppress(ValueError):
            positions = np.fromiter(orjson.loads(b"[%b]" % numbers), float).reshape(
                count, len(within) + 1
            )
            self._at = end + 1
            return positions[:, :2]
        return None

    def _list(self, read: Any) -> list[Any]:
        if self._match(_EMPTY):
            return []
        self._expect("(")
        members = [read()]
        while self.next() == ",":
            self._at += 1
            members.append(read())
        self._expect(")", "',' or ')'")
        return members

    def _point(self) -> list[float]:
        if self.next() != "(":
            return self._position()
        self._expect("(")
        position = self._position()
        self._expect(")")
        return position

    def _position(self) -> list[float]:
        if not (numbers := self._match(_POSITION)):
            raise self.lacks("two numbers with a space between them")
        return [float(each) for each in numbers[0].split()]

    def _expect(self, sign: str, wanted: str = "") -> None:
        if self.next() != sign:
            raise self.lacks(wanted or f"'{sign}'")
        self._at += 1

    def _match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        self.next()
        if match := pattern.match(self._text, self._at):
            self._at = match.end()
        return match
