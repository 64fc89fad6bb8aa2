"""The names and colours of a field's values, and the ways in which they are written down."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .model import Category, Classes, Field, Palette, Raster, Tags, nodata_value
from .tags import as_text, find, without
from .text import number, printable

MAX_CLASSES = 4096
MAX_CLASS_NAME = 200
COLOUR = re.compile(r"#[0-9a-fA-F]{6}")

_CLASS_TAG = re.compile(r"CLASS_(-?[\d.]+(?:e-?\d+)?)(_COLOUR)?")
_LEGEND_LINE = re.compile(r"\s*(-?\d+)(?:\s*[:=]\s*|\s+-\s+|\s+)([^\W\d_].*)")


def gathered(rows: Iterable[tuple[Any, str, str]], dtype: str) -> Classes:
    """Values with names and colours as classes, but for those that no cell can hold."""
    found: dict[float, Category] = {}
    for given, name, colour in rows:
        name = printable(" ".join(name.replace("\0", " ").split()))[:MAX_CLASS_NAME]
        colour = colour.lower() if COLOUR.fullmatch(colour) else ""
        with suppress(ValueError, OverflowError):
            value = nodata_value(given, dtype)
            if math.isfinite(value) and (name or colour):
                found.setdefault(value, Category(value, name, colour))
    return tuple(sorted(found.values()))


def united(ours: Classes, theirs: Classes) -> Classes:
    """The classes of two files, each of which may list only those that it has.

    A value that they name differently keeps a blank entry, so that no third file names it.
    """
    if ours == theirs:
        return ours
    found = {each.value: each for each in ours}
    for each in theirs:
        other = found.setdefault(each.value, each)
        name = each.name if each.name == other.name else ""
        colour = each.colour if each.colour == other.colour else ""
        found[each.value] = Category(each.value, name, colour)
    return tuple(sorted(found.values()))[:MAX_CLASSES]


def hex_colour(channels: Iterable[int]) -> str:
    return "#" + bytes(min(max(channel, 0), 255) for channel in channels)[:3].hex()


def channels_of(colour: str) -> tuple[int, ...]:
    return tuple(bytes.fromhex(colour[1:]))


def coloured_by(classes: Classes, palette: Palette) -> Classes:
    return tuple(
        each._replace(colour=hex_colour(palette[int(each.value)]))
        if not each.colour and each.value in range(len(palette))
        else each
        for each in classes
    )


def fields_keeping_palette(raster: Raster) -> tuple[Field, ...]:
    """For a stack, which has no palette: a field without classes gets one for each colour."""
    first, *further = raster.fields
    palette = list(raster.palette)
    while palette and not any(palette[-1][:3]):  # a TIFF's is padded with black
        palette.pop()
    if first.classes or len(palette) > MAX_CLASSES:
        return raster.fields
    rows = ((value, "", hex_colour(colour)) for value, colour in enumerate(palette))
    return replace(first, classes=gathered(rows, first.dtype)), *further


def colour_table(raster: Raster) -> Palette:
    """The palette with the classes' colours in it. Classes alone make one if all are coloured."""
    field = raster.fields[0]
    colours = {each.value: each.colour for each in field.classes if each.colour}
    is_quantity = field.is_packed or field.unit not in ("", "1")
    is_thematic = len(raster.fields) == 1 and not (is_quantity or raster.is_one_bit)
    if not (raster.palette or (is_thematic and len(colours) == len(field.classes))):
        return ()
    table = list(raster.palette)
    for value, colour in colours.items():
        if isinstance(value, int) and 0 <= value < (2 if raster.is_one_bit else 2**16):
            table += [(0, 0, 0, 255)] * (value + 1 - len(table))
            if hex_colour(table[value]) != colour:
                table[value] = (*channels_of(colour), 255)
    return tuple(table)


def uncoloured(raster: Raster) -> Raster:
    """For a format that would make wrong use of the classes' colours."""
    fields = tuple(
        replace(field, classes=tuple(each._replace(colour="") for each in field.classes))
        for field in raster.fields
    )
    return replace(raster, fields=fields)


def in_legend(text: str, dtype: str) -> Classes:
    """The classes of a text whose every line is a different value and its name."""
    lines = [_LEGEND_LINE.fullmatch(line) for line in text.splitlines() if line.strip()]
    classes = gathered(((line[1], line[2], "") for line in lines if line), dtype)
    return classes if len(classes) == len(lines) > 1 else ()


def in_tags(tags: Tags, dtype: str, nodata: float | None) -> tuple[Classes, Tags]:
    """The classes in CF's flags or in the tags of `as_tags`, and the tags that are left."""
    if flags := _in_flags(tags, dtype, nodata):
        return flags, without(tags, "flag_values", "flag_meanings", "flag_colors")
    texts = {name: as_text(value) for name, value in tags if _CLASS_TAG.fullmatch(name)}
    stems = {name.removesuffix("_COLOUR") for name in texts}
    rows = (
        (stem.removeprefix("CLASS_"), texts.get(stem, ""), texts.get(f"{stem}_COLOUR", ""))
        for stem in sorted(stems)
    )
    return gathered(rows, dtype), tuple(pair for pair in tags if pair[0] not in texts)


def _in_flags(tags: Tags, dtype: str, nodata: float | None) -> Classes:
    if find(tags, "flag_masks")[1]:  # the meanings are then those of bits, not of whole values
        return ()
    values = flag_numbers(find(tags, "flag_values")[1], dtype)
    names = find(tags, "flag_meanings")[1].split()
    if len(values) != len(names):
        return ()
    colours = find(tags, "flag_colors")[1].split()
    # ESA's land cover gives no colour for its fill value.
    painted = values if len(colours) == len(values) else [v for v in values if v != nodata]
    by_value = dict(zip(painted, colours, strict=True)) if len(painted) == len(colours) else {}
    named = zip(values, names, strict=True)
    return gathered(((value, name, by_value.get(value, "")) for value, name in named), dtype)


def flag_numbers(text: str, dtype: str) -> list[float]:
    """A list of flags as cells of this type; none unless all can be."""
    numbers = []
    for word in re.findall(r"[^\s,{}\[\]]+", text):
        word = word.rstrip("bBsSuULf")  # CDL's marks of a type
        if dtype.startswith("uint") and re.fullmatch(r"-\d{1,20}", word):  # netCDF's _Unsigned
            word = str(int(word) + np.iinfo(dtype).max + 1)
        try:
            numbers.append(nodata_value(word, dtype))
        except (ValueError, OverflowError):
            return []
    return numbers


def as_tags(field: Field) -> dict[str, str]:
    """For a GeoTIFF's band, since GDAL keeps category names only in a second file."""
    tags: dict[str, str] = {}
    for value, name, colour in field.classes:
        stem = f"CLASS_{number(value).replace('+', '')}"
        tags |= {stem: name, f"{stem}_COLOUR": colour}
    return {name: text for name, text in tags.items() if text}


def as_flags(field: Field) -> Tags:
    """CF's attributes, in which a meaning is one word."""
    if not field.classes:
        return ()
    words = (
        re.sub(r"[^\w.+@-]+", "_", name).strip("_") or f"class_{number(value)}"
        for value, name, _ in field.classes
    )
    flags: Tags = (
        ("flag_values", tuple(each.value for each in field.classes)),
        ("flag_meanings", " ".join(words)),
    )
    colours = [each.colour for each in field.classes]
    return (*flags, ("flag_colors", " ".join(colours))) if all(colours) else flags
