"""Files as GDAL sees them, so that a check of a zip's entry is of the bytes that GDAL will read."""

import ctypes
import io
import os
import zlib
from ctypes import c_char_p, c_int, c_size_t, c_void_p
from typing import IO, Any

import rasterio._base

from . import mounts

_GDAL = ctypes.CDLL(rasterio._base.__file__)  # reaches the very GDAL that rasterio has loaded
_open = ctypes.CFUNCTYPE(c_void_p, c_char_p, c_char_p)(("VSIFOpenL", _GDAL))
_read = ctypes.CFUNCTYPE(c_size_t, c_void_p, c_size_t, c_size_t, c_void_p)(("VSIFReadL", _GDAL))
_close = ctypes.CFUNCTYPE(c_int, c_void_p)(("VSIFCloseL", _GDAL))

_ZIP = "/vsizip/"
_VIRTUAL = _ZIP, mounts.PREFIX


def in_zip(path: str, entry: str) -> str:
    """GDAL's name for an entry. The path must have no braces."""
    # GDAL remembers a zip's index by name, even past a change, so each state is spelt its own way.
    status = os.stat(path)
    state = zlib.crc32(f"{status.st_ctime_ns} {status.st_size}".encode())
    spelling = "".join("/." if bit == "1" else "/" for bit in f"{state:032b}")
    return f"{_ZIP}{{{spelling}{path}}}/{entry}".removesuffix("/.")


def open_file(name: str) -> IO[bytes] | None:
    if not name.startswith(_VIRTUAL):
        is_there = os.access(name, os.F_OK)  # most sidecars are not, and this says so quickest
        return open(name, "rb") if is_there and os.path.isfile(name) else None
    handle = _open(os.fsencode(name), b"rb")
    return io.BufferedReader(_Entry(handle)) if handle else None


def is_file(name: str) -> bool:
    return start(name, 0) is not None if name.startswith(_VIRTUAL) else os.path.isfile(name)


def start(name: str, size: int = 1024) -> bytes | None:
    """A file's first bytes; None if there is no such file."""
    if (file := open_file(name)) is None:
        return None
    with file:
        return file.read(size)


class _Entry(io.RawIOBase):
    def __init__(self, handle: int) -> None:
        self._handle = handle

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        target = (ctypes.c_char * len(buffer)).from_buffer(buffer)
        return int(_read(target, 1, len(buffer), self._handle))

    def close(self) -> None:
        if not self.closed:
            _close(self._handle)
        super().close()
