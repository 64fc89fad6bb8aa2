"""What a file says of itself in words, and which of those a request makes false."""

import math
import re
from collections.abc import Iterable
from enum import Flag, auto
from functools import lru_cache
from typing import Any

import numpy as np

from .model import Tag, Tags
from .text import ncname, number, printable

MAX_TAGS = 100
MAX_TAG = 8000  # characters of one
MAX_TOTAL = 32000
MAX_ATTRIBUTES = 500
MAX_ATTRIBUTES_TOTAL = 128000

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
# The part of that which a netCDF answer writes for itself, or which names one file.
_NETCDF_STRUCTURE = re.compile(
    r"_.*|conventions|scale_factor|add_offset|missing_value|coordinates|grid_mapping|bounds"
    r"|climatology|formula_terms|external_variables|geotransform|spatial_ref|uuid|tracking_id"
    r"|area_or_point|gdal.*|netcdf_.*|esri.*|(core|archive|struct)metadata.*"
)
_MACHINE_WRITTEN = ("{", "<", "ImageJ=")  # TIFF descriptions that give the file's own shape


class Change(Flag):
    """What a request has done to the cells."""

    AREA = auto()
    GRID = auto()
    TIME = auto()
    LEVELS = auto()
    PACKING = auto()
    OVERSHOOT = auto()  # an interpolation that may pass the highest and lowest values
    VALUES = auto()  # they are of another quantity


_CELLS = Change.AREA | Change.GRID | Change.TIME | Change.LEVELS

# What makes a tag false. The first pattern to match its name, or a word of its name, decides.
_FALSIFIED_BY = tuple(
    (re.compile(pattern), changes)
    for pattern, changes in (
        (r"valid_(range|min|max)", Change.OVERSHOOT | Change.VALUES),
        (r"geospatial_vertical_.*", Change.LEVELS),
        (r"geospatial_l(at|on)_(units|resolution)", Change.GRID),
        (r"time_coverage_resolution", Change(0)),
        (
            r"time_coverage_.*|.*(time|date).*(start|end|stop)|.*(start|begin|end|stop).*(time|date)",
            Change.TIME,
        ),
        (
            r".*bound(s|ing.*)|bbox|extent|corner|footprint|geospatial"
            r"|(north|south|east|west)(ernmost)?|lat(itude)?|lon(gitude)?|[ul][lr][xy]|shape"
            r"|n(rows|cols|columns|lines|samples)|(grib_)?n[xyij]|grib_numberofpoints"
            r"|(geo)?transform",
            Change.AREA,
        ),
        (
            r"stat(istic)?s|histo(?!r).*|m(in|ax)(imum)?|mean|median|std(dev)?|percent(age)?|count"
            r"|cloud(y|cover)?|(actual|data|var)_range|checksum|md5|size",
            _CELLS | Change.VALUES,
        ),
        (
            r"res(olution)?|(cell|pixel)size|spacing|increment|d[xy]|truelat\d|grib_grid.*"
            r"|crs|srs|epsg|wkt|proj(4|ection)?|datum",
            Change.GRID,
        ),
        (r"scale|offset|.*(fill|missing)_?value", Change.PACKING | Change.VALUES),
        (r"units?|legend|flag_.*|(long|standard)_?name|variable_id|wavelengths?", Change.VALUES),
    )
)


def descriptive(pairs: Iterable[tuple[str, Any]]) -> Tags:
    """The tags that any part of the raster may carry, within bounds. The catalogue's come first."""
    kept: dict[str, tuple[str, Tag]] = {}
    for name, value in _cleaned(pairs):
        is_shape = name.lower() == "tifftag_imagedescription" and as_text(value).startswith(
            _MACHINE_WRITTEN
        )
        is_lasting = not _falsified_by(name) & (Change.GRID | Change.AREA)
        is_short = len(name) + len(as_text(value)) <= MAX_TAG
        if is_lasting and is_short and not (is_shape or is_structure(name)):
            kept.setdefault(name.lower(), (name, value))
    return _bounded(kept.values(), MAX_TAGS, MAX_TOTAL)


def of_netcdf(pairs: Iterable[tuple[str, Any]]) -> Tags:
    """All attributes but those that an answer has its own of. `still_true` picks from them."""
    own = {
        name: value
        for name, value in _cleaned(pairs)
        if not _NETCDF_STRUCTURE.fullmatch(name.lower())
    }
    return _bounded(own.items(), MAX_ATTRIBUTES, MAX_ATTRIBUTES_TOTAL)


def still_true(tags: Tags, changes: Change) -> Tags:
    return tuple((name, value) for name, value in tags if not changes & _falsified_by(name))


def is_structure(name: str) -> bool:
    return name.startswith("_") or bool(_STRUCTURE.fullmatch(name.lower()))


@lru_cache(maxsize=4096)
def _falsified_by(name: str) -> Change:
    words = [name, *re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]
    for pattern, changes in _FALSIFIED_BY:
        if any(pattern.fullmatch(word.lower()) for word in words):
            return changes
    return Change(0)


def _cleaned(pairs: Iterable[tuple[str, Any]]) -> Iterable[tuple[str, Tag]]:
    wanted = {*REFERENCES, *(name for names in ENTRIES.values() for name in names)}
    for given, raw in sorted(pairs, key=lambda pair: pair[0].lower() not in wanted):
        if (value := plain(raw)) is not None:
            yield ncname(given, "_"), value


def _bounded(pairs: Iterable[tuple[str, Tag]], count: int, room: int) -> Tags:
    kept: list[tuple[str, Tag]] = []
    for name, value in pairs:
        size = len(name) + len(as_text(value))
        if size <= room and len(kept) < count:
            kept.append((name, value))
            room -= size
    return tuple(kept)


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
