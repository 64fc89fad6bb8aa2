"""Where the messages of a GRIB file begin and end."""

import re
from collections.abc import Iterator
from typing import IO, NamedTuple

from ...errors import Unusable
from .. import ranges
from ..names import OTHER_ARCHIVES

DAMAGED = "This GRIB file is damaged or incomplete. Copy it again."
LARGE = 2**19  # bytes in a message, from which skipping its cells is worth a round trip

_START = re.compile(rb"GRIB...[\x01\x02]", re.DOTALL)
_END = b"7777"
_ENDINGS = (".grib", ".grib1", ".grib2", ".grb", ".grb1", ".grb2")
_BITMAP, _DATA = 6, 7  # sections of edition 2
_OWN_BITMAP, _EARLIER_BITMAP = 0, 254


class Address(NamedTuple):
    offset: int
    length: int
    field: int  # a message of edition 2 may hold several


def is_grib(path: str) -> bool:
    """Bulletins and tape blocks put a header before the first message."""
    if path.lower().endswith((".zip", ".gz", *OTHER_ARCHIVES)):
        return False
    with ranges.opened(path) as file:
        start = file.read(2**16 if path.lower().endswith(_ENDINGS) else 1024)
    return _START.search(start) is not None


def message_at(path: str, address: Address) -> bytes:
    with ranges.opened(path) as file:
        return message_in(file, address)


def message_in(file: IO[bytes], address: Address) -> bytes:
    file.seek(address.offset)
    return field_of(file.read(address.length), address)


def field_of(content: bytes, address: Address) -> bytes:
    if not (_START.match(content) and content.endswith(_END)):
        raise Unusable(DAMAGED)
    return _fields(content)[address.field]


def messages(file: IO[bytes], skims: bool = False) -> Iterator[tuple[Address, bytes]]:
    """Each field as a message of its own. What lies between messages is passed over.

    When it `skims`, a large message may come without its cells.
    """
    size, offset = file.seek(0, 2), 0
    while (found := _next_start(file, offset)) is not None:
        length = _length(file, found)
        if found + length > size:
            raise Unusable(DAMAGED)
        content = _skimmed(file, found, length) if skims and length > LARGE else None
        if content is None:
            file.seek(found)
            content = file.read(length)
        if not content.endswith(_END):
            raise Unusable(DAMAGED)
        for index, field in enumerate(_fields(content)):
            yield Address(found, length, index), field
        offset = found + length


def _skimmed(file: IO[bytes], start: int, length: int) -> bytes | None:
    """With an empty data section. None unless it is of edition 2 and holds one field."""
    file.seek(start)
    content = file.read(16)
    while content[7] == 2 and len(content) + 5 < length:
        head = file.read(5)
        size, left = int.from_bytes(head[:4]), length - len(content) - len(_END)
        if head[4] == _DATA and size == left:
            file.seek(start + length - len(_END))
            return content + (5).to_bytes(4) + head[4:] + file.read(len(_END))
        if head[4] == _DATA or not 5 <= size < left:
            break
        content += head + file.read(size - 5)
    return None


def _next_start(file: IO[bytes], offset: int) -> int | None:
    while True:
        file.seek(offset)
        piece = file.read(4096)
        if match := _START.search(piece):
            return offset + match.start()
        if len(piece) < 4096:
            if b"GRIB" in piece[-7:]:  # cut off within its first bytes
                raise Unusable(DAMAGED)
            return None
        offset += len(piece) - 7


def _length(file: IO[bytes], start: int) -> int:
    def number(at: int, size: int) -> int:
        file.seek(start + at)
        return int.from_bytes(file.read(size))

    if number(7, 1) == 2:
        return number(8, 8)
    length = number(4, 3)
    if length < 2**23:
        return length
    # Edition 1 has too few bits for a large message. ECMWF counts in 120s, and puts the excess
    # in place of the length of the data section.
    at = 8 + number(8, 3)
    for is_present in (number(15, 1) & 128, number(15, 1) & 64):  # the grid and the bitmap
        at += number(at, 3) if is_present else 0
    excess = number(at, 3)
    return (length - 2**23) * 120 - excess + 4 if excess < 120 else length


def _fields(content: bytes) -> list[bytes]:
    """A further field repeats only the sections in which it differs from the one before."""
    if content[7] == 1:
        return [content]
    view, at, end = memoryview(content), 16, len(content) - len(_END)
    sections: dict[int, memoryview] = {}
    fields, bitmap = [], None
    while at < end:
        length = int.from_bytes(view[at : at + 4])
        if not 5 <= length <= end - at:
            raise Unusable(DAMAGED)
        section = view[at : at + length]
        at += length
        kind = section[4]
        if kind == _BITMAP and length > 5:
            bitmap = section if section[5] == _OWN_BITMAP else bitmap
            section = bitmap if section[5] == _EARLIER_BITMAP and bitmap else section
        sections[kind] = section
        if kind == _DATA:
            body = [sections[number] for number in sorted(sections)]
            total = 16 + sum(map(len, body)) + len(_END)
            fields.append(b"".join([content[:8], total.to_bytes(8), *body, _END]))
    if not fields:
        raise Unusable(DAMAGED)
    return fields
