"""What GDAL would misread in a grid that is written as text, without a word."""

import re
from collections.abc import Iterator

from rasterio.io import DatasetReader

from ...errors import Unusable
from ...text import printable
from . import vsi

_TWO_MARKS = re.compile(rb"[.,]\d+[.,]\d")
_POINT = re.compile(rb"^[ \t]*[-+.]?\d", re.MULTILINE)


def check(dataset: DatasetReader) -> tuple[str, ...]:
    """Refuses a file that would give wrong cells, and returns notes on what is left out."""
    if dataset.driver in ("AAIGrid", "GRASSASCIIGrid"):
        _refuse_thousands_marks(dataset.name)
    if dataset.driver != "XYZ":
        return ()
    if dataset.nodata is None:
        points = sum(len(_POINT.findall(lines)) for lines in _pieces(dataset.name))
        if points < dataset.width * dataset.height:
            raise Unusable(
                "Some points of its grid are missing, and would be read as 0. "
                "Give them a value, or use gdal_rasterize -a_nodata."
            )
    if _column_count(dataset.name) > 3:
        return ("Only x, y and one column of values are served. Give each other one a file.",)
    return ()


def _refuse_thousands_marks(name: str) -> None:
    """GDAL would read 1.234,5 as 1.234."""
    for lines in _pieces(name):
        if found := _TWO_MARKS.search(lines):
            near = lines[max(found.start() - 20, 0) : found.end() + 20]
            word = next(filter(_TWO_MARKS.search, near.split())).decode("latin-1")
            raise Unusable(
                f"'{printable(word)}' is not a plain number. "
                "Save it without thousands marks, and with spaces between the values."
            )


def _column_count(name: str) -> int:
    start = vsi.start(name, 2**16) or b""
    row = next(filter(_POINT.match, start.splitlines()), b"")
    words = row.replace(b";", b" ").split()  # among several, a comma is a decimal mark
    return len(words if len(words) > 1 else row.rstrip(b", ").split(b","))


def _pieces(name: str) -> Iterator[bytes]:
    """The file, some whole lines at a time."""
    if (file := vsi.open_file(name)) is None:
        return
    with file:
        while piece := file.read(2**20):
            yield (piece + file.readline(2**20)).replace(b"\r", b"\n")
