"""What a file says of itself in words, as far as it stays true of every answer made from it."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from .model import Tag, Tags
from .text import ncname, number, printable

MAX_TAGS = 100
MAX_TAG = 8000  # characters of one
MAX_TOTAL = 32000

# The tags that give each catalogue entry, the most telling first.
ENTRIES = {
    "title": ("title",),
    "abstract": ("summary", "abstract"),
    "attribution": (
        *("copyright", "tifftag_copyright", "attribution"),
        *("acknowledgment", "acknowledgement"),
    ),
    "licence": ("license", "licence"),
    "contact": ("contact", "creator_email", "publisher_email"),
}
REFERENCES = ("references", "reference", "doi", "metadata_link")

# How the file stores and places its cells. An answer has its own.
_STRUCTURE = re.compile(
    r"area_or_point|ovr_.*|netcdf_.*|exif_.*|esri.*|gdal.*|layer_type|grib_unit|nbits|pixeltype"
    r"|tifftag_(?!copyright|artist|imagedescription|documentname).*|conventions|format"
    r"|(.*_)?(scale|scale_factor|offset|fill_?value|missing_value|no_?data(_?values?)?)"
    r"|valid_.*|.*_range|coordinates|grid_mapping|cell_measures|ancillary_variables|climatology"
    r"|external_variables|(geo)?transform|spatial_ref|(core|archive|struct)metadata.*"
    r"|n?(rows|cols|columns|lines|samples|bands)|width|height|res|band_\d+|uuid|tracking_id"
)
# Words for what a subset, a scaling or another CRS makes false.
_MEASURES = re.compile(
    r"stat(istic)?s|histo.*|m(in|ax)(imum)?|mean|median|std(dev)?|percent(age)?|count|checksum|md5"
    r"|.*bound(s|ing.*)|bbox|extent|corner|footprint|geospatial|(north|south|east|west)(ernmost)?"
    r"|lat(itude)?|lon(gitude)?|[ul][lr][xy]|resolution|(cell|pixel)?size|spacing|shape"
    r"|crs|srs|epsg|wkt|proj(4|ection)?|datum|cloud(y|cover)?"
)
_PERIOD = re.compile(
    r"time_coverage_.*|.*(time|date).*(start|end|stop)|.*(start|begin|end|stop).*(time|date)"
)
_MACHINE_WRITTEN = ("{", "<", "ImageJ=")  # TIFF descriptions that give the file's own shape


def descriptive(pairs: Iterable[tuple[str, Any]], *, has_time: bool = False) -> Tags:
    """The tags that any part of the raster may carry, within bounds. The catalogue's come first."""
    wanted = {*REFERENCES, *(name for names in ENTRIES.values() for name in names)}
    kept: dict[str, tuple[str, Tag]] = {}
    room = MAX_TOTAL
    for given, raw in sorted(pairs, key=lambda pair: pair[0].lower() not in wanted):
        name, value = ncname(given, "_"), plain(raw)
        if value is None or name.lower() in kept or not _stays_true(name, value, has_time):
            continue
        size = len(name) + len(as_text(value))
        if size <= min(MAX_TAG, room) and len(kept) < MAX_TAGS:
            kept[name.lower()] = name, value
            room -= size
    return tuple(kept.values())


def _stays_true(name: str, value: Tag, has_time: bool) -> bool:
    lower = name.lower()
    if name.startswith("_") or _STRUCTURE.fullmatch(lower):
        return False
    if has_time and _PERIOD.fullmatch(lower):
        return False
    if lower == "tifftag_imagedescription" and as_text(value).startswith(_MACHINE_WRITTEN):
        return False
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    return not any(_MEASURES.fullmatch(word.lower()) for word in (lower, *words))


def plain(value: Any) -> Tag | None:
    """Text, a number or a tuple of numbers, such as JSON can hold. None for anything else."""
    if isinstance(value, str):
        return printable(value.strip("\0 \t\r\n")) or None
    array = np.ravel(value)
    if array.dtype.kind == "U":
        return plain("\n".join(array.tolist()))
    if array.dtype.kind not in "iuf" or not array.size:
        return None
    # By way of text, a single keeps the digits that it was written with.
    numbers = [float(str(each)) for each in array] if array.dtype.kind == "f" else array.tolist()
    if not all(map(math.isfinite, numbers)):
        return None
    return tuple(numbers) if array.size > 1 else numbers[0]


def as_text(value: Tag) -> str:
    """Several numbers are written as GDAL writes a netCDF attribute."""
    if isinstance(value, tuple):
        return "{" + ",".join(map(number, value)) + "}"
    return value if isinstance(value, str) else number(value)


def find(tags: Iterable[tuple[str, Any]], *names: str) -> tuple[str, str]:
    """The name and text of the first of these tags that is there, in any case; else blanks."""
    by_name = {name.lower(): (name, as_text(value)) for name, value in tags}
    return next((by_name[name] for name in names if name in by_name), ("", ""))


def without(tags: Iterable[tuple[str, Any]], *names: str) -> Tags:
    return tuple((name, value) for name, value in tags if name.lower() not in names)


def shared(ours: Tags, theirs: Tags) -> Tags:
    """What may be claimed of two files together."""
    return ours if ours == theirs else tuple(pair for pair in ours if pair in theirs)
