"""A remote file and its sidecars as a folder of GDAL's, in which it sees nothing else.

rasterio's own `opener` is not seen by the threads that GDAL starts.
"""

import ctypes
import io
import itertools
import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from ctypes import CFUNCTYPE, c_char_p, c_int, c_size_t, c_uint64, c_void_p
from dataclasses import dataclass
from functools import cache
from typing import Any
from weakref import WeakValueDictionary

import rasterio._base

from ...errors import Unusable
from ...remote.file import RemoteFile
from ...remote.objects import Stamp
from .texts import TEXTS, in_utf8

PREFIX = "/vsigridhouse/"
MAX_TEXT = 2**25

_mounts: WeakValueDictionary[str, "Mount"] = WeakValueDictionary()
_handles: dict[int, "_Handle"] = {}
_numbers = itertools.count(1)


class Mount:
    """Lasts while anything refers to it. Names are in lower case, and texts in UTF-8."""

    def __init__(self, address: str, stamps: Mapping[str, Stamp]) -> None:
        """`stamps` has the file's and each sidecar's, by address."""
        _install()
        folder, stem = f"{PREFIX}{next(_numbers)}", os.path.splitext(address)[0]
        # Of two spellings, the one in lower case counts.
        self._addresses = {
            f"{folder}/file{each.removeprefix(stem).lower()}": each
            for each in (*sorted(stamps), address)
        }
        self.name = f"{folder}/file{address.removeprefix(stem).lower()}"
        self.opened: set[str] = set()  # addresses
        self._stamps = stamps
        self._files: dict[str, RemoteFile | io.BytesIO] = {}
        self._lock = threading.Lock()
        self._failure: Exception | None = None
        _mounts[folder] = self

    @contextmanager
    def checked(self) -> Iterator[None]:
        """GDAL takes a failed fetch for damage, for a missing sidecar, or for blank cells."""
        try:
            yield
        finally:
            if self._failure:
                raise self._failure

    def size(self, name: str) -> int | None:
        if (address := self._addresses.get(name)) is None:
            return None
        file = self._files.get(name)
        return len(file.getvalue()) if isinstance(file, io.BytesIO) else self._stamps[address][0]

    def open(self, name: str) -> bool:
        if (address := self._addresses.get(name)) is None:
            return False
        self.opened.add(address)
        with self._lock:
            if name not in self._files:
                file = RemoteFile(address, self._stamps[address])
                is_text = name != self.name and name.endswith(TEXTS)
                if is_text and file.size > MAX_TEXT:
                    raise Unusable("One of its sidecars is too large to be fetched. Remove it.")
                self._files[name] = io.BytesIO(in_utf8(file.read(file.size))) if is_text else file
        return True

    def read(self, name: str, start: int, target: Any) -> int:
        """GDAL's handles share what has been fetched, as JPEG 2000 is opened anew for each tile."""
        with self._lock:
            self._files[name].seek(start)
            return self._files[name].readinto(target)

    def attempt(self, action: Callable[[], Any], otherwise: Any) -> Any:
        """No exception can pass through GDAL, so it is kept for `checked`."""
        try:
            return otherwise if self._failure else action()
        except Exception as error:
            self._failure = error
            return otherwise


@dataclass
class _Handle:
    mount: Mount
    name: str
    size: int
    position: int = 0
    is_at_end: bool = False


def size(name: str) -> int | None:
    mount = _mounts.get(os.path.dirname(name))
    return mount.size(name) if mount else None


def _stat(_: int, name: bytes, status: int, flags: int) -> int:
    if (length := size(PREFIX + os.fsdecode(name))) is None:
        return -1
    # The layout of `struct stat` differs between machines, so a real file of that size fills it.
    descriptor = os.memfd_create("size")
    try:
        os.ftruncate(descriptor, length)
        return int(_stat_local(f"/proc/self/fd/{descriptor}".encode(), status))
    finally:
        os.close(descriptor)


def _open(_: int, name: bytes, mode: bytes) -> int | None:
    path = PREFIX + os.fsdecode(name)
    mount = _mounts.get(os.path.dirname(path))
    if not mount or mode.strip(b"rbt"):
        return None
    if not mount.attempt(lambda: mount.open(path), False):
        return None
    _handles[number := next(_numbers)] = _Handle(mount, path, mount.size(path) or 0)
    return number


def _tell(number: int) -> int:
    return _handles[number].position


def _seek(number: int, offset: int, whence: int) -> int:
    handle = _handles[number]
    handle.position = (offset + (0, handle.position, handle.size)[whence]) % 2**64
    handle.is_at_end = False
    return 0


def _read(number: int, buffer: int, size: int, count: int) -> int:
    handle, done = _handles[number], 0
    if size * count and handle.position < handle.size:
        mount, target = handle.mount, (ctypes.c_char * (size * count)).from_address(buffer)
        done = mount.attempt(lambda: mount.read(handle.name, handle.position, target), 0)
    handle.position += done
    handle.is_at_end = done < size * count
    return done and done // size


def _eof(number: int) -> int:
    return _handles[number].is_at_end


def _close(number: int) -> int:
    del _handles[number]
    return 0


_GDAL = ctypes.CDLL(rasterio._base.__file__)  # reaches the very GDAL that rasterio has loaded
_stat_local = CFUNCTYPE(c_int, c_char_p, c_void_p)(("VSIStatL", _GDAL))
_PREFIX = PREFIX.encode()  # GDAL keeps no copy
# By their places in VSIFilesystemPluginCallbacksStruct, which has the last two since GDAL 3.10.
_CALLBACKS = {
    1: CFUNCTYPE(c_int, c_void_p, c_char_p, c_void_p, c_int)(_stat),
    7: CFUNCTYPE(c_void_p, c_void_p, c_char_p, c_char_p)(_open),
    8: CFUNCTYPE(c_uint64, c_void_p)(_tell),
    9: CFUNCTYPE(c_int, c_void_p, c_uint64, c_int)(_seek),
    10: CFUNCTYPE(c_size_t, c_void_p, c_void_p, c_size_t, c_size_t)(_read),
    13: CFUNCTYPE(c_int, c_void_p)(_eof),
    17: CFUNCTYPE(c_int, c_void_p)(_close),
    22: CFUNCTYPE(c_int, c_void_p)(lambda number: 0),  # error
    23: CFUNCTYPE(None, c_void_p)(lambda number: None),  # clear_err
}


@cache
def _install() -> None:
    allocate = CFUNCTYPE(c_void_p)(("VSIAllocFilesystemPluginCallbacksStruct", _GDAL))
    table = ctypes.cast(allocate(), ctypes.POINTER(c_void_p))
    is_old = tuple(map(int, rasterio.__gdal_version__.split(".")[:2])) < (3, 10)
    for place, callback in list(_CALLBACKS.items())[: -2 if is_old else None]:
        table[place] = ctypes.cast(callback, c_void_p)
    CFUNCTYPE(c_int, c_char_p, c_void_p)(("VSIInstallPluginHandler", _GDAL))(_PREFIX, table)
