"""Classes in a raster attribute table, whether GDAL's or a dBASE file of ArcGIS's."""

import codecs
import io
import math
import re
import struct
from contextlib import suppress
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ...classes import gathered, hex_colour
from ...model import Classes
from . import vsi

MAX_ROWS = 2**16 + 1

# GDAL's codes for the uses of a column.
_USES = {"2": "name", "3": "min", "4": "max", "5": "value", "6": "red", "7": "green", "8": "blue"}
_NAME_HINTS = (
    "^name$",
    "class.*name",
    "name$",
    "label",
    "class",
    "cover",
    "legend",
    "categ",
    "desc",
)
# dBASE's marks of a language, but for Windows' western one.
_CODE_PAGES = {
    **{0x01: "cp437", 0x02: "cp850", 0x13: "cp932", 0x4D: "gbk", 0x4E: "cp949", 0x4F: "cp950"},
    **{0x64: "cp852", 0x65: "cp866", 0x7A: "gbk", 0x7B: "cp932"},
    **{0xC8: "cp1250", 0xC9: "cp1251", 0xCA: "cp1254", 0xCB: "cp1253"},
}


class Column(NamedTuple):
    name: str  # its use if that is known, in lower case
    is_text: bool
    cells: list[str]


def gdal_columns(table: Element) -> list[Column]:
    rows = [[cell.text or "" for cell in row] for row in table.iterfind("Row")]
    columns = [
        Column(
            _USES.get(column.findtext("Usage", ""), column.findtext("Name", "").lower()),
            column.findtext("Type") == "2",
            [row[index] for row in rows],
        )
        for index, column in enumerate(table.iterfind("FieldDefn"))
    ]
    # Without a column of values, a row's place gives its value, unless it is a bin of several.
    is_by_place = not any(column.name in ("value", "min", "max") for column in columns)
    if is_by_place and float(table.get("BinSize", 1)) == 1:
        first = float(table.get("Row0Min", 0))
        columns.append(Column("value", False, [str(first + row) for row in range(len(rows))]))
    return columns


def dbase_columns(path: str) -> list[Column]:
    """Raises ValueError for a file that is not a whole table."""
    with vsi.open_file(path) or io.BytesIO() as file:
        head = file.read(32)
        if len(head) < 32:
            raise ValueError("it is not a dBASE table")
        count, head_bytes, row_bytes = struct.unpack_from("<IHH", head, 4)
        if head_bytes <= 32 or not row_bytes:
            raise ValueError("it is not a dBASE table")
        if count > MAX_ROWS or count * row_bytes > 2**26:
            raise ValueError("it is too long")
        layout = file.read(head_bytes - 32)
        rows = [file.read(row_bytes) for _ in range(count)]
    if len(layout) + sum(map(len, rows)) < head_bytes - 32 + count * row_bytes:
        raise ValueError("it is damaged or incomplete")
    rows = [row for row in rows if not row.startswith(b"*")]  # the mark of a deleted one
    encoding = _declared_encoding(path) or _CODE_PAGES.get(head[29], "utf-8")
    columns, start = [], 1
    for name, kind, width in struct.iter_unpack("11sc4xB15x", layout[: len(layout) // 32 * 32]):
        if name.startswith(b"\r"):
            break
        cells = [decoded(row[start : start + width], encoding).strip("\0 ") for row in rows]
        columns.append(Column(decoded(name.partition(b"\0")[0]).lower(), kind == b"C", cells))
        start += width
    return columns


def code_page_file(path: str) -> str:
    return path[:-3] + ("CPG" if path.endswith("DBF") else "cpg")


def _declared_encoding(path: str) -> str:
    with suppress(OSError, LookupError, ValueError):
        if text := vsi.start(code_page_file(path), 40):
            name = text.decode("ascii").strip().removeprefix("ANSI ")
            b"a".decode(name, "replace")  # refuses a codec that is not for text
            return codecs.lookup(name).name
    return ""


def decoded(text: bytes, encoding: str = "utf-8") -> str:
    try:
        return text.decode(encoding)
    except UnicodeError:
        return text.decode("cp1252", "replace")


def classes_in(columns: list[Column], dtype: str) -> Classes:
    """Raises ValueError if the table has names but does not tie them to single values."""
    cells = {column.name: column.cells for column in reversed(columns)}
    names, colours = _names(columns), _colours(cells)
    if not (names or colours):
        return ()
    values = cells.get("value")
    if values is None and cells.get("min") == cells.get("max"):
        values = cells.get("min")
    if values is None:
        if any(names):
            raise ValueError("its rows do not stand for single values")
        return ()
    blanks = [""] * len(values)
    classes = gathered(zip(values, names or blanks, colours or blanks, strict=True), dtype)
    # ERDAS gives every possible value a row and a colour.
    return tuple(each for each in classes if each.name) or classes


def _names(columns: list[Column]) -> list[str]:
    texts = [
        column
        for column in columns
        if column.is_text
        and any(column.cells)
        and not re.search("colou?r|^hex|^value$", column.name)
    ]
    hinted = (column for hint in _NAME_HINTS for column in texts if re.search(hint, column.name))
    return next(hinted, texts[0]).cells if texts else []


def _colours(cells: dict[str, list[str]]) -> list[str]:
    for names in (("red", "green", "blue"), ("r", "g", "b")):
        with suppress(KeyError, ValueError):
            channels = [[float(cell or 0) for cell in cells[name]] for name in names]
            levels = [level for channel in channels for level in channel]
            if any(levels) and all(map(math.isfinite, levels)):
                full = 255 if max(levels) <= 1 else 1  # ArcGIS also writes fractions
                return [
                    hex_colour(round(level * full) for level in row)
                    for row in zip(*channels, strict=True)
                ]
    return next((cells[name] for name in ("color", "colour", "hex") if name in cells), [])
