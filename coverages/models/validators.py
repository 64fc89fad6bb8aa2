"""Nothing may be saved that would break a WCS document."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import URLValidator

from ..raster.classes import COLOUR, MAX_CLASS_NAME, MAX_CLASSES, gathered
from ..raster.encoders import FORMATS, find_format
from ..raster.encoders.tiff_layout import PLAIN
from ..raster.errors import Refusal
from ..raster.model import Raster, nodata_value
from ..raster.text import NCNAME, NOT_XML, ncname

MAX_LINKS = 20


def validate_ncname(value: str) -> None:
    if not NCNAME.match(value):
        raise ValidationError(
            "Start with a letter or _, and use only letters, digits, _, - and dots. "
            f"'{ncname(value, 'name')}' would do."
        )


def validate_text(value: str) -> None:
    if found := NOT_XML.search(value):
        raise ValidationError(
            f"Character {found.start() + 1} is an invisible control character "
            f"(U+{ord(found[0]):04X}), which XML cannot hold. Delete it."
        )


def validate_link(link: str) -> None:
    validate_text(link)
    text = "A link is a whole address that starts with http:// or https://, and has no spaces."
    URLValidator(("http", "https"), message=text)(link)


def validate_links(text: str) -> None:
    if len(links := split_links(text)) > MAX_LINKS:
        raise ValidationError(f"Give at most {MAX_LINKS} links.")
    for link in links:
        validate_link(link)


def validate_tile_address(address: str) -> None:
    has_row = "{y}" in address or "{-y}" in address
    if not ("{z}" in address and "{x}" in address and has_row):
        raise ValidationError("Give the tiles' address with {z}, {x} and {y} in it.")
    filled = re.sub(r"\{(z|x|-?y|s|r)\}", "a", address)
    if unknown := re.search(r"\{[^}]*\}?", filled):
        raise ValidationError(f"Write its value in place of {unknown[0]}.")
    validate_link(filled)


def split_links(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, map(str.strip, text.splitlines()))))


def checked_classes(rows: Iterable[tuple[Any, str, str]], dtype: str) -> list[dict[str, Any]]:
    """A curator's values, names and colours, as a field's row stores them."""
    checked: dict[float, tuple[float, str, str]] = {}
    for given, name, colour in rows:
        try:
            value = nodata_value(given, dtype)
        except (ValueError, OverflowError):
            value = math.nan
        if not math.isfinite(value):
            raise ValidationError(f"'{given}' is not a finite value of {dtype}, as a class's is.")
        if value in checked:
            raise ValidationError(f"The value {given} has two classes. Keep one.")
        if colour and not COLOUR.fullmatch(colour):
            raise ValidationError(f"Write the colour of {given} as #rrggbb, such as #006400.")
        if not (name.strip() or colour):
            raise ValidationError(f"Give the class {given} a name or a colour.")
        if len(name) > MAX_CLASS_NAME:
            raise ValidationError(f"Keep the name of {given} to {MAX_CLASS_NAME} characters.")
        validate_text(name)
        checked[value] = value, name, colour
    if len(checked) > MAX_CLASSES:
        raise ValidationError(f"A field has at most {MAX_CLASSES:,} classes.")
    return [each._asdict() for each in gathered(checked.values(), dtype)]


def validate_format(media_type: str, raster: Raster) -> None:
    """A native format must hold the coverage's cells, one plane at a time at least."""
    try:
        find_format(media_type).check(replace(raster, axes=()), PLAIN)
    except Refusal as refusal:
        raise ValidationError(f"This cannot be its native format. {refusal.text}") from None


def format_choices() -> list[tuple[str, str]]:
    return [(each.media_type, each.name) for each in FORMATS]


def split_keywords(text: str) -> tuple[str, ...]:
    words = (word.strip() for line in text.splitlines() for word in line.split(","))
    return tuple(dict.fromkeys(filter(None, words)))
