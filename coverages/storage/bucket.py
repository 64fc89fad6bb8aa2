"""Storage below a prefix of a bucket."""

import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, cast

from ..raster.errors import Unavailable, Unusable
from ..raster.remote import objects, s3
from . import transfers
from .base import Entry, Parts, Pulse, is_named
from .calls import calling


class Bucket:
    def __init__(self, url: str) -> None:
        self._bucket, self._root = s3.split(f"{url}/")

    def locate(self, name: str) -> str:
        return f"s3://{self._bucket}/{self._root}{name}"

    def stamp(self, name: str) -> list[int]:
        try:
            return list(objects.stamp(self.locate(name), max_age=0))
        except Unusable as problem:  # a refusal does not say that the file is gone
            raise Unavailable(str(problem)) from None

    def has(self, name: str) -> bool:
        """By a listing, which tells a missing bucket from a missing file."""
        return any(entry.name == name for entry in self.entries(name))

    def entries(self, prefix: str = "") -> list[Entry]:
        return [
            Entry(self._name(each), each["Size"], each["LastModified"].timestamp())
            for each in self._listed("list_objects_v2", "Contents", prefix)
        ]

    def open(self, name: str) -> BinaryIO:
        return cast(BinaryIO, transfers.ObjectFile(self._bucket, self._root + name))

    def fetch(self, name: str, path: Path, pulse: Pulse | None = None) -> None:
        due = time.monotonic() + 1
        with self.open(name) as remote, path.open("wb") as file:
            while piece := remote.read(2**20):
                file.write(piece)
                if pulse and time.monotonic() > due:
                    pulse()
                    due = time.monotonic() + 1

    def put(self, name: str, path: Path, pulse: Pulse | None = None) -> None:
        transfers.upload(self._bucket, self._root + name, path, pulse or (lambda: None))

    def write(self, name: str, parts: Parts) -> None:
        self._call("put_object", Key=self._root + name, Body=b"".join(parts))

    def offer(self, name: str, content: Parts | str) -> None:
        """Two at the same moment may both be stored."""
        if any(entry.size for entry in self.entries(f"{os.path.dirname(name)}/")):
            return
        if isinstance(content, str):
            original = {"Bucket": self._bucket, "Key": self._root + content}
            self._call("copy_object", Key=self._root + name, CopySource=original)
        else:
            self.write(name, content)

    def touch(self, folder: str) -> None:
        self.write(folder, [])

    def delete(self, prefix: str) -> None:
        for each in self._listed("list_multipart_uploads", "Uploads", prefix):
            if is_named(self._name(each), prefix):
                self._remove("abort_multipart_upload", Key=each["Key"], UploadId=each["UploadId"])
        # One by one, since stores differ in the checksum that they want for a batch.
        for entry in self.entries(prefix):
            if is_named(entry.name, prefix):
                self._remove("delete_object", Key=self._root + entry.name)

    def unfinished(self) -> list[Entry]:
        return [
            Entry(self._name(each), 0, each["Initiated"].timestamp())
            for each in self._listed("list_multipart_uploads", "Uploads", "")
        ]

    def _remove(self, operation: str, **arguments: Any) -> None:
        with suppress(FileNotFoundError):  # another machine was quicker
            self._call(operation, **arguments)

    def _call(self, operation: str, **arguments: Any) -> None:
        with calling(self._bucket) as client:
            getattr(client, operation)(Bucket=self._bucket, **arguments)

    def _listed(self, operation: str, what: str, prefix: str) -> list[dict[str, Any]]:
        start = self._root + prefix
        with calling(self._bucket) as client:
            pages = client.get_paginator(operation).paginate(Bucket=self._bucket, Prefix=start)
            return [each for page in pages for each in page.get(what, ())]

    def _name(self, listed: dict[str, Any]) -> str:
        return str(listed["Key"]).removeprefix(self._root)
