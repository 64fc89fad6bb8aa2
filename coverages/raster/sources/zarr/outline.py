"""As much of a remote store as can be looked at every few seconds."""

import hashlib
import itertools
import json
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from functools import cached_property
from typing import Any, NamedTuple

from ...errors import Unavailable, Unusable
from ...remote import objects, web
from .look import NODES

PAGE = 1000  # objects that one request lists
SAMPLED = 16  # arrays whose first and last chunks stand for the others
LARGEST = 2**31  # bytes in a chunk
DAMAGED = "Its Zarr metadata is damaged, or uses an extension that is not read. Write it again."
UNCONSOLIDATED = (
    "A web server's folders cannot be listed, so its Zarr store needs consolidated metadata. "
    "Write that with zarr.consolidate_metadata(STORE), or use s3://."
)


class Mark(NamedTuple):
    """Of one version of an object. The tag of an absent one is 0."""

    tag: int = 0
    modified: float = 0  # by the store's clock; 0 if it does not say
    size: int = 0


class Fetched(NamedTuple):
    content: bytes | None
    mark: Mark
    date: float  # by the store's clock

    @property
    def nbytes(self) -> int:
        return len(self.content or b"")


@dataclass
class Outline:
    marks: dict[str, Mark] = field(default_factory=dict)  # by key
    documents: dict[str, bytes] = field(default_factory=dict)  # all metadata, unless it is whole
    is_whole: bool = False  # every object has its mark
    date: float = 0  # by the store's clock

    @cached_property
    def stamp(self) -> tuple[int, ...]:
        if not self.nodes:
            return ()
        facts = repr(sorted(self.marks.items())).encode()
        size = sum(mark.size for mark in self.marks.values())
        return size, int.from_bytes(hashlib.sha256(facts).digest()[:6])

    @cached_property
    def nodes(self) -> set[str]:
        """The keys that make groups and arrays."""
        keys = self.marks if self.is_whole else self.documents
        return {key for key in keys if key.rpartition("/")[2] in NODES}


def fetch(store: str, key: str, byte_range: str = "") -> Fetched:
    """Only a 404 says that an object is absent."""
    status, headers, body = reply = web.get(objects.child(store, key), LARGEST, byte_range)
    date = _seconds(headers.get("date")) or time.time()
    if status == 404:
        return Fetched(None, Mark(), date)
    if status == 416 or (status == 200 and not body):  # empty, or shorter than its index says
        return Fetched(b"", Mark(1, _seconds(headers.get("last-modified"))), date)
    if status == 200:
        size, tag = objects.stamp_from(len(body), headers)
    else:
        size, tag = objects.stamp_of(reply)
        first, _, last = byte_range.partition("-")
        start = int(first) if first else max(size - int(last), 0)
        stop = min(int(last) + 1, size) if first and last else size
        objects.check_range(reply, start, stop - start)
    return Fetched(body, Mark(tag, _seconds(headers.get("last-modified")), size), date)


def is_store(address: str) -> bool:
    """An object is none, and that is known without a further request."""
    store = address.rstrip("/")
    if store == address and not address.lower().endswith(".zarr"):
        try:
            if objects.stamp(address):
                return False
        except Unavailable:
            raise
        except Unusable:  # as a web server may answer for a folder
            pass
    for name in (*NODES, ".zmetadata"):
        try:
            if fetch(store, name, "0-0").content:
                return True
        except Unavailable:
            raise
        except Unusable:  # some deny what they lack
            pass
    return False


def listed_outline(store: str, entries: Iterable[objects.Entry]) -> Outline:
    """From the first page of its objects. That is enough if it `is_whole`."""
    marks = {
        address[len(store) + 1 :]: Mark(tag or 1, int(modified), size)
        for address, (size, tag), modified in itertools.islice(entries, PAGE)
    }
    return Outline(marks, is_whole=len(marks) < PAGE)


def outline_of(store: str) -> Outline:
    found = Outline()
    try:
        if store.startswith("s3://"):
            found = listed_outline(store, objects.listing(f"{store}/"))
            if found.is_whole:
                return found
            _add_listed(found, store, "")
        else:
            _add_consolidated(found, store)
    except (ValueError, TypeError, KeyError, AttributeError):
        raise Unusable(DAMAGED) from None
    _fetch_into(found, store, _corners(found.documents), "0-0")
    return found


