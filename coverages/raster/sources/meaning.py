"""What the readers share in giving a field its meaning."""

from collections.abc import Callable
from dataclasses import replace

from .. import tags
from ..classes import MAX_CLASSES
from ..model import Classes, Field, Tags


def explained(
    field: Field,
    own: Tags,
    classes: Classes,
    notes: list[str],
    keep: Callable[[Tags], Tags] = tags.descriptive,
) -> Field:
    """The field with these classes, and with its blanks filled from its `own` tags."""
    if len(classes) > MAX_CLASSES:
        notes.append(
            f"The {len(classes):,} classes of {field.name} are left out: "
            f"a field has at most {MAX_CLASSES:,}."
        )
        classes = ()
    if tags.find(own, "flag_meanings")[1] and not tags.find(own, "flag_masks")[1]:
        notes.append(
            f"The flags of {field.name} give no classes: "
            "flag_values needs one value of its type for each word of flag_meanings."
        )
    rest = tags.without(own, "units", "unit", "long_name", "standard_name")
    return replace(
        field,
        unit=field.unit or tags.find(own, "units", "unit")[1][: tags.MAX_TAG],
        description=field.description or tags.find(own, "long_name")[1][: tags.MAX_TAG],
        standard_name=field.standard_name or tags.find(own, "standard_name")[1][: tags.MAX_TAG],
        classes=classes,
        tags=keep(rest),
    )
