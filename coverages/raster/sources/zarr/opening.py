"""The one place that opens stores with zarr-python. Import it only where it is used."""

import json
import os
from collections.abc import Iterator
from typing import Any

import zarr
from zarr.errors import ContainsArrayError, GroupNotFoundError, NodeTypeValidationError
from zarr.storage import LocalStore

from ...errors import Unusable
from ...text import printable
from ..fence import Fence
from .folder import NODES, is_store

# These yield only numbers and text. Others, such as pickle, could run a stranger's code.
CODECS = {
    *("bytes", "transpose", "sharding_indexed", "vlen-utf8", "vlen-bytes", "shuffle", "packbits"),
    *("blosc", "bz2", "gzip", "lz4", "lzma", "zlib", "zstd"),
    *("astype", "bitround", "delta", "fixedscaleoffset", "quantize"),
    *("adler32", "crc32", "crc32c", "fletcher32", "jenkins_lookup3"),
}


def open_store(path: str, fence: Fence | None) -> Any:
    """The root group. Consolidated metadata is left aside, since it can lag behind the arrays."""
    version: Any = 3 if os.path.isfile(f"{path}/zarr.json") else 2
    try:
        return zarr.open_group(
            _Folder(path, fence), mode="r", zarr_format=version, use_consolidated=False
        )
    except (ContainsArrayError, GroupNotFoundError, NodeTypeValidationError):
        raise Unusable(
            "It is one Zarr array, with no coordinates. Name the group that holds it."
        ) from None


def member_names(group: Any) -> list[str]:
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
        content = await super().get(key, prototype, byte_range)
        if content is not None and os.path.basename(key) in NODES:
            _check_codecs(json.loads(content.to_bytes()), os.path.dirname(key))
        return content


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
