"""A remote file and its sidecars as a folder of GDAL's, in which it sees nothing else.

rasterio's own `opener` is not seen by the threads that GDAL starts.
"""

import ctypes
import io
import itertools
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from ctypes import CFUNCTYPE, c_char_p, c_int, c_size_t, c_uint64, c_void_p
from functools import cache
from typing import IO, Any
from weakref import WeakValueDictionary

import rasterio._base

from ...errors import Unusable
from ...remote.file import RemoteFile
from ...remote.objects import Stamp
from .texts import TEXTS, in_utf8

PREFIX = "/vsigridhouse/"
MAX_TEXT = 2**25

_mounts: WeakValueDictionary[str, "Mount"] = WeakValueDictionary()
_files: dict[int, tuple["Mount", IO[bytes]]] = {}  # that GDAL has open, by handle
_at_end: set[int] = set()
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
        self._texts: dict[str, bytes] = {}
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

    def open(self, name: str) -> IO[bytes] | None:
        if (address := self._addresses.get(name)) is None:
            return None
        self.opened.add(address)
        file = io.BufferedReader(RemoteFile(address, self._stamps[address]), 1)
        if name == self.name or not name.endswith(TEXTS):
            return file
        if name not in self._texts:
            if self._stamps[address][0] > MAX_TEXT:
                raise Unusable("One of its sidecars is too large to be fetched. Remove it.")
            self._texts[name] = in_utf8(file.read(self._stamps[address][0]))
        return io.BytesIO(self._texts[name])

    def size(self, name: str) -> int | None:
        if name in self._texts:
            return len(self._texts[name])
        return self._stamps[self._addresses[name]][0] if name in self._addresses else None

    def attempt(self, action: Callable[[], Any], otherwise: Any) -> Any:
        """No exception can pass through GDAL, so it is kept for `checked`."""
        try:
            return otherwise if self._failure else action()
        except Exception as error:
            self._failure = error
            return otherwise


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
    if (file := mount.attempt(lambda: mount.open(path), None)) is None:
        return None
    _files[handle := next(_numbers)] = mount, file
    return handle


def _tell(handle: int) -> int:
    return _files[handle][1].tell()


def _seek(handle: int, offset: int, whence: int) -> int:
    _at_end.discard(handle)
    try:
        _files[handle][1].seek(offset, whence)
    except (OverflowError, ValueError, OSError):  # an offset in a damaged file
        return -1
    return 0


def _read(handle: int, buffer: int, size: int, count: int) -> int:
    if not size * count:
        return 0
    mount, file = _files[handle]
    target = (ctypes.c_char * (size * count)).from_address(buffer)
    done: int = mount.attempt(lambda: file.readinto(target), 0)  # type: ignore[attr-defined]
    if done < size * count:
        _at_end.add(handle)
    return done // size


def _eof(handle: int) -> int:
    return handle in _at_end


def _close(handle: int) -> int:
    _at_end.discard(handle)
    del _files[handle]
    return 0


_GDAL = ctypes.CDLL(rasterio._base.__file__)  # reaches the very GDAL that rasterio has loaded
_stat_local = CFUNCTYPE(c_int, c_char_p, c_void_p)(("VSIStatL", _GDAL))
_PREFIX = PREFIX.encode()  # GDAL keeps no copy
# By their places in VSIFilesystemPluginCallbacksStruct.
_CALLBACKS = {
    1: CFUNCTYPE(c_int, c_void_p, c_char_p, c_void_p, c_int)(_stat),
    7: CFUNCTYPE(c_void_p, c_void_p, c_char_p, c_char_p)(_open),
    8: CFUNCTYPE(c_uint64, c_void_p)(_tell),
    9: CFUNCTYPE(c_int, c_void_p, c_uint64, c_int)(_seek),
    10: CFUNCTYPE(c_size_t, c_void_p, c_void_p, c_size_t, c_size_t)(_read),
    13: CFUNCTYPE(c_int, c_void_p)(_eof),
    17: CFUNCTYPE(c_int, c_void_p)(_close),
    22: CFUNCTYPE(c_int, c_void_p)(lambda handle: 0),  # error
    23: CFUNCTYPE(None, c_void_p)(_at_end.discard),  # clear_err
}


@cache
def _install() -> None:
    allocate = CFUNCTYPE(c_void_p)(("VSIAllocFilesystemPluginCallbacksStruct", _GDAL))
    table = ctypes.cast(allocate(), ctypes.POINTER(c_void_p))
    for place, callback in _CALLBACKS.items():
        table[place] = ctypes.cast(callback, c_void_p)
    CFUNCTYPE(c_int, c_char_p, c_void_p)(("VSIInstallPluginHandler", _GDAL))(_PREFIX, table)
