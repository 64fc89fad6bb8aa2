"""A field in the words of SWE, for a GML range type."""

import re

from ..model import Category, Field
from ..text import escape, number

_TYPES = {
    **{
        "uint8": "unsignedByte",
        "uint16": "unsignedShort",
        "uint32": "unsignedInt",
        "uint64": "unsignedLong",
    },
    **{"int8": "signedByte", "int16": "signedShort", "int32": "signedInt", "int64": "signedLong"},
}
_MISSING = "http://www.opengis.net/def/nil/OGC/0/missing"


def _class(each: Category) -> str:
    colour = f' colour="{each.colour}"' if each.colour else ""
    return f'<Class value="{number(each.value)}"{colour}>{escape(each.name)}</Class>'


def swe_field(field: Field) -> str:
    parts = []
    if (field.scale, field.offset) != (1, 0):  # SWE has no word for packing
        parts.append(
            f'<swe:extension><Packing xmlns="urn:gridhouse" scale="{number(field.scale)}" '
            f'offset="{number(field.offset)}"/></swe:extension>'
        )
    if field.classes:  # a swe:Category has no numbers, and clients look for a Quantity
        classes = "".join(map(_class, field.classes))
        parts.append(
            f'<swe:extension><Classes xmlns="urn:gridhouse">{classes}</Classes></swe:extension>'
        )
    if field.description:
        parts.append(f"<swe:description>{escape(field.description)}</swe:description>")
    if field.nodata is not None:
        parts.append(
            f'<swe:nilValues><swe:NilValues><swe:nilValue reason="{_MISSING}">'
            f"{number(field.nodata)}</swe:nilValue></swe:NilValues></swe:nilValues>"
        )
    unit = re.sub(r"[\s:]+", ".", field.unit.strip()) or "1"
    definition = f"http://www.opengis.net/def/dataType/OGC/0/{_TYPES.get(field.dtype, field.dtype)}"
    return (
        f'<swe:field name="{field.name}"><swe:Quantity definition="{definition}">'
        f'{"".join(parts)}<swe:uom code="{escape(unit)}"/></swe:Quantity></swe:field>'
    )
