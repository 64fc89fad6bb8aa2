"""Where in a file a raster lies, and a name by which GDAL can open it."""

import codecs
import gzip
import os
import re
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import IO, Any

from ...errors import Unusable
from ...text import byte_size
from ..names import WORLD_FILES, without_gz
from ..source import Source
from . import vsi
from .texts import MARKS, TEXTS, encoding, is_marked

MAX_COPY = 2**30

_GZIP = b"\x1f\x8b"

_AFTER_NAME = (".aux.xml", ".ovr", ".msk", ".hdr", ".aux", ".vat.dbf", ".vat.cpg")
_AFTER_STEM = (
    *(".prj", ".hdr", ".clr", ".stx", ".rdc", ".ref", ".smp", ".sgrd"),
    *(".gri", ".ige", ".aux", ".rrd", *WORLD_FILES),
)
_FOUND_IN_UPPER_CASE = (".prj", ".hdr", ".ovr", ".msk", ".aux", *WORLD_FILES)


@dataclass(frozen=True)
class Location:
    path: str
    entry: str = ""  # of a zip
    table: str = ""  # of a GeoPackage
    # If GDAL cannot read the files as they are: what follows the stem in the name of each, the
    # raster's own first. GDAL then gets copies that are unpacked, in UTF-8 and in lower case.
    endings: tuple[str, ...] = ()

    @classmethod
    def of(cls, source: Source) -> "Location":
        details = source.details or {}
        entry, table = details.get("entry", ""), details.get("table", "")
        return cls(source.path, entry, table, tuple(details.get("endings", ())))

    @property
    def details(self) -> dict[str, Any] | None:
        details = {"entry": self.entry, "table": self.table, "endings": list(self.endings)}
        return {key: value for key, value in details.items() if value} or None

    @property
    def options(self) -> dict[str, Any]:
        return {"table": self.table} if self.table else {}

    @cached_property
    def name(self) -> str:
        return vsi.in_zip(self.path, self.entry) if self.entry else self.path

    @cached_property
    def stem(self) -> str:
        return os.path.splitext(without_gz(self.name))[0]

    def tidied(self) -> "Location":
        """With the endings of the files to copy, if GDAL needs copies."""
        start = vsi.start(self.name)
        if start is None:  # a folder
            return self
        own = self.name.removeprefix(self.stem)
        suffix = without_gz(own)
        is_packed = suffix != own and start.startswith(_GZIP)
        needs_copies = suffix != own or is_marked(start)
        found: dict[str, str] = {}
        for prefix, endings in (("", _AFTER_STEM), (suffix, _AFTER_NAME)):
            for ending in endings:
                spellings = [prefix + ending, prefix + ending.upper()]
                spellings += [f"{each}.gz" for each in spellings if is_packed]
                for spelling in spellings:
                    if spelling == own or (text := vsi.start(self.stem + spelling)) is None:
                        continue
                    if ending == ".hdr" and re.search(rb"file compression\s*=\s*1", text):
                        return self  # ENVI unpacks its own
                    found[spelling.lower()] = spelling
                    needs_copies |= ending.endswith(TEXTS) and text.startswith(MARKS)
                    needs_copies |= spelling != spellings[0] and ending not in _FOUND_IN_UPPER_CASE
                    break
        return replace(self, endings=(own, *found.values())) if needs_copies else self

    @contextmanager
    def reached(self) -> Iterator[str]:
        """The name for GDAL. A copy outlives the block for only as long as it is held open."""
        if not self.endings:
            yield self.name
            return
        with tempfile.TemporaryDirectory(prefix="gridhouse-") as folder:
            stem = os.path.join(folder, os.path.basename(self.stem))
            copies = [stem + without_gz(ending).lower() for ending in self.endings]
            for ending, copy in zip(self.endings, copies, strict=True):
                self._copy(self.stem + ending, copy, copy == copies[0] or copy.endswith(TEXTS))
            yield copies[0]

    def _copy(self, name: str, copy: str, may_be_text: bool) -> None:
        if (file := vsi.open_file(name)) is None:
            raise Unusable("One of its sidecars is missing.")
        start = vsi.start(name) or b""
        is_packed = name != without_gz(name) and start.startswith(_GZIP)
        with file:
            if not (self.entry or is_packed or start.startswith(MARKS)):
                os.symlink(name, copy)
                return
            try:
                _write(gzip.GzipFile(fileobj=file) if is_packed else file, copy, may_be_text)
            except (gzip.BadGzipFile, EOFError, zlib.error):
                raise Unusable("This .gz file is damaged or incomplete. Copy it again.") from None


def _write(file: IO[bytes] | gzip.GzipFile, copy: str, may_be_text: bool) -> None:
    decoder = None
    with open(copy, "xb") as written:
        for index, piece in enumerate(iter(partial(file.read, 2**20), b"")):
            if not index and may_be_text and is_marked(piece):
                decoder = codecs.getincrementaldecoder(encoding(piece))("replace")
            written.write(decoder.decode(piece).encode() if decoder else piece)
            if written.tell() > MAX_COPY:
                raise Unusable(
                    f"Reading it takes a plain copy of more than {byte_size(MAX_COPY)}. "
                    "Unpack it, or convert it to GeoTIFF."
                )