def _fetch_into(
    found: Outline, store: str, keys: Iterable[str], byte_range: str = ""
) -> dict[str, bytes]:
    keys, contents = list(keys), {}
    replies = objects.threads(store).map(lambda key: fetch(store, key, byte_range), keys)
    for key, (content, mark, date) in zip(keys, replies, strict=True):
        # Mirrors of a web server differ in their dates.
        found.marks[key] = mark if store.startswith("s3://") else mark._replace(modified=0)
        found.date = found.date or date
        if content is not None:
            contents[key] = content
    return contents


def _add_listed(found: Outline, store: str, group: str) -> None:
    """The metadata of a group and its members. No array's chunks are listed."""
    if not group:
        found.documents |= _fetch_into(found, store, (*NODES, ".zattrs"))
    names = ("zarr.json",) if "zarr.json" in found.documents else (".zgroup", ".zarray", ".zattrs")
    is_group = f"{group}.zgroup" in found.documents or (
        json.loads(found.documents.get(f"{group}zarr.json", "{}")).get("node_type") == "group"
    )
    if is_group:
        members = [each[len(store) + 1 :] for each in objects.folders(f"{store}/{group}")]
        keys = (member + name for member in members for name in names)
        found.documents |= _fetch_into(found, store, keys)
        for member in members:
            _add_listed(found, store, member)


def _add_consolidated(found: Outline, store: str) -> None:
    denial = None
    for name in ("zarr.json", ".zmetadata", ".zgroup", ".zarray"):
        try:
            content = _fetch_into(found, store, [name]).get(name)
        except Unavailable:
            raise
        except Unusable as problem:  # some deny what they lack
            denial = denial or problem
            continue
        if content is None:
            continue
        root = json.loads(content)
        if name == ".zmetadata":
            documents = root["metadata"]
        elif name == ".zarray" or root.get("node_type") == "array":
            documents = {name: root}
        elif consolidated := root.pop("consolidated_metadata", None):
            members = consolidated["metadata"].items()
            documents = {name: root} | {f"{path}/{name}": each for path, each in members}
        else:
            raise Unusable(UNCONSOLIDATED)
        if any({"", ".", ".."} & set(key.replace("\\", "/").split("/")) for key in documents):
            raise Unusable(DAMAGED)
        found.documents = {key: json.dumps(each).encode() for key, each in documents.items()}
        return
    if denial:
        raise denial


def _corners(documents: dict[str, bytes]) -> Iterator[str]:
    """The first and last chunks of some coordinates and of some fields."""
    arrays: dict[bool, list[list[str]]] = {True: [], False: []}
    for key, content in sorted(documents.items()):
        folder, slash, name = key.rpartition("/")
        with suppress(ValueError, TypeError, LookupError, AttributeError, ZeroDivisionError):
            if name in NODES:  # a group has no shape, and the scan tells of damage
                array = json.loads(content)
                keys = [folder + slash + each for each in _corner_keys(array)]
                arrays[len(array["shape"]) == 1].append(keys)
    for each in arrays.values():
        yield from dict.fromkeys(itertools.chain(*each[:SAMPLED]))


def _corner_keys(array: dict[str, Any]) -> Iterator[str]:
    if "chunks" in array:
        chunk, start, separator = array["chunks"], [], array.get("dimension_separator") or "."
    else:
        chunk, encoding = (
            array["chunk_grid"]["configuration"]["chunk_shape"],
            array["chunk_key_encoding"],
        )
        start = ["c"] if encoding["name"] == "default" else []
        separator = encoding.get("configuration", {}).get("separator", "/" if start else ".")
    last = [
        max(int(size) - 1, 0) // int(side) for size, side in zip(array["shape"], chunk, strict=True)
    ]
    for place in ([0] * len(last), last):
        yield ("/" if separator == "/" else ".").join(map(str, (*start, *place))) or "0"


def _seconds(date: str | None) -> float:
    try:
        return int(parsedate_to_datetime(date or "").timestamp())
    except ValueError:
        return 0
