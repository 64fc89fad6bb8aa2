"""Cells from the way that one field stores them into the way of another."""

from collections.abc import Sequence

import numpy as np

from ..model import Cells, Field, Mask


def convert(cells: Cells, own: Field, field: Field, valid: Mask | None, out: Cells) -> None:
    """A field with other packing holds real values. Cells that are not `valid` become nodata."""
    is_unpacked = (own.scale, own.offset) != (field.scale, field.offset)
    out[...] = own.real_values(cells) if is_unpacked else cells
    if field.nodata is not None or field.is_float:
        missing = own.missing(cells) if valid is None else own.missing(cells) | ~valid
        out[missing] = np.nan if field.nodata is None else field.nodata


def blank(cells: Cells, fields: Sequence[Field], where: object) -> None:
    """Marks cells as gaps. A field with no nodata gets 0, under a mask or a clear alpha."""
    for field, plane in zip(fields, cells, strict=True):
        plane[where] = 0 if field.nodata is None else field.nodata
