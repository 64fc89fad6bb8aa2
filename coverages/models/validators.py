"""Nothing may be saved that would break a WCS document."""

from dataclasses import replace

from django.core.exceptions import ValidationError

from ..raster.encoders import FORMATS, find_format
from ..raster.encoders.tiff_layout import PLAIN
from ..raster.errors import Refusal
from ..raster.model import Raster
from ..raster.text import NCNAME, NOT_XML, ncname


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
