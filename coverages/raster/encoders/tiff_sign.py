"""GDAL reads a palette on int16 cells, but writes one only on unsigned ones.

So such cells are written as unsigned, bit for bit, and the file is then marked as signed.
"""

import struct
from pathlib import Path
from typing import BinaryIO

SAMPLE_FORMAT, SIGNED = 339, 2
_BITS = 258


def mark_signed(path: Path) -> None:
    """Marks each 16-bit image of one or two bands in the file, which leaves masks alone."""
    with path.open("r+b") as file:
        head = file.read(4)
        order = "<" if head.startswith(b"II") else ">"
        is_big = b"+" in head
        count, offset = ("Q", "Q") if is_big else ("H", "I")
        # A value of one or two shorts lies in the entry itself.
        entry = f"{order}HH{offset}H{6 if is_big else 2}x"
        file.seek(8 if is_big else 4)
        while directory := _read(file, order + offset)[0]:
            file.seek(directory)
            is_short = False
            for _ in range(_read(file, order + count)[0]):
                start = file.tell()
                code, _, bands, value = _read(file, entry)
                is_short |= (code, value) == (_BITS, 16)
                if code == SAMPLE_FORMAT and is_short:
                    file.seek(start + struct.calcsize(f"{order}HH{offset}"))
                    file.write(struct.pack(f"{order}H", SIGNED) * bands)
                    file.seek(start + struct.calcsize(entry))


def _read(file: BinaryIO, layout: str) -> tuple[int, ...]:
    return struct.unpack(layout, file.read(struct.calcsize(layout)))
