"""Names, numbers and text, as documents and messages need them."""

import math
import re
import unicodedata
from collections.abc import Container

# Letters that every edition of XML allows in a name: Latin, Greek, Cyrillic, kana, Han, Hangul.
_START = (
    "A-Za-z_\xc0-\xd6\xd8-\xf6\xf8-\u0131\u0134-\u013e\u0141-\u0148\u014a-\u017e"
    "\u0391-\u03a1\u03a3-\u03ce\u0401-\u040c\u040e-\u044f\u0451-\u045c\u045e-\u0481"
    "\u3041-\u3094\u30a1-\u30fa\u4e00-\u9fa5\uac00-\ud7a3"
)
NCNAME = re.compile(rf"[{_START}][{_START}0-9.\-]*\Z")
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
MAX_NAME = 200

# Latin letters that Unicode does not split into a base letter and an accent.
_LETTERS = str.maketrans(
    dict(zip("øØłŁđĐðÐ\u0131", "oOlLdDdDi", strict=True))
    | {"ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "þ": "th", "Þ": "Th"}
)


def ncname(text: str, fallback: str) -> str:
    """The nearest NCName, with Latin letters in plain ASCII so that it is easy to type."""
    name = "".join(map(_unaccented, unicodedata.normalize("NFC", text).translate(_LETTERS)))
    if not NCNAME.match(name):
        name = re.sub(rf"[^{_START}0-9.\-]+", "_", name).strip("_")
    if not name.strip("_.-"):
        return fallback
    return (name if NCNAME.match(name) else f"_{name}")[: MAX_NAME - 10]


def _unaccented(letter: str) -> str:
    base = unicodedata.normalize("NFKD", letter)[0]
    return base if base.isascii() else letter


def unique(name: str, taken: Container[str]) -> str:
    candidate, count = name, 1
    while candidate in taken:
        count += 1
        candidate = f"{name}_{count}"
    return candidate


def printable(text: str) -> str:
    return NOT_XML.sub("\ufffd", text)


def escape(text: str) -> str:
    """Text that is safe in XML content and in a double-quoted attribute."""
    text = printable(text).replace("&", "&amp;").replace('"', "&quot;")
    return text.replace("<", "&lt;").replace(">", "&gt;")


def number(value: float) -> str:
    """The shortest xs:double that reads back as `value`."""
    if isinstance(value, int):
        return str(value)
    if math.isnan(value):
        return "NaN"
    if math.isinf(value):
        return "INF" if value > 0 else "-INF"
    return repr(float(value) + 0.0).removesuffix(".0")


def byte_size(count: float) -> str:
    for unit in ("bytes", "KiB", "MiB", "GiB", "TiB"):
        if count < 1024:
            return f"{count:.{4 if count >= 999.5 else 3}g} {unit}"
        count /= 1024
    return f"{count:.3g} PiB"
