"""Sidecars and grids that are text, which editors save with marks that GDAL does not know."""

import codecs
import re

from ..names import WORLD_FILES

TEXTS = (".xml", ".prj", ".hdr", ".clr", ".rdc", ".sgrd", *WORLD_FILES)
_UTF16 = codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE
MARKS = codecs.BOM_UTF8, *_UTF16


def encoding(start: bytes) -> str:
    return "utf-16" if start.startswith(_UTF16) else "utf-8-sig"


def is_marked(start: bytes) -> bool:
    """Raw cells can begin with the same bytes as a byte-order mark."""
    text = start[:64].decode(encoding(start), "replace")
    return start.startswith(MARKS) and re.fullmatch(r"[\t\r\n -~]+", text) is not None


def in_utf8(content: bytes) -> bytes:
    return content.decode(encoding(content), "replace").encode() if is_marked(content) else content
