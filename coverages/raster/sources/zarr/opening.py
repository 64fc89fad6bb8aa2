"""The one place that opens stores with zarr-python. Import it only where it is used."""

import asyncio
import json
import os
from collections.abc import Iterator
from typing import Any

import zarr
from zarr.abc.store import RangeByteRequest, Store, SuffixByteRequest
from zarr.buffer.cpu import Buffer
from zarr.errors import ContainsArrayError, GroupNotFoundError, NodeTypeValidationError
from zarr.storage import LocalStore, MemoryStore

from ...errors import Unusable
from ...remote import objects
from ...text import printable
from ..fence import Fence
from .folder import NODES, is_store
from .remote import View

SIDE_BY_SIDE = 32  # chunks that one read fetches

# These yield only numbers and text. Others, such as pickle, could run a stranger's code.
CODECS = {
    *("bytes", "transpose", "sharding_indexed", "vlen-utf8", "vlen-bytes", "shuffle", "packbits"),
    *("blosc", "bz2", "gzip", "lz4", "lzma", "zlib", "zstd"),
    *("astype", "bitround", "delta", "fixedscaleoffset", "quantize"),
    *("adler32", "crc32", "crc32c", "fletcher32", "jenkins_lookup3"),
}


def open_store(path: str, fence: Fence | None) -> Any:
    """The root group. Consolidated metadata is left aside, since it can lag behind the arrays."""
    return _root(_Folder(path, fence), os.path.isfile(f"{path}/zarr.json"))


def open_view(view: View) -> Any:
    zarr.config.set({"async.concurrency": SIDE_BY_SIDE})
    return _root(_Remote(view), "zarr.json" in view.outline.nodes)


def _root(store: Store, is_version_3: bool) -> Any:
    try:
        return zarr.open_group(
            store, mode="r", zarr_format=3 if is_version_3 else 2, use_consolidated=False
        )
    except (ContainsArrayError, GroupNotFoundError, NodeTypeValidationError):
        raise Unusable(
            "It is one Zarr array, with no coordinates. Name the group that holds it."
        ) from None


def member_names(group: Any) -> list[str]:
    if isinstance(group.store, _Remote):
        return group.store.view.names(group.path)
    folder = os.path.join(group.store.root, group.path)
    return sorted(name for name in os.listdir(folder) if is_store(os.path.join(folder, name)))


class _Folder(LocalStore):
    """Checks what it hands to the library, so that a file swapped after the scan is checked too."""

    def __init__(self, path: str, fence: Fence | None) -> None:
        super().__init__(path, read_only=True)
        self._fence = fence

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        if self._fence:
            self._fence.check([str(self.root / key)])
        return _checked(key, await super().get(key, prototype, byte_range))


class _Remote(MemoryStore):
    """Opening and reading need only `get`. The library's one event loop must never wait."""

    def __init__(self, view: View) -> None:
        super().__init__(read_only=True)
        self.view = view
        self._under_way: dict[tuple[str, str], asyncio.Future[bytes | None]] = {}

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        asked = key, _as_in_http(byte_range)
        if asked not in self._under_way:  # the chunks of a shard all ask for its index
            fetch = objects.threads(self.view.store).submit(self.view.get, *asked)
            self._under_way[asked] = asyncio.wrap_future(fetch)
            self._under_way[asked].add_done_callback(lambda _: self._under_way.pop(asked))
        content = await self._under_way[asked]
        return None if content is None else _checked(key, Buffer.from_bytes(content))


def _as_in_http(byte_range: Any) -> str:
    if isinstance(byte_range, RangeByteRequest):
        return f"{byte_range.start}-{byte_range.end - 1}"
    if isinstance(byte_range, SuffixByteRequest):
        return f"-{byte_range.suffix}"
    return f"{byte_range.offset}-" if byte_range else ""


def _checked(key: str, content: Any) -> Any:
    if content is None or os.path.basename(key) not in NODES:
        return content
    metadata = json.loads(content.to_bytes())
    _check_codecs(metadata, os.path.dirname(key))
    # The library would take an inner group's word for its arrays, whose codecs nobody checked.
    if metadata.pop("consolidated_metadata", None) is None:
        return content
    return Buffer.from_bytes(json.dumps(metadata).encode())


def _check_codecs(metadata: dict[str, Any], array: str) -> None:
    for name in _codec_names([metadata.get(key) for key in ("compressor", "filters", "codecs")]):
        if name.removeprefix("numcodecs.") not in CODECS:
            raise Unusable(
                printable(f"The array '{array}' uses the codec '{name}', which is not read. ")
                + "Write it with another, such as zstd."
            )


def _codec_names(part: Any) -> Iterator[str]:
    """At any depth, since a shard has codecs of its own."""
    if isinstance(part, dict):
        yield from (part[key] for key in ("id", "name") if isinstance(part.get(key), str))
        part = list(part.values())
    if isinstance(part, list):
        for each in part:
            yield from _codec_names(each)
