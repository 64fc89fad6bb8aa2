"""The length that a classic netCDF file should have. The library reads zeros past its end."""

import math
import os
from collections.abc import Iterator
from typing import Any, BinaryIO

_TYPE_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))


def is_truncated(dataset: Any, path: str) -> bool:
    if dataset.disk_format != "NETCDF3":
        return False
    variables = list(dataset.variables.values())
    with open(path, "rb") as file:
        offsets = list(_Header(file).offsets())
    # Variables along the unlimited dimension take turns, a record of each.
    shares = {
        v.name: math.prod(v.shape[1:]) * v.dtype.itemsize
        for v in variables
        if v.ndim and v.get_dims()[0].isunlimited()
    }
    record = sum(shares.values() if len(shares) == 1 else map(_padded, shares.values()))
    ends = (
        offset + (len(v) - 1) * record + shares[v.name]
        if v.name in shares
        else offset + v.size * v.dtype.itemsize
        for v, offset in zip(variables, offsets, strict=False)
        if v.size
    )
    return bool(max(ends, default=0) > os.path.getsize(path))


def _padded(size: int) -> int:
    return size + -size % 4


class _Header:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._version = file.read(4)[3]

    def offsets(self) -> Iterator[int]:
        """Where each variable's cells begin."""
        self._count()  # records
        for _dimension in self._named_items():
            self._count()
        self._skip_attributes()
        for _variable in self._named_items():
            for _dimension in range(self._count()):
                self._count()
            self._skip_attributes()
            self._number(4)  # its type
            self._count()  # its size, which overflows when it is large
            yield self._number(4 if self._version == 1 else 8)

    def _skip_attributes(self) -> None:
        for _attribute in self._named_items():
            self._skip(_TYPE_SIZES.get(self._number(4), 0) * self._count())

    def _named_items(self) -> Iterator[int]:
        self._number(4)  # what kind of list it is
        for index in range(self._count()):
            self._skip(self._count())
            yield index

    def _skip(self, size: int) -> None:
        self._file.seek(_padded(size), os.SEEK_CUR)

    def _count(self) -> int:
        return self._number(8 if self._version == 5 else 4)

    def _number(self, size: int) -> int:
        return int.from_bytes(self._file.read(size))
